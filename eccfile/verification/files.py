"""The file or folder that a sidecar protects, as it lies on the disk now."""

import os
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.base import DataSources, ParitySet, Span
from eccfile.parity.copies import Copy
from eccfile.parity.entry import Entry
from eccfile.parity.retired import usual_name
from eccfile.platform import system
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import Absent, Source
from eccfile.storage.tree import Tree, file_at, scan_tree, single_file
from eccfile.verification.comparing import Comparing
from eccfile.verification.matching import Matching, OnSpan, match
from eccfile.verification.part import Part, Selection
from eccfile.verification.system_limits import (
    allow_for_device,
    allow_for_limits,
    allow_for_lone_file,
)


@dataclass(frozen=True, eq=False, repr=False)
class ProtectedFiles:
    """Matches the entries of a sidecar with the files on the disk. A container has no `tree`."""

    path: str
    copies: Sequence[Copy]
    tree: Tree = field(default_factory=lambda: Tree(b""))
    matching: Matching = field(default_factory=Matching)
    #: The name in the tree of a lone file, whatever name it was recorded under.
    lone_name: bytes | None = None
    #: A lone file's sidecar was made under another name.
    made_for_other_name: bool = False
    #: The ranges of a lone file that a rescue tool could not read.
    unrescued: Integers | None = None
    part: Part = field(default_factory=Part)
    #: The data is not to be looked at, so that only the parity is checked.
    offline: bool = False
    selection: Selection | None = None
    #: The retired records are to be recovered too.
    with_retired: bool = False
    #: Lists the recorded names that may hold blocks which another record lacks.
    added_names: Callable[[], Sequence[bytes]] = tuple

    @property
    def is_narrowed(self) -> bool:
        """Whether only some of the files are to be checked."""
        return bool(self.part) or self.selection is not None

    @property
    def part_path(self) -> str:
        return self.safe_path(self.part.name).path if self.part else self.path

    def asked_of(self, span: Span) -> list[int] | None:
        """The numbers of the entries that are to be checked, or None for all."""
        if self.offline:
            return []
        if not self.is_narrowed:
            return span.current.tolist() if span.retired and not self.with_retired else None
        names = enumerate(self.names_in(span))
        return [number for number, name in names if self._is_asked(name)]

    def _is_asked(self, name: bytes) -> bool:
        if self.selection:
            return name in self.selection.names
        return self.part.needs(name) or self.part.has(self._moved_to(name))

    def _moved_to(self, name: bytes) -> bytes | None:
        """The new name that the matcher has found for a recorded one, certain or likely."""
        return self.matching.certain.get(name) or self.matching.likely.get(name)

    def is_read_whole(self, span: Span) -> bool:
        """Whether the entries that are not asked for are to be read in any case."""
        return self.selection is not None and span.number in self.selection.spans

    def names_in(self, span: Span) -> list[bytes]:
        """The name that each entry has in the tree."""
        return [self.lone_name] if self.lone_name else span.entries.names

    def name_of(self, entry: Entry) -> bytes:
        return self.lone_name or entry.name

    def logged_name(self, name: bytes) -> bytes:
        """What the history calls a name. A lone file has none there, since it may be renamed."""
        return b"" if self.lone_name else name

    def shown_path(self, name: bytes) -> str:
        """What a report calls a name. For a lone file that is the path that the user gave."""
        return self.path if self.lone_name else self.safe_path(usual_name(name)).path

    def safe_path(self, name: bytes) -> SafePath:
        return SafePath(self.tree.root, name)

    def holder_of(self, recorded: bytes) -> bytes | None:
        """The name of the file that should hold the bytes of a recorded name, if there is one.

        For a retired entry that is its later version, which may still have most of its blocks.
        """
        name = usual_name(self.lone_name or recorded)
        if name in self.tree.stats:
            return name if self.tree.has_file(name) else None
        return self._moved_to(name)

    def sources_for(self, span: Span) -> DataSources:
        """Say where the blocks of a span should lie, and where else to look for them."""
        matching = self.matching
        files: dict[int, Source] = {}
        any_resized = False
        any_elsewhere = False
        asked = self.asked_of(span)
        unasked: Container[int] = ()
        if span.retired and asked is not None:
            unasked = span.retired - set(asked)
        whole_sizes = span.entries.whole_sizes.tolist()
        on_disk = [] if span.holds_data else np.flatnonzero(span.entries.sizes).tolist()
        for number in on_disk:
            recorded = span.entries.names[number]
            name = self.holder_of(recorded)
            files[number] = self.tree.source(name) if name else Absent("")
            if self.unrescued is not None:
                files[number].unrescued = self.unrescued
            if number in unasked:
                continue
            if name and files[number].size != whole_sizes[number]:
                any_resized = True
            is_elsewhere = recorded in matching.likely or recorded in matching.taken_over
            if is_elsewhere or (name is None and number not in span.retired):
                any_elsewhere = True
        # An edited file may have left its old bytes in a new one, so that is the last resort.
        any_changed = not matching.changed.isdisjoint(span.entries.names)
        strays = self._strays(files.values()) if any_elsewhere or any_changed else []
        copies = list(self.copies)
        if any(name.endswith(STAGED) for name in self.tree.scratch):
            copies.append(Copy("", self._staged))
        return DataSources(
            files=files,
            strays=strays,
            strays_are_likely=any_elsewhere,
            last_resorts=self._last_resorts,
            copies=copies,
            may_have_moved=any_resized or (any_elsewhere and bool(strays or matching.likely)),
            asked=asked,
            read_whole=self.is_read_whole(span),
        )

    def _strays(self, own: Iterable[Source]) -> list[Source]:
        """The files, apart from a span's `own`, that may be a recorded one under another name."""
        tree = self.tree
        matching = self.matching
        taken = {name for name in matching.certain.values() if name not in matching.shared}
        own_paths = {source.name for source in own}
        strays: list[Source] = []
        for name in [*matching.new, *matching.reused]:
            if name in taken or not tree.has_file(name):
                continue
            source = tree.source(name)
            if source.size and source.name not in own_paths:
                strays.append(source)
        return strays

    def _last_resorts(self) -> list[Source]:
        """The files that were strays until an update recorded them, without a check of the rest."""
        names = filter(self.tree.has_file, self.added_names())
        return [self.tree.source(name) for name in names]

    def _staged(self, name: bytes | None) -> Source | None:
        """What an interrupted repair had made ready for a recorded name."""
        if not name:
            return None
        staged = self.safe_path(self.lone_name or name).scratch(STAGED)
        return file_at(staged) if staged.name in self.tree.scratch else None


def list_files(
    sidecar: ParitySet,
    path: str,
    part: Part,
    excludes: Sequence[bytes],
    comparing: Comparing,
    on_span: OnSpan | None = None,
) -> ProtectedFiles:
    """Look at the file or folder at `path`."""
    if sidecar.is_folder:
        sidecar_path = os.fsencode(sidecar.source.name)
        tree = scan_tree(os.fsencode(path), excludes, sidecar_path)
    else:
        tree = single_file(SafePath.of(path))
        allow_for_device(sidecar, tree)
    return match_files(sidecar, path, tree, part, comparing, on_span)


def match_files(
    sidecar: ParitySet,
    path: str,
    tree: Tree,
    part: Part,
    comparing: Comparing,
    on_span: OnSpan | None = None,
) -> ProtectedFiles:
    """Pair the records of a sidecar with a listing of the file or folder at `path`."""
    if sidecar.is_folder:
        allow_for_limits(sidecar, tree)
        part = Part(tree.spelled(part.name))
        matching = match(sidecar, tree, part, comparing, on_span)
        added_names = cache(lambda: list(dict.fromkeys(sidecar.added_names())))
        return ProtectedFiles(
            path, copies=(), tree=tree, matching=matching, part=part, added_names=added_names
        )
    allow_for_lone_file(sidecar, tree)
    name = os.fsencode(system.path.basename(path))
    return ProtectedFiles(
        path,
        copies=(),
        tree=tree,
        lone_name=SafePath.of(path).name,
        made_for_other_name=sidecar.made_for not in (None, name),
    )
