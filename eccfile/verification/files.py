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
        if self.part:
            return self.safe_path(self.part.name).path
        return self.path

    def asked_of(self, span: Span) -> list[int] | None:
        """List the numbers of the entries that are to be checked. None stands for all."""
        if self.offline:
            return []
        if not self.is_narrowed:
            if span.retired and not self.with_retired:
                current: list[int] = span.current.tolist()
                return current
            return None
        names = enumerate(self.names_in(span))
        return [number for number, name in names if self._is_asked(name)]

    def _is_asked(self, name: bytes) -> bool:
        if self.selection:
            return name in self.selection.names
        if self.part.needs(name):
            return True
        return self.part.has(self._moved_to(name))

    def _moved_to(self, name: bytes) -> bytes | None:
        """Give the new name that the matcher has found for a recorded one, certain or likely."""
        matching = self.matching
        return matching.certain.get(name) or matching.likely.get(name)

    def is_read_whole(self, span: Span) -> bool:
        """Tell whether the entries that are not asked for are to be read in any case."""
        if self.selection is None:
            return False
        return span.number in self.selection.spans

    def names_in(self, span: Span) -> list[bytes]:
        """List the name that each entry of a span has in the tree."""
        return [self.lone_name] if self.lone_name else span.entries.names

    def name_of(self, entry: Entry) -> bytes:
        return self.lone_name or entry.name

    def logged_name(self, name: bytes) -> bytes:
        """Give a name as the history has it. A lone file has none there, as it may be renamed."""
        return b"" if self.lone_name else name

    def shown_path(self, name: bytes) -> str:
        """Give the path that a report shows. For a lone file, that is what the user has typed."""
        if self.lone_name:
            return self.path
        return self.safe_path(usual_name(name)).path

    def safe_path(self, name: bytes) -> SafePath:
        return SafePath(self.tree.root, name)

    def holder_of(self, recorded: bytes) -> bytes | None:
        """Name the file that should hold the bytes of a recorded name, if there is one.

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
        on_disk = []
        if not span.holds_data:
            on_disk = np.flatnonzero(span.entries.sizes).tolist()
        for number in on_disk:
            recorded = span.entries.names[number]
            name = self.holder_of(recorded)
            if name:
                files[number] = self.tree.source(name)
            else:
                files[number] = Absent("")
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
        strays = []
        if any_elsewhere or any_changed:
            strays = self._strays(files.values())
        any_found_elsewhere = any_elsewhere and bool(strays or matching.likely)
        copies = list(self.copies)
        if any(name.endswith(STAGED) for name in self.tree.scratch):
            copies.append(Copy("", self._staged))
        return DataSources(
            files=files,
            strays=strays,
            strays_are_likely=any_elsewhere,
            last_resorts=self._last_resorts,
            copies=copies,
            may_have_moved=any_resized or any_found_elsewhere,
            asked=asked,
            read_whole=self.is_read_whole(span),
        )

    def _strays(self, own: Iterable[Source]) -> list[Source]:
        """List the files that may be a recorded one under another name, but not a span's `own`."""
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
        """List the files that an update has recorded without a check of the others.

        Until then they were strays, so they may still hold blocks that another record lacks.
        """
        names = filter(self.tree.has_file, self.added_names())
        return [self.tree.source(name) for name in names]

    def _staged(self, name: bytes | None) -> Source | None:
        """Find the file that an interrupted repair had made ready for a recorded name."""
        if not name:
            return None
        path = self.safe_path(self.lone_name or name)
        staged = path.scratch(STAGED)
        if staged.name not in self.tree.scratch:
            return None
        return file_at(staged)


def list_files(
    sidecar: ParitySet,
    path: str,
    part: Part,
    excludes: Sequence[bytes],
    comparing: Comparing,
    on_span: OnSpan | None = None,
) -> ProtectedFiles:
    """List the file or folder at `path`, and pair what is there with the sidecar's records."""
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

        @cache
        def added_names() -> list[bytes]:
            return list(dict.fromkeys(sidecar.added_names()))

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
