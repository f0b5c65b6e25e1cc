"""Collects the facts about each recorded name. It draws no conclusions from them."""

import os
import stat
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Integers
from eccfile.blocks.table import Origin
from eccfile.format.manifest import Entry, Kind
from eccfile.recovery.result import SpanResult
from eccfile.sets.base import LostSpan, ParitySet, Span
from eccfile.storage.journal import journal_explains
from eccfile.storage.paths import JOURNAL
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.tree import same_mtime
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import CheckedSpan


class FileEvidence(NamedTuple):
    """What the spans and the disk show of one recorded name."""

    name: bytes
    #: Its size is that of the whole file, as far as the spans go.
    entry: Entry
    #: What has the name now.
    status: FileStat | None
    #: The numbers of the spans that hold its parts.
    spans: tuple[int, ...] = ()
    #: Why it could not be read.
    error: str | None = None
    #: The name, or a folder above it, is now something of another kind, or another link.
    blocked: bool = False
    #: The new name that may hold this file, if its own name is gone, and what has that name.
    new_name: bytes | None = None
    new_status: FileStat | None = None
    #: Some of its blocks are not right in their place. These are their checksums as they lie.
    blocks_differ: bool = False
    wrong_checksums: Checksums = np.zeros(0, np.uint64)
    #: All of the recorded bytes can be had again, or at least some that are wrong now.
    recoverable: bool = True
    improvable: bool = False
    lost_ranges: Integers = ranges.NONE
    #: It may go on in a span that is lost, so its size is not known.
    open_ended: bool = False
    #: How many of its bytes are recognisably there, and how many could be. Zeros do not count.
    recognised: int = 0
    recognisable: int = 0
    #: No block was recognised, but it starts or ends with the recorded bytes.
    shares_an_end: bool = False
    #: Its journal shows that a repair was interrupted, and that nobody has edited it since.
    interrupted: bool = False
    #: It has the bytes and the mtime of another recorded file.
    is_another_file: bool = False


class Evidence(NamedTuple):
    """The facts about all recorded names."""

    #: Those names that may not be intact.
    files: dict[bytes, FileEvidence]
    #: How many other files are plainly intact, and whether any of those has a byte.
    intact_files: int
    intact_bytes: bool
    #: The paths of the files from which blocks are taken that a patch could write over.
    lenders: frozenset[str]


class EvidenceCollector:
    """Takes in checked spans. It notes plainly intact files only if it is to note `everything`."""

    def __init__(self, sidecar: ParitySet, files: ProtectedFiles, everything: bool) -> None:
        self._sidecar, self._files, self._tree = sidecar, files, files.tree
        self._everything = everything or bool(files.tree.scratch)
        self._found: dict[bytes, FileEvidence] = {}
        self._lenders: set[str] = set()
        self._intact_files = self._intact_bytes = 0
        self._spans_lost = False
        # The file that had the span before to itself, as each file of several spans has.
        self._alone: bytes | None = None
        renames = files.renames
        new = set(renames.new if renames.complete else ()) - set(renames.certain.values())
        self._unclaimed = {os.fsdecode(files.tree.path(name)): name for name in new}

    def add(self, checked: CheckedSpan | LostSpan) -> None:
        if isinstance(checked, LostSpan):
            self._add_lost(checked)
            return
        span, result, _ = checked
        table, entries = result.table, span.entries
        sources = table.locations.sources
        lenders = np.unique(table.locations.source[table.displaced()])
        self._lenders.update(sources[index].name for index in lenders.tolist())
        wrong = np.flatnonzero(~table.comes_from(Origin.IN_PLACE)[: result.first_blocks[-1]])
        suspects = set(np.unique(np.searchsorted(result.first_blocks, wrong, "right") - 1).tolist())
        homes = table.locations.home_of(np.array(result.first_blocks[:-1])) if span.size else None
        alone = len(entries) == 1 and entries[0].has_content
        for number, entry in enumerate(entries):
            status = self._tree.stats.get(entry.name)
            index = int(homes[0][number]) if homes and entry.size else None
            refusal = None if index is None else sources[index].refusal
            if (
                (entry.kind is Kind.FILE and status and status.is_file)
                and (status.size == entry.size and result.verified[number])
                and not (number in suspects or refusal or alone or self._everything)
            ):
                self._intact_files += 1
                self._intact_bytes += entry.size
                continue
            file = self._continued(entry, span, refusal)
            if entry.has_content:
                file = _with_blocks(file, result, number)
            if index is not None:
                file = self._with_likeness(file, result, number, index)
            self._found[file.name] = file
        self._alone = self._files.name_of(entries[0]) if alone else None

    def result(self) -> Evidence:
        found = {name: self._with_surroundings(file) for name, file in self._found.items()}
        if self._sidecar.is_folder:
            for name in self._renamed_over(found):
                found[name] = found[name]._replace(is_another_file=True)
        return Evidence(found, self._intact_files, self._intact_bytes > 0, frozenset(self._lenders))

    def _add_lost(self, span: LostSpan) -> None:
        """The file before may go on in the lost span, so it must not be cut to what is left."""
        self._spans_lost = True
        if span.may_continue_file and self._alone:
            file, self._alone = self._found[self._alone], None
            if not (file.status and file.status.size == file.entry.size):
                self._found[file.name] = file._replace(recoverable=False, open_ended=True)

    def _continued(self, entry: Entry, span: Span, refusal: OSError | None) -> FileEvidence:
        """Start the evidence for an entry, or carry on with that from its earlier spans."""
        name = self._files.name_of(entry)
        status = self._tree.stats.get(name)
        file = self._found.get(name) or FileEvidence(name, replace(entry, size=0), status)
        if file.entry.size < span.offset:
            skipped = [file.entry.size, span.offset]
            file = file._replace(lost_ranges=ranges.merged(file.lost_ranges, skipped))
        refusal = refusal or (None if status else self._tree.refusal(name))
        return file._replace(
            entry=replace(entry, size=span.offset + entry.size) if span.offset else entry,
            spans=(*file.spans, span.number),
            error=refusal.strerror if refusal else file.error,
            new_name=None if status else file.new_name or self._files.holder_of(entry),
            open_ended=False,
        )

    def _with_likeness(
        self, file: FileEvidence, result: SpanResult, number: int, index: int
    ) -> FileEvidence:
        """Add how much of the file is recognisable in source `index`, or in a likelier new file."""
        table, own, locations = result.table, result.blocks_of(number), result.table.locations
        lengths = locations.length[own] * (table.expected[own] != table.zeros_checksum())
        patched = table.comes_from(Origin.PATCHED, blocks=own) & table.good(own)
        alike = (table.intact(own) | patched) & (4 * locations.patches.wrong_bytes(own) <= lengths)
        by_source = np.bincount(locations.source[own][alike], lengths[alike], index + 1)
        likeliest = self._unclaimed.get(locations.sources[by_source.argmax()].name)
        if file.status is None and by_source.max() > by_source[index] and likeliest:
            file, index = file._replace(new_name=likeliest), int(by_source.argmax())
        recognised = file.recognised + int(by_source[index])
        if file.status and not recognised and result.verified[number]:
            same_end = _shares_an_end(result, own, locations.sources[index])
            file = file._replace(shares_an_end=file.shares_an_end or same_end)
        recognisable = file.recognisable + int(lengths.sum(dtype=np.int64))
        return file._replace(recognised=recognised, recognisable=recognisable)

    def _with_surroundings(self, file: FileEvidence) -> FileEvidence:
        tree, path, status = self._tree, self._files.safe_path(file.name), file.status
        interrupted = bool(
            (status and tree.scratch and path.scratch(JOURNAL).name in tree.scratch)
            and journal_explains(path, status.size, file.wrong_checksums)
        )
        return file._replace(
            blocked=not file.error and self._is_blocked(file),
            new_status=tree.stats[file.new_name] if file.new_name else None,
            # Whatever a lone file's size is, a span that is lost was one of its own.
            recoverable=file.recoverable and (self._sidecar.is_folder or not self._spans_lost),
            interrupted=interrupted,
        )

    def _is_blocked(self, file: FileEvidence) -> bool:
        tree, name, entry = self._tree, file.name, file.entry
        if file.status:
            if Kind.of(file.status.mode) is not (Kind.FILE if entry.has_content else entry.kind):
                return True
            return entry.kind is Kind.LINK and os.readlink(tree.path(name)) != entry.target
        while name and name not in tree.stats:
            name = os.path.dirname(name)
        return bool(name) and not file.new_name and not stat.S_ISDIR(tree.stats[name].mode)

    def _renamed_over(self, found: dict[bytes, FileEvidence]) -> list[bytes]:
        """Find the files that hold nothing of their own record, and exactly that of another."""
        strange: dict[bytes | None, list[tuple[FileEvidence, int]]] = {}
        for name, file in found.items():
            now, entry = file.status, file.entry
            if not (now and now.is_file) or file.recognised or file.error:
                continue
            differs = file.blocks_differ or now.size != entry.size
            # A file that is one byte over and over is what dead sectors read as.
            source = self._tree.source(name)
            if differs and same_mtime(entry.mtime_ns, now.mtime_ns) and not source.is_fill():
                strange.setdefault(source.digest(), []).append((file, now.mtime_ns))
        return [
            file.name
            for span in (self._sidecar.spans() if strange else ())
            for other in (span.entries if isinstance(span, Span) else ())
            for file, mtime_ns in strange.get(other.digest, ())
            if other.digest != file.entry.digest and same_mtime(other.mtime_ns, mtime_ns)
        ]


def _with_blocks(file: FileEvidence, result: SpanResult, number: int) -> FileEvidence:
    """Add what one span shows of the file's blocks."""
    own, verified = result.blocks_of(number), result.verified[number]
    wrong = ~result.table.comes_from(Origin.IN_PLACE, blocks=own)
    if verified and not wrong.any():
        return file
    return file._replace(
        blocks_differ=file.blocks_differ or bool(wrong.any()) or result.verifiable,
        wrong_checksums=np.append(file.wrong_checksums, result.first_reading[own][wrong]),
        recoverable=file.recoverable and verified,
        improvable=file.improvable or bool(result.table.needs_writing(own).any()),
        lost_ranges=ranges.merged(file.lost_ranges, result.lost_ranges(number)),
    )


def _shares_an_end(result: SpanResult, own: slice, now: Source) -> bool:
    """Whether a file too short for checksums to recognise starts or ends as it was recorded."""
    locations = result.table.locations
    first, last = locations.read_each(np.array([own.start, own.stop - 1]))
    length = int(locations.length[own.stop - 1])
    count = min(16, now.size, length)
    return np.array_equal(now.read(0, count), first[:count]) or np.array_equal(
        now.read(now.size - count, count), last[length - count : length]
    )
