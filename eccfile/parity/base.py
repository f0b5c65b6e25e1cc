"""Defines what every kind of parity set offers to verification and repair."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.digests import Deliver, Hasher
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.recovery.result import SpanResult
from eccfile.parity.copies import Copy
from eccfile.parity.entry import EntryTable
from eccfile.storage.outputs import Output
from eccfile.storage.sources import FileStat, Source
from eccfile.work import Work


class DataSources(NamedTuple):
    """Where a span's data may lie, apart from in the parity file."""

    #: For a sidecar, the source of each entry that has any bytes, by the entry's number.
    files: Mapping[int, Source] = {}
    #: Other files in which lost blocks may turn up.
    strays: Sequence[Source] = ()
    #: A file is gone from its name, so the strays are searched first, and not only at the end.
    strays_are_likely: bool = False
    #: Lists still other files. They are searched only where all else has failed.
    last_resorts: Callable[[], Sequence[Source]] = tuple
    copies: Sequence[Copy] = ()
    may_have_moved: bool = False
    #: The numbers of the entries that are asked for, if not all are.
    asked: Sequence[int] | None = None
    #: The other entries are to be read too, even if those that are asked for are intact.
    read_whole: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Span(ABC):
    """Files, and pieces of files, that are protected together."""

    number: int
    #: How many bytes of data it has.
    size: int
    entries: EntryTable
    #: The digest of all the data, if that is a lone file and this span ends it.
    final_digest: bytes | None
    holds_data: bool
    #: The numbers of the entries that are retired. Their names come from `parity.retired`.
    retired: Set[int] = field(default=frozenset(), kw_only=True)

    @cached_property
    def current(self) -> Integers:
        """The numbers of the entries that are not retired."""
        numbers = np.arange(len(self.entries))
        return np.delete(numbers, list(self.retired))

    @cached_property
    def current_entries(self) -> EntryTable:
        if not self.retired:
            return self.entries
        return self.entries.where(self.current)

    @property
    def size_to_check(self) -> int:
        """The bytes that a check of all of it reads."""
        return self.size

    @abstractmethod
    def recovery_inputs(self, data: DataSources) -> SpanBlocks:
        """Describe the blocks of the span, and where they may lie, for `recover`."""

    @abstractmethod
    def recover(
        self,
        inputs: Any,
        data: DataSources,
        work: Work,
        *,
        parity: bool,
        earlier: Mapping[int, Hasher],
        deliver: Deliver | None,
    ) -> SpanResult:
        """Recover what `recovery_inputs` describes. The keywords are as for `recover_span`."""


class LostSpan(NamedTuple):
    """Stands for one or more spans of which nothing usable is left."""

    #: The offset at which a lone file goes on after them, or 0 if that is not known.
    resumes_at: int
    #: They may have held more of the file that the span before ended with.
    may_continue_file: bool


@dataclass(frozen=True)
class ParityFileState:
    """What is wrong with the container or sidecar itself."""

    #: Its path with any link followed, and whether that is a regular file.
    name: str = ""
    is_file: bool = True
    #: Its bytes are not as they were written.
    damaged: bool = False
    metadata_damaged: bool = False
    #: Every block that it stores can be had again.
    restorable: bool = True
    #: Some blocks cannot, but only because they depend on retired files. New parity mends that.
    needs_new_parity: bool = False
    #: Repairing it takes more than writing over its damaged parts.
    shifted: bool = False
    #: The bytes that belong to no span, and whether some of them may be a user's own data.
    foreign_bytes: int = 0
    holds_other_data: bool = False
    text_mode: str | None = None
    #: The copy whose header stands in, if it has none left itself.
    identified_by: str | None = None
    #: How many volumes it is cut into, if it is, and their paths.
    volumes: int = 0
    volumes_missing: tuple[str, ...] = ()
    volumes_found: tuple[str, ...] = ()
    #: The files of a PAR2 set that are damaged.
    volumes_damaged: tuple[str, ...] = ()
    #: Spans that updates had appended to it are lost, with all that those had taken in.
    updates_lost: bool = False
    #: The program that wrote it, if that was not eccfile.
    creator: str | None = None


class Audit(Protocol):
    """Judges the parity file from each of its spans in turn."""

    def add(self, span: Any, result: SpanResult | None) -> None: ...
    def result(self) -> ParityFileState: ...


class ParityFileWriter(Protocol):
    """Writes the parity file as it first was, from each of its spans in turn."""

    def add(self, span: Any, result: SpanResult) -> None: ...
    def commit(self) -> None: ...


class VolumeRepair(NamedTuple):
    """An output for the whole parity file, and what committing that has done to the volumes."""

    output: Output
    written: list[str]
    backups: list[str]


class ParitySet(ABC):
    """An open container or sidecar."""

    source: Source
    #: The status of its file when that was opened. A stream has none.
    stat: FileStat | None
    #: Whether the data is stored with the parity, and if not, whether that is a folder.
    holds_data: bool
    is_folder: bool
    #: The name of the file or folder that a sidecar was made for, if any span is left to tell.
    made_for: bytes | None
    excludes: Sequence[bytes]
    #: It records mtimes. Without them, every difference counts as damage.
    knows_times: bool
    #: It stands for all that a sidecar records. It is empty if that is not known.
    identity: bytes = b""

    def added_names(self) -> Iterator[bytes]:
        """Yield the names that were recorded by updates which have not checked the other files."""
        yield from ()

    @abstractmethod
    def spans(self, only: Container[int] | None = None) -> Iterator[Span | LostSpan]:
        """Yield the spans in order: all of them, or `only` those with these numbers."""

    def size_to_check(self, only: Container[int] | None = None) -> int | None:
        """Count the bytes that a check of these spans reads. None means that it is not known."""
        spans = (span for span in self.spans(only) if isinstance(span, Span))
        return sum(span.size_to_check for span in spans)

    @abstractmethod
    def audit(self) -> Audit:
        """Start an audit, which judges the parity file itself."""


class WritableSet(ParitySet):
    """A set whose own files a repair can write again."""

    @abstractmethod
    def volume_repair(self) -> VolumeRepair:
        """Prepare to write again the volumes that differ. The set must be one in volumes."""

    @abstractmethod
    def writer(self, output: Output, work: Work, *, in_place: bool) -> ParityFileWriter:
        """Make a writer that restores the parity file.

        With `in_place`, the output is the parity file itself, and only its damage is written.
        """
