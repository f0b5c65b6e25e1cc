"""Takes a closer look at the files that are not intact, once all spans have been checked.

A file is known by its size, its mtime and its blocks, under any name. So each recorded file that
is not plainly in its place is compared with the other files that may be it.
"""

import posixpath
import stat
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.blocks.positions import position_of
from eccfile.format.entry import Entry
from eccfile.recovery.content import RecoveredFile
from eccfile.recovery.result import SpanResult
from eccfile.sets.base import Span
from eccfile.storage.replacement import is_backup
from eccfile.storage.sources import Source
from eccfile.storage.tree import Tree
from eccfile.text import as_text
from eccfile.verification.clock import EntryIndex, shift_of
from eccfile.verification.evidence import Candidate, Evidence, FileEvidence, recognised_bytes
from eccfile.verification.likeness import (
    NO_DIFFERENCES,
    UNLIKE,
    Differences,
    Likeness,
    compare,
    shares_ends,
)
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work

_MOST_CANDIDATES = 8


class _Match(NamedTuple):
    """What the spans so far show of a recorded file and a file on the disk."""

    differences: Differences = NO_DIFFERENCES
    recognised: int = 0
    shares_ends: bool = False


def look_closer(
    recoverer: SpanRecoverer, evidence: Evidence, *, at_all_rot: bool
) -> dict[bytes, FileEvidence]:
    """Add `is_another_file`, `looks_rotted` and `candidates` to the evidence of each name.

    With `at_all_rot`, as an update needs, every file is compared with its own record. Otherwise
    that is done only where the mtime says nothing.
    """
    files, tree, clock = dict(evidence.files), recoverer.files.tree, evidence.clock
    for name in _renamed_over(recoverer, evidence):
        files[name] = files[name]._replace(is_another_file=True)
    matches: dict[bytes, dict[bytes, _Match]] = {}
    for name, file in files.items():
        if file.differs and file.status and not (file.has_other_size or file.is_another_file):
            times = file.entry.mtime_ns, file.status.mtime_ns
            if at_all_rot or (not clock.kept(*times) and clock.says_nothing(*times)):
                matches[name] = {name: _Match()}
    others = _unexplained(recoverer, files, evidence)
    for name, other in _pairs(recoverer, files, others, evidence):
        if len(matches.setdefault(name, {})) <= _MOST_CANDIDATES:
            matches[name][other] = _Match()
        # A recorded name keeps its file if that looks like its own after rot.
        if other in files and files[other].differs and not files[other].has_other_size:
            matches.setdefault(other, {})[other] = _Match()
    numbers = {number for name in matches for number in files[name].spans}
    for span in recoverer.parity_set.spans(numbers) if numbers else ():
        if isinstance(span, Span):
            _compare_span(recoverer, span, files, matches, others)
    mtimes = _count_mtimes(tree, others.values()) if others else Counter[int]()
    for name, own_matches in matches.items():
        file, own = files[name], own_matches.pop(name, None)
        found = (
            _candidate(file, other, match, evidence, recoverer, mtimes)
            for other, match in own_matches.items()
        )
        files[name] = file._replace(
            looks_rotted=bool(own and own.differences.likeness >= Likeness.ROTTED),
            candidates=(*file.candidates, *(each for each in found if each.likeness)),
        )
    return files


def _renamed_over(recoverer: SpanRecoverer, evidence: Evidence) -> Iterator[bytes]:
    """Yield the names that have exactly the bytes and the mtime of another recorded file."""
    tree, clock, by_size = recoverer.files.tree, evidence.clock, dict[int, list[FileEvidence]]()
    for file in evidence.files.values():
        if file.differs and file.status and recoverer.parity_set.is_folder:
            by_size.setdefault(file.status.size, []).append(file)
    digests: dict[int, dict[bytes | None, list[FileEvidence]]] = {}
    for span in recoverer.parity_set.spans() if by_size else ():
        for other in _whole_entries(span, list(by_size)) if isinstance(span, Span) else ():
            size = other.size
            alike = (
                file
                for file in (by_size.get(size, ()) if size and size not in digests else ())
                if file.name != other.name and file.status
                if clock.allows(other.mtime_ns, file.status.mtime_ns)
            )
            if any(alike):
                digests[size] = {}
                for file in by_size[size]:
                    digests[size].setdefault(tree.source(file.name).digest(), []).append(file)
            for file in digests.get(size, {}).get(other.digest, ()):
                same_time = file.status and clock.allows(other.mtime_ns, file.status.mtime_ns)
                if same_time and other.digest != file.entry.digest:
                    yield from [] if tree.source(file.name).is_fill() else [file.name]


def _whole_entries(span: Span, sizes: list[int]) -> Iterator[Entry]:
    """Yield the files that end in this span and have one of these sizes."""
    entries = span.entries
    for number in np.flatnonzero(
        np.isin(entries.whole_sizes, sizes) & (entries.rests == 0)
    ).tolist():
        yield entries[number].whole()


def _is_in_place(file: FileEvidence, evidence: Evidence) -> bool:
    """Whether the file that has the name is, by its mtime and its blocks, the recorded one."""
    if not (file.status and file.status.is_file) or file.is_another_file:
        return False
    kept = file.interrupted or evidence.clock.kept(file.entry.mtime_ns, file.status.mtime_ns)
    return not file.differs or (kept and 2 * file.recognised >= file.recognisable > 0)


def _unexplained(
    recoverer: SpanRecoverer, files: dict[bytes, FileEvidence], evidence: Evidence
) -> dict[str, bytes]:
    """Find the files on the disk that are not known to be a recorded one, by their paths."""
    tree, matching = recoverer.files.tree, recoverer.files.matching
    if not (recoverer.parity_set.is_folder and matching.complete):
        return {}
    moved = set(matching.certain.values())
    names = [name for name in matching.new if name not in moved and not is_backup(name)]
    names += [
        name
        for name, file in files.items()
        if not (file.error or _is_in_place(file, evidence))
        and (file.is_another_file or not 2 * file.recognised >= file.recognisable > 0)
    ]
    return {as_text(tree.path(name)): name for name in names if tree.has_file(name)}


def _pairs(
    recoverer: SpanRecoverer,
    files: dict[bytes, FileEvidence],
    others: dict[str, bytes],
    evidence: Evidence,
) -> Iterator[tuple[bytes, bytes]]:
    """Yield recorded names with the names that may hold their bytes, the likeliest first."""
    tree = recoverer.files.tree
    matching = recoverer.files.matching
    clock = evidence.clock
    sought = {
        name: file.entry
        for name, file in (files.items() if others else ())
        if file.entry.size and not (file.error or file.candidates or _is_in_place(file, evidence))
    }
    likely = matching.likely.items()
    yield from ((name, other) for name, other in likely if name in sought and not is_backup(other))
    index = EntryIndex(sought.values(), clock)
    for other in others.values() if sought else ():
        status = tree.stats[other]
        near = index.with_mtime(status.mtime_ns, status.size)
        for entry in index.with_size(status.size):
            shifted = shift_of(entry.mtime_ns, status.mtime_ns) is not None
            near += [entry] if shifted or clock.lost or other in files else []
        yield from ((entry.name, other) for entry in near if entry.name != other)


def _compare_span(
    recoverer: SpanRecoverer,
    span: Span,
    files: dict[bytes, FileEvidence],
    matches: dict[bytes, dict[bytes, _Match]],
    others: dict[str, bytes],
) -> None:
    result, tree = recoverer.recover(span), recoverer.files.tree
    for number, entry in enumerate(span.entries):
        if (name := recoverer.files.name_of(entry)) not in matches or not entry.size:
            continue
        file, by_path = files[name], recognised_bytes(result, number)[0]
        if not (entry.offset or file.candidates):  # The search may have found a likelier file.
            for path, _ in by_path.most_common(1):
                if path in others and others[path] != name:
                    matches[name].setdefault(others[path], _Match())
        for other, match in matches[name].items():
            now, differences, ends = tree.source(other), UNLIKE, False
            if file.recoverable and now.size == file.entry.size:
                right = _not_in(now, result, number, recoverer.work)
                differences = compare(right, now, match.differences)
            elif file.recoverable and len(file.spans) == 1:
                ends = shares_ends(RecoveredFile("", result, number), now)
            if now.refusal:
                differences, ends = UNLIKE, False
            recognised = match.recognised + by_path[now.name]
            matches[name][other] = _Match(differences, recognised, ends)


def _not_in(
    now: Source, result: SpanResult, number: int, work: Work
) -> Iterator[tuple[int, Bytes]]:
    """Yield a file's right bytes, except the blocks that were found at their own place in `now`."""
    table, own, locations = result.table, result.blocks_of(number), result.table.locations
    offsets = result.inputs.offsets[number] + np.arange(own.stop - own.start) * locations.block_size
    there = table.intact(own) & (locations.position[own] == position_of(offsets))
    there &= locations.lie_in(now.name, own)
    return result.data(number, work, only=ranges.where(~there))


def _candidate(
    file: FileEvidence,
    name: bytes,
    match: _Match,
    evidence: Evidence,
    recoverer: SpanRecoverer,
    mtimes: Counter[int],
) -> Candidate:
    now, size = recoverer.files.tree.stats[name], file.entry.size
    bytewise = match.differences.likeness
    times, likeness = (file.entry.mtime_ns, now.mtime_ns), Likeness.NONE
    if bytewise is Likeness.SAME:
        likeness = Likeness.SAME
    elif not evidence.clock.kept(*times):
        possible = evidence.clock.lost or shift_of(*times) is not None
        if bytewise is Likeness.ROTTED and possible:
            likeness = bytewise
    elif bytewise >= Likeness.ROTTED:
        likeness = bytewise
    elif 2 * now.size <= 3 * size + 32:  # It is not an archive that holds the file.
        # No two files have the same nanosecond by chance. But gzip and the like hand it on.
        unique = now.mtime_ns % 10**9 and mtimes[now.mtime_ns] == 1
        unique = unique and (now.size == size or _suffix(name) == _suffix(file.name))
        certain = unique and (now.size == size or name not in evidence.files)
        if certain or 2 * match.recognised >= min(file.recognisable, now.size) > 0:
            likeness = Likeness.MOST
        elif unique or now.size == size or match.recognised or match.shares_ends:
            likeness = Likeness.SOME
    return Candidate(name, now, likeness, match.recognised)


def _suffix(name: bytes) -> bytes:
    return posixpath.splitext(name)[1]


def _count_mtimes(tree: Tree, names: Iterable[bytes]) -> Counter[int]:
    """Count the files that have the mtimes of these. Hard links are one, and backups none."""
    columns = tree.stats.columns
    wanted = columns["mtime_ns"][tree.stats.rows_of(names)]
    rows = np.flatnonzero(np.isin(columns["mtime_ns"], wanted) & tree.stats.are(stat.S_IFREG))
    rows = rows[[not is_backup(tree.stats.names[row]) for row in rows.tolist()]]
    single = columns["links"][rows] <= 1
    linked = {(status := tree.stats.at(row)).inode: status for row in rows[~single].tolist()}
    times = columns["mtime_ns"][rows[single]].tolist()
    return Counter([*times, *(status.mtime_ns for status in linked.values())])
