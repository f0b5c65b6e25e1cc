"""Chooses the files on the disk that may be a recorded one which is not plainly in its place.

The matcher has only names, sizes and times to go by. Here the check has shown the blocks too.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry
from eccfile.storage.replacement import is_backup
from eccfile.storage.tree import Tree
from eccfile.text import as_text
from eccfile.verification.clock import Clock, EntryIndex, shift_of
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.files import ProtectedFiles

_Found = Mapping[bytes, FileEvidence]


def renamed_over(sidecar: ParitySet, tree: Tree, found: _Found, clock: Clock) -> Iterator[bytes]:
    """Yield the names that have exactly the bytes and the mtime of another recorded file."""
    by_size: dict[int, list[FileEvidence]] = {}
    for file in found.values():
        if file.differs and file.status and file.status.size:
            by_size.setdefault(file.status.size, []).append(file)
    if not (by_size and sidecar.is_folder):
        return

    def has_mtime_of(file: FileEvidence, record: Entry) -> bool:
        mtime_now = tree.stats[file.name].mtime_ns
        return clock.allows(record.mtime_ns, mtime_now)

    # The files of one size are read once, and only when an mtime has given a reason.
    by_digest: dict[bytes | None, list[FileEvidence]] = {}
    unread = dict(by_size)
    for record in _records_of_sizes(sidecar, list(by_size)):
        same_size = unread.get(record.size, ())
        others = (file for file in same_size if file.name != record.name)
        if any(has_mtime_of(file, record) for file in others):
            for file in unread.pop(record.size):
                digest = tree.source(file.name).digest()
                by_digest.setdefault(digest, []).append(file)
        for file in by_digest.get(record.digest, ()):
            has_its_own_digest = record.digest == file.entry.digest
            if has_its_own_digest or not has_mtime_of(file, record):
                continue
            # One byte over and over is also what a file looks like that rot has wiped.
            if not tree.source(file.name).is_fill():
                yield file.name


def _records_of_sizes(sidecar: ParitySet, sizes: list[int]) -> Iterator[Entry]:
    """Yield the record of each file that has one of these sizes, with its final digest."""
    for span in sidecar.spans():
        if isinstance(span, Span):
            entries = span.current_entries
            is_last_piece = entries.rests == 0
            chosen = np.isin(entries.whole_sizes, sizes) & is_last_piece
            for number in np.flatnonzero(chosen).tolist():
                yield entries[number].whole()


def unexplained_files(files: ProtectedFiles, found: _Found, clock: Clock) -> dict[str, bytes]:
    """Find the files that are not known to be a recorded one. Returns their names by path."""
    tree = files.tree
    matching = files.matching
    if files.lone_name or not (matching.complete and found):
        return {}
    moved = set(matching.certain.values())
    names = [name for name in matching.new if name not in moved and not is_backup(name)]
    for name, file in found.items():
        if file.error or _is_in_place(file, clock):
            continue
        if file.is_another_file or not _is_mostly_recognised(file):
            names.append(name)
    file_names = filter(tree.has_file, names)
    return {as_text(tree.path(name)): name for name in file_names}


def likely_pairs(
    files: ProtectedFiles, found: _Found, unexplained: Mapping[str, bytes], clock: Clock
) -> Iterator[tuple[bytes, bytes]]:
    """Yield recorded names with the names that may hold their bytes, the likeliest first."""
    if not unexplained:
        return
    sought = {}
    for name, file in found.items():
        if not file.entry.size or file.error or file.candidates:
            continue
        if not _is_in_place(file, clock):
            sought[name] = file.entry
    if not sought:
        return
    for name, other in files.matching.likely.items():
        if name in sought and not is_backup(other):
            yield name, other
    index = EntryIndex(sought.values(), clock)
    for other in unexplained.values():
        status = files.tree.stats[other]
        near = index.with_mtime(status.mtime_ns, status.size)
        for entry in index.with_size(status.size):
            is_shifted = shift_of(entry.mtime_ns, status.mtime_ns) is not None
            if is_shifted or clock.lost or other in found:
                near.append(entry)
        for entry in near:
            if entry.name != other:
                yield entry.name, other


def _is_in_place(file: FileEvidence, clock: Clock) -> bool:
    """Tell whether the file that has the name is, by its mtime and its blocks, the recorded one."""
    if not (file.status and file.status.is_file) or file.is_another_file:
        return False
    if not file.differs:
        return True
    if not _is_mostly_recognised(file):
        return False
    return file.interrupted or clock.kept(file.entry.mtime_ns, file.status.mtime_ns)


def _is_mostly_recognised(file: FileEvidence) -> bool:
    if not file.recognisable:
        return False
    return 2 * file.recognised >= file.recognisable
