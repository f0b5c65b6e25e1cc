"""The file or folder that a sidecar protects, as it lies on the disk now."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eccfile.arrays import Integers
from eccfile.format.entry import Entry
from eccfile.platform import system
from eccfile.sets.base import DataSources, ParitySet, Span
from eccfile.sets.copies import Copy
from eccfile.storage.excludes import excludes_without
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import Absent, Source
from eccfile.storage.tree import Tree, file_at, scan_tree, single_file
from eccfile.verification.limits import allow_for_limits
from eccfile.verification.part import Part
from eccfile.verification.renames import Renames, find_renames


@dataclass(frozen=True)
class ProtectedFiles:
    """Matches the entries of a sidecar with the files on the disk. A container has no `tree`."""

    path: str
    copies: Sequence[Copy]
    tree: Tree = field(default_factory=lambda: Tree(b""))
    renames: Renames = field(default_factory=Renames)
    #: The name in the tree of a lone file, whatever name it was recorded under.
    lone_name: bytes | None = None
    #: A lone file's sidecar was made under another name.
    made_for_other_name: bool = False
    #: The ranges of a lone file that a rescue tool could not read.
    unrescued: Integers | None = None
    part: Part = field(default_factory=Part)
    #: The data is not to be looked at, so that only the parity is checked.
    offline: bool = False

    @property
    def part_path(self) -> str:
        return self.safe_path(self.part.name).path if self.part else self.path

    def asked_of(self, span: Span) -> list[int] | None:
        """The numbers of the entries that are to be checked, or None for all."""
        if self.offline or not self.part:
            return [] if self.offline else None
        part, certain, likely = self.part, self.renames.certain, self.renames.likely
        return [
            number
            for number, name in enumerate(span.entries.names)
            if part.needs(name) or part.has(certain.get(name) or likely.get(name))
        ]

    def name_of(self, entry: Entry) -> bytes:
        return self.lone_name or entry.name

    def safe_path(self, name: bytes) -> SafePath:
        return SafePath(self.tree.root, name)

    def holder_of(self, entry: Entry) -> bytes | None:
        """The name of the file that should hold the entry's bytes, if there is one."""
        if (name := self.name_of(entry)) in self.tree.stats:
            return name if self.tree.has_file(name) else None
        return self.renames.certain.get(name) or self.renames.likely.get(name)

    def sources_for(self, span: Span) -> DataSources:
        files: dict[int, Source] = {}
        resized = any_absent = False
        for number, entry in enumerate(span.entries):
            if entry.size and not span.holds_data:
                name = self.holder_of(entry)
                files[number] = self.tree.source(name) if name else Absent("")
                if self.unrescued is not None:
                    files[number].unrescued = self.unrescued
                any_absent |= name is None or entry.name in self.renames.likely
                any_absent |= entry.name in self.renames.taken_over
                resized |= (
                    bool(name) and files[number].size != entry.offset + entry.size + entry.rest
                )
        strays = self._strays(files.values()) if any_absent else []
        may_have_moved = resized or (any_absent and bool(strays or self.renames.likely))
        staged = [Copy("", self._staged)] * any(n.endswith(STAGED) for n in self.tree.scratch)
        return DataSources(
            files, strays, [*self.copies, *staged], may_have_moved, self.asked_of(span)
        )

    def _strays(self, own: Iterable[Source]) -> list[Source]:
        """The files, apart from a span's `own`, that may be a recorded one under another name."""
        tree, renames = self.tree, self.renames
        taken = {name for name in renames.certain.values() if name not in renames.shared}
        names = (name for name in [*renames.new, *renames.reused] if name not in taken)
        found = (tree.source(name) for name in names if tree.has_file(name))
        paths = {source.name for source in own}
        return [source for source in found if source.size and source.name not in paths]

    def _staged(self, name: bytes | None) -> Source | None:
        """What an interrupted repair had made ready for a recorded name."""
        staged = self.safe_path(self.lone_name or name).scratch(STAGED) if name else None
        return file_at(staged) if staged and staged.name in self.tree.scratch else None


def list_files(
    sidecar: ParitySet,
    path: str,
    part: Part,
    copies: Sequence[Copy],
    unrescued: Integers | None,
    included: Sequence[str],
) -> ProtectedFiles:
    """Look at the file or folder at `path`. Only files that may have moved are read."""
    if sidecar.is_folder:
        excludes = excludes_without(sidecar.excludes, included, path)
        tree = scan_tree(os.fsencode(path), excludes, os.fsencode(sidecar.source.name))
        allow_for_limits(sidecar, tree)
        return ProtectedFiles(path, copies, tree, find_renames(sidecar, tree, part), part=part)
    lone = SafePath.of(path)
    other_name = sidecar.made_for not in (None, os.fsencode(system.path.basename(path)))
    return ProtectedFiles(
        path, copies, single_file(lone), Renames(), lone.name, other_name, unrescued
    )
