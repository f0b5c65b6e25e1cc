"""Compares the recorded bytes of each file that is not intact with the files that may be it."""

import posixpath
import stat
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.content import RecoveredFile
from eccfile.blocks.recovery.result import SpanResult
from eccfile.parity.base import Span
from eccfile.storage.replacement import is_backup
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.tree import Tree
from eccfile.verification.candidates import likely_pairs, renamed_over, unexplained_files
from eccfile.verification.clock import Clock, shift_of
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
    found = dict(evidence.files)
    tree = recoverer.files.tree
    for name in renamed_over(recoverer.parity_set, tree, evidence.files, evidence.clock):
        found[name] = found[name]._replace(is_another_file=True)
    comparisons = _Comparisons(recoverer, found, evidence.clock)
    comparisons.choose(at_all_rot=at_all_rot)
    comparisons.make()
    return found | dict(comparisons.outcomes())


class _Comparisons:
    """Chooses pairs of a record and a file, compares each pair, and gives the outcomes."""

    def __init__(
        self, recoverer: SpanRecoverer, found: dict[bytes, FileEvidence], clock: Clock
    ) -> None:
        self._recoverer = recoverer
        self._files = recoverer.files
        self._found = found
        self._clock = clock
        self._unexplained = unexplained_files(self._files, found, clock)
        # For each recorded name, the names on the disk with which it is compared.
        self._matches: dict[bytes, dict[bytes, _Match]] = {}

    def choose(self, *, at_all_rot: bool) -> None:
        """Choose the files on the disk with which each record is compared."""
        for name, file in self._found.items():
            if file.is_another_file or not _differs_within_its_size(file):
                continue
            if at_all_rot or self._mtime_cannot_tell(file):
                self._add(name, name)
        pairs = likely_pairs(self._files, self._found, self._unexplained, self._clock)
        for name, other in pairs:
            chosen = self._matches.get(name, ())
            if len(chosen) <= _MOST_CANDIDATES:
                self._add(name, other)
            # A recorded name keeps its file if that looks like its own after rot.
            other_file = self._found.get(other)
            if other_file and _differs_within_its_size(other_file):
                self._add(other, other)

    def make(self) -> None:
        """Compare the chosen pairs, span by span."""
        numbers: set[int] = set()
        for name in self._matches:
            numbers.update(self._found[name].spans)
        if not numbers:
            return
        for span in self._recoverer.parity_set.spans(numbers):
            if isinstance(span, Span):
                self._compare_span(span)

    def outcomes(self) -> Iterator[tuple[bytes, FileEvidence]]:
        """Yield each name that was compared, with its evidence and what the comparisons add."""
        tree = self._files.tree
        mtimes = _count_mtimes(tree, self._unexplained.values())
        for name, matches in self._matches.items():
            file = self._found[name]
            looks_rotted = file.looks_rotted
            candidates = list(file.candidates)
            for other, match in matches.items():
                now = tree.stats[other]
                if other == name:
                    looks_rotted = match.differences.likeness >= Likeness.ROTTED
                    continue
                files_with_mtime = mtimes[now.mtime_ns]
                if likeness := self._likeness(file, other, match, files_with_mtime):
                    candidates.append(Candidate(other, now, likeness, match.recognised))
            yield name, file._replace(looks_rotted=looks_rotted, candidates=tuple(candidates))

    def _mtime_cannot_tell(self, file: FileEvidence) -> bool:
        """Tell whether the file's mtime has changed, but in a way that is no sign of an edit."""
        assert file.status is not None
        recorded = file.entry.mtime_ns
        now = file.status.mtime_ns
        if self._clock.kept(recorded, now):
            return False
        return self._clock.says_nothing(recorded, now)

    def _add(self, name: bytes, other: bytes) -> None:
        """Choose to compare the record of `name` with the file that is now called `other`."""
        matches = self._matches.setdefault(name, {})
        matches.setdefault(other, _Match())

    def _compare_span(self, span: Span) -> None:
        """Compare the pieces that one span has of the chosen records with their files."""
        result = self._recoverer.recover(span)
        for number, entry in enumerate(span.entries):
            name = self._files.name_of(entry)
            if name not in self._matches or not entry.size:
                continue
            file = self._found[name]
            by_path, _ = recognised_bytes(result, number)
            if by_path and not (entry.offset or file.candidates):
                # The search for its blocks may have found a likelier file.
                [(path, _)] = by_path.most_common(1)
                if self._unexplained.get(path, name) != name:
                    self._add(name, self._unexplained[path])
            matches = self._matches[name]
            for other, match in matches.items():
                now = self._files.tree.source(other)
                recognised = match.recognised + by_path[now.name]
                so_far = _Match(match.differences, recognised)
                matches[other] = self._compare_piece(file, result, number, now, so_far)

    def _compare_piece(
        self, file: FileEvidence, result: SpanResult, number: int, now: Source, so_far: _Match
    ) -> _Match:
        """Compare one span's piece of a recorded file with the file `now`."""
        differences = UNLIKE
        ends_alike = False
        if file.recoverable and now.size == file.entry.size:
            right = self._blocks_not_in(now, result, number)
            differences = compare(right, now, so_far.differences)
        elif file.recoverable and len(file.spans) == 1:
            ends_alike = shares_ends(RecoveredFile("", result, number), now)
        if now.refusal:  # It could not be read, so the comparison shows nothing.
            return _Match(UNLIKE, so_far.recognised)
        return _Match(differences, so_far.recognised, ends_alike)

    def _blocks_not_in(
        self, now: Source, result: SpanResult, number: int
    ) -> Iterator[tuple[int, Bytes]]:
        """Yield a file's right bytes, except the blocks that lie at their own place in `now`."""
        own = result.blocks_of(number)
        locations = result.table.locations
        block_count = own.stop - own.start
        offsets = np.arange(block_count) * locations.block_size
        offsets += result.inputs.offsets[number]
        is_there = result.table.intact(own) & locations.lie_in(now.name, own)
        is_there &= locations.position[own] == position_of(offsets)
        elsewhere = ranges.where(~is_there)
        return result.data(number, self._recoverer.work, only=elsewhere)

    def _likeness(
        self, file: FileEvidence, name: bytes, match: _Match, files_with_mtime: int
    ) -> Likeness:
        """Say how much the file that has this `name` is like a recorded one."""
        now = self._files.tree.stats[name]
        entry = file.entry
        bytewise = match.differences.likeness
        if bytewise is Likeness.SAME:  # The same bytes are proof, whatever the mtime is.
            return Likeness.SAME
        if not self._clock.kept(entry.mtime_ns, now.mtime_ns):
            # Moving and rot both keep an mtime. Only a copy or a time zone excuses another one.
            is_shifted = shift_of(entry.mtime_ns, now.mtime_ns) is not None
            if bytewise is Likeness.ROTTED and (self._clock.lost or is_shifted):
                return Likeness.ROTTED
            return Likeness.NONE
        if bytewise is Likeness.ROTTED:  # It has the recorded mtime, and only rot differs.
            return Likeness.ROTTED
        is_much_larger = 2 * now.size > 3 * entry.size + 32
        if is_much_larger:  # It may be an archive that holds the file.
            return Likeness.NONE
        same_size = now.size == entry.size
        by_mtime = files_with_mtime == 1 and _is_known_by_its_mtime(file, name, now)
        # No other file has this mtime. Under a recorded name, the size must fit as well.
        if by_mtime and (same_size or name not in self._found):
            return Likeness.MOST
        # At least half of what could be recognised is there.
        recognisable = min(file.recognisable, now.size)
        if recognisable > 0 and 2 * match.recognised >= recognisable:
            return Likeness.MOST
        # One of these is a hint, but too little for a repair to write over the file.
        if by_mtime or same_size or match.recognised or match.shares_ends:
            return Likeness.SOME
        return Likeness.NONE


def _differs_within_its_size(file: FileEvidence) -> bool:
    return file.differs and not file.has_other_size


def _is_known_by_its_mtime(file: FileEvidence, name: bytes, now: FileStat) -> bool:
    """Tell whether a file that has the recorded mtime is, by that alone, the recorded one."""
    if now.mtime_ns % 10**9 == 0:  # Files may share a whole second by chance.
        return False
    if now.size == file.entry.size:
        return True
    # gzip and the like hand the mtime on to another file, but that has another ending.
    _, ending = posixpath.splitext(name)
    _, recorded_ending = posixpath.splitext(file.name)
    return ending == recorded_ending


def _count_mtimes(tree: Tree, names: Iterable[bytes]) -> Counter[int]:
    """Count how many files have each mtime that these names have.

    All hard links to a file count as one, and backups do not count.
    """
    stats = tree.stats
    mtimes = stats.columns["mtime_ns"]
    wanted = mtimes[stats.rows_of(names)]
    if not len(wanted):
        return Counter()
    is_file = stats.are(stat.S_IFREG)
    rows = np.flatnonzero(np.isin(mtimes, wanted) & is_file)
    names_of_rows = (stats.names[row] for row in rows.tolist())
    is_no_backup = [not is_backup(name) for name in names_of_rows]
    rows = rows[is_no_backup]
    has_links = stats.have_links()[rows]
    linked = map(stats.at, rows[has_links].tolist())
    by_inode = {status.inode: status.mtime_ns for status in linked}
    unlinked_rows = rows[~has_links]
    counts = Counter[int](mtimes[unlinked_rows].tolist())
    counts.update(by_inode.values())
    return counts
