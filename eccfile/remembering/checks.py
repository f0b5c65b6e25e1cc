"""Remembers when each block was last scrubbed, and what damage was found.

All of it lies in one small file, which is replaced as a whole. If that is lost or damaged, the data
only counts as unchecked again. So no error here stops a run.
"""

import contextlib
import json
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from blake3 import blake3

from eccfile.errors import StorageError
from eccfile.remembering.places import (
    make_history_folder,
    make_other_folder,
    other_folders,
    trusted_folders,
)
from eccfile.storage.audience import OWNER
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at

#: Among the names of damaged files, this one stands for the container or sidecar itself.
PARITY_FILE = b"/"
_LEAF = b"checks"
_VERSION = 1


class Mark(NamedTuple):
    """A range of a span's data blocks, and when the scrub began that has last read them."""

    start: int
    stop: int
    time_ns: int


class Finding(NamedTuple):
    """The damage that was found in one file, and when."""

    #: A `FileState`, as text.
    state: str
    time_ns: int


@dataclass
class Checks:
    """All that is remembered of the checks of one sidecar."""

    #: For the key of each span, its marks. They are in order, and do not overlap.
    marks: dict[str, list[Mark]] = field(default_factory=dict)
    #: By the names that the history uses.
    damage: dict[bytes, Finding] = field(default_factory=dict)
    #: For the time at which a run began: what was known of each name before that run wrote it.
    before_runs: dict[int, dict[bytes, Finding | None]] = field(default_factory=dict)
    written_ns: int = 0

    def note_written(self, name: bytes, finding: Finding | None, run_ns: int) -> None:
        """Note what is known of a file that a run has written, so that an undo can take it back."""
        before = self.damage.pop(name, None)
        if finding:
            self.damage[name] = finding
        if before != finding:
            self.before_runs.setdefault(run_ns, {})[name] = before

    def mark(self, key: str, new: Mark) -> None:
        """Add a mark to a span. Of the older marks, only what lies outside it stays."""
        marks = [new]
        for old in self.marks.get(key, ()):
            before = old._replace(stop=min(old.stop, new.start))
            after = old._replace(start=max(old.start, new.stop))
            marks += [before, after]
        self.marks[key] = joined(marks)


def joined(marks: Iterable[Mark]) -> list[Mark]:
    """Sort marks that do not overlap, leave out the empty ones, and join those of one time."""
    result: list[Mark] = []
    not_empty = (mark for mark in marks if mark.start < mark.stop)
    for mark in sorted(not_empty):
        if result and _continues(result[-1], mark):
            earlier = result.pop()
            result.append(earlier._replace(stop=mark.stop))
        else:
            result.append(mark)
    return result


def _continues(earlier: Mark, later: Mark) -> bool:
    return earlier.stop == later.start and earlier.time_ns == later.time_ns


def read_checks(sidecar: str) -> Checks:
    """Read what is known of a sidecar's checks.

    If there are several files, as when a disk was read-only for a time, the latest counts.
    """
    candidates = map(_read, trusted_folders(sidecar))
    return max(candidates, key=lambda checks: checks.written_ns)


def write_checks(sidecar: str, checks: Checks) -> str | None:
    """Write beside the sidecar, or else to a folder of the user's own. Returns the file's path."""
    checks.written_ns = max(time.time_ns(), checks.written_ns + 1)
    packed = _pack(checks)
    with contextlib.suppress(OSError, StorageError):
        return _write(make_history_folder(sidecar), packed)
    for place in other_folders(sidecar):
        with contextlib.suppress(OSError, StorageError):
            return _write(make_other_folder(place), packed)
    return None


@contextlib.contextmanager
def changing_checks(sidecar: str) -> Iterator[Checks]:
    """Yield what is known, and write it back if the `with` block has changed it."""
    checks = read_checks(sidecar)
    before = _pack(checks)
    yield checks
    if _pack(checks) != before:
        write_checks(sidecar, checks)


def forget_damage(sidecar: str) -> None:
    with changing_checks(sidecar) as checks:
        checks.damage.clear()


def _pack(checks: Checks) -> bytes:
    """Return the content of the file: a digest, a line break, and the checks as JSON."""
    before_runs = {}
    for run_ns, findings in checks.before_runs.items():
        before_runs[run_ns] = _by_hex_names(findings)
    fields = {
        "version": _VERSION,
        "written_ns": checks.written_ns,
        "marks": checks.marks,
        "damage": _by_hex_names(checks.damage),
        "before_runs": before_runs,
    }
    text = json.dumps(fields, separators=(",", ":")).encode()
    return _digest_of(text) + b"\n" + text


def _digest_of(text: bytes) -> bytes:
    return blake3(text).hexdigest(16).encode()


def _by_hex_names(findings: Mapping[bytes, Finding | None]) -> dict[str, Finding | None]:
    return {name.hex(): finding for name, finding in findings.items()}


def _read(folder: SafePath) -> Checks:
    """Read the checks in one folder. If they are missing or damaged, nothing is known."""
    with contextlib.suppress(StorageError, ValueError, TypeError, KeyError, AttributeError):
        if file := file_at(folder.inside(_LEAF)):
            return _unpack(file.read(0, file.size).tobytes())
    return Checks()


def _unpack(packed: bytes) -> Checks:
    digest, _, text = packed.partition(b"\n")
    if digest != _digest_of(text):
        return Checks()
    fields = json.loads(text)
    if fields["version"] != _VERSION:
        return Checks()
    checks = Checks(written_ns=int(fields["written_ns"]))
    for key, marks in fields["marks"].items():
        checks.marks[key] = [_mark_of(*mark) for mark in marks]
    for hex_name, finding in fields["damage"].items():
        name = bytes.fromhex(hex_name)
        checks.damage[name] = _finding_of(*finding)
    for run_ns, findings in fields.get("before_runs", {}).items():
        before = checks.before_runs.setdefault(int(run_ns), {})
        for hex_name, finding in findings.items():
            name = bytes.fromhex(hex_name)
            before[name] = _finding_of(*finding) if finding else None
    return checks


def _mark_of(start: int, stop: int, time_ns: int) -> Mark:
    return Mark(int(start), int(stop), int(time_ns))


def _finding_of(state: str, time_ns: int) -> Finding:
    return Finding(str(state), int(time_ns))


def _write(folder: SafePath, packed: bytes) -> str:
    path = folder.inside(_LEAF)
    with NewFile(path, replace=True, audience=OWNER) as file:
        file.take_folders_owner()
        file.commit_bytes(packed)
    return path.path
