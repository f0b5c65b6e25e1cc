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
        clock = self._clock
        for name, file in self._found.items():
            if file.status and _differs_within_its_size(file) and not file.is_another_file:
                times = file.entry.mtime_ns, file.status.mtime_ns
                if at_all_rot or (not clock.kept(*times) and clock.says_nothing(*times)):
                    self._add(name, name)
        for name, other in likely_pairs(self._files, self._found, self._unexplained, clock):
            if len(self._matches.get(name, ())) <= _MOST_CANDIDATES:
                self._add(name, other)
            # A recorded name keeps its file if that looks like its own after rot.
            if other in self._found and _differs_within_its_size(self._found[other]):
                self._add(other, other)

    def make(self) -> None:
        numbers = {number for name in self._matches for number in self._found[name].spans}
        if not numbers:
            return
        for span in self._recoverer.parity_set.spans(numbers):
            if isinstance(span, Span):
                self._compare_span(span)

    def outcomes(self) -> Iterator[tuple[bytes, FileEvidence]]:
        tree = self._files.tree
        mtimes = _count_mtimes(tree, self._unexplained.values())
        for name, matches in self._matches.items():
            file = self._found[name]
            candidates = list(file.candidates)
            for other, match in matches.items():
                now = tree.stats[other]
                if other == name:
                    file = file._replace(looks_rotted=match.differences.likeness >= Likeness.ROTTED)
                elif likeness := self._likeness(file, other, match, mtimes[now.mtime_ns]):
                    candidates.append(Candidate(other, now, likeness, match.recognised))
            yield name, file._replace(candidates=tuple(candidates))

    def _add(self, name: bytes, other: bytes) -> None:
        self._matches.setdefault(name, {}).setdefault(other, _Match())

    def _compare_span(self, span: Span) -> None:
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
            for other, match in self._matches[name].items():
                now = self._files.tree.source(other)
                match = match._replace(recognised=match.recognised + by_path[now.name])
                self._matches[name][other] = self._compare_piece(file, result, number, now, match)

    def _compare_piece(
        self, file: FileEvidence, result: SpanResult, number: int, now: Source, so_far: _Match
    ) -> _Match:
        unlike = _Match(UNLIKE, so_far.recognised)
        match = unlike
        if file.recoverable and now.size == file.entry.size:
            right = self._not_in(now, result, number)
            match = unlike._replace(differences=compare(right, now, so_far.differences))
        elif file.recoverable and len(file.spans) == 1:
            match = unlike._replace(shares_ends=shares_ends(RecoveredFile("", result, number), now))
        return unlike if now.refusal else match

    def _not_in(self, now: Source, result: SpanResult, number: int) -> Iterator[tuple[int, Bytes]]:
        """Yield a file's right bytes, except the blocks that lie at their own place in `now`."""
        own = result.blocks_of(number)
        locations = result.table.locations
        offsets = np.arange(own.stop - own.start) * locations.block_size
        offsets += result.inputs.offsets[number]
        there = result.table.intact(own) & locations.lie_in(now.name, own)
        there &= locations.position[own] == position_of(offsets)
        return result.data(number, self._recoverer.work, only=ranges.where(~there))

    def _likeness(self, file: FileEvidence, name: bytes, match: _Match, alike: int) -> Likeness:
        """How much the file of this name is like a recorded one. `alike` files have its mtime."""
        now = self._files.tree.stats[name]
        bytewise = match.differences.likeness
        times = file.entry.mtime_ns, now.mtime_ns
        if bytewise is Likeness.SAME:
            return bytewise
        if not self._clock.kept(*times):
            may_be_unedited = self._clock.lost or shift_of(*times) is not None
            return bytewise if bytewise is Likeness.ROTTED and may_be_unedited else Likeness.NONE
        if bytewise is Likeness.ROTTED:
            return bytewise
        if 2 * now.size > 3 * file.entry.size + 32:  # It may be an archive that holds the file.
            return Likeness.NONE
        same_size = now.size == file.entry.size
        by_mtime = alike == 1 and _is_known_by_its_mtime(file, name, now)
        if by_mtime and (same_size or name not in self._found):
            return Likeness.MOST
        if 2 * match.recognised >= min(file.recognisable, now.size) > 0:
            return Likeness.MOST
        if by_mtime or same_size or match.recognised or match.shares_ends:
            return Likeness.SOME
        return Likeness.NONE


def _differs_within_its_size(file: FileEvidence) -> bool:
    return file.differs and not file.has_other_size


def _is_known_by_its_mtime(file: FileEvidence, name: bytes, now: FileStat) -> bool:
    """No two files have the same nanosecond by chance. But gzip and the like hand it on."""
    has_same_ending = posixpath.splitext(name)[1] == posixpath.splitext(file.name)[1]
    return now.mtime_ns % 10**9 != 0 and (now.size == file.entry.size or has_same_ending)


def _count_mtimes(tree: Tree, names: Iterable[bytes]) -> Counter[int]:
    """Count the files that have the mtimes of these. Hard links are one, and backups none."""
    columns = tree.stats.columns
    wanted = columns["mtime_ns"][tree.stats.rows_of(names)]
    if not len(wanted):
        return Counter()
    rows = np.flatnonzero(np.isin(columns["mtime_ns"], wanted) & tree.stats.are(stat.S_IFREG))
    rows = rows[[not is_backup(tree.stats.names[row]) for row in rows.tolist()]]
    is_single = ~tree.stats.have_links()[rows]
    linked = map(tree.stats.at, rows[~is_single].tolist())
    by_inode = {status.inode: status.mtime_ns for status in linked}
    return Counter([*columns["mtime_ns"][rows[is_single]].tolist(), *by_inode.values()])
