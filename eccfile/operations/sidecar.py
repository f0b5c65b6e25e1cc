"""An opened sidecar with the file or folder that it protects."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from blake3 import blake3

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.errors import FormatError
from eccfile.format.manifest import Entry, Kind, Manifest
from eccfile.operations.moves import match_by_content, match_by_folder, match_by_time
from eccfile.recovery.carrier import Carrier, Gap, Span
from eccfile.recovery.catalogs import Contents, read_contents
from eccfile.recovery.copies import Copy
from eccfile.recovery.ladder import Scene, SpanRecovery
from eccfile.recovery.notes import Notes
from eccfile.storage.places import STAGED, Place
from eccfile.storage.sources import Absent, Source
from eccfile.storage.tree import Tree, scan_tree, single_file
from eccfile.work import Work


class Sidecar:
    """Only one span's catalog is in memory at a time."""

    def __init__(self, carrier: Carrier, path: str) -> None:
        self.carrier, self.path, self.folder = carrier, path, carrier.header.folder
        self._cached: tuple[Span, Contents] | None = None
        self._only = None if self.folder else Place.of(path)
        self.tree = single_file(self._only) if self._only else Tree(os.fsencode(path))
        carrier.protected_size = sum(seen.size for seen in self.tree.seen.values())
        self.spans: list[Span | Gap] = list(carrier.spans())
        #: The first that is left, without its entries: it tells how the sidecar was made.
        self.origin: Manifest | None = None
        for _, manifest in self.manifests():
            self.origin = replace(manifest, entries=manifest.entries[:1])
            break
        if self.folder:
            excludes = self.origin.recipe.excludes if self.origin else ()
            self.tree = scan_tree(self.tree.root, excludes, os.fsencode(carrier.source.name))
        #: What a rescue tool could not read of a single file.
        self.unrescued: Integers = ranges.NONE
        #: Names that the sidecar does not list.
        self.new: list[bytes] = []
        #: The sidecar has all of its names. Otherwise one that it does not list need not be new.
        self.complete = True
        #: Old name to new, for files that have moved with the same bytes, and for likely others.
        self.moved: dict[bytes, bytes] = {}
        self.maybe_moved: dict[bytes, bytes] = {}
        if self.folder:
            self._compare_names()

    def contents(self, span: Span) -> Contents:
        if not self._cached or self._cached[0] is not span:
            self._cached = None
            self._cached = span, read_contents(self.carrier, span)
        return self._cached[1]

    def manifests(self) -> Iterator[tuple[Span, Manifest]]:
        for span in self.spans:
            if isinstance(span, Span) and (manifest := self.contents(span).manifest):
                yield span, manifest

    def place(self, entry: Entry) -> Place:
        return self._only or Place(self.tree.root, entry.name)

    def renamed(self) -> bool:
        """Whether a file's sidecar was made under another name."""
        own = os.fsencode(os.path.basename(self.path))
        return not self.folder and bool(self.origin and self.origin.entries[0].name != own)

    def home(self, entry: Entry) -> bytes | None:
        """The name of the file that should hold the entry's bytes, if there is one."""
        name = self._only.name if self._only else entry.name
        if seen := self.tree.seen.get(name):
            return name if seen.is_file else None
        return self.moved.get(name) or self.maybe_moved.get(name)

    def recover(
        self,
        span: Span,
        work: Work,
        copies: Sequence[Copy],
        carried: blake3 | None,
        notes: Notes | None,
    ) -> SpanRecovery:
        contents, tree = self.contents(span), self.tree
        manifest, header = contents.manifest, span.header
        assert manifest is not None
        files: dict[int, Source] = {}
        regular, any_absent = True, False
        for number, entry in enumerate(manifest.entries):
            if entry.size:
                name = self.home(entry)
                files[number] = tree.source(name) if name else Absent(self.place(entry).path)
                files[number].unrescued = self.unrescued
                any_absent |= name is None or entry.name in self.maybe_moved
                regular &= not name or files[number].size == header.offset + entry.size
        strays = self._strays() if any_absent else []
        scene = Scene(
            files,
            strays,
            [*copies, *self._staged()],
            regular and not (any_absent and (strays or self.maybe_moved)),
        )
        recovery = SpanRecovery(self.carrier, span, contents, manifest, scene)
        recovery.run(work, parity=True, carried=carried, notes=notes)
        return recovery

    def _strays(self) -> list[Source]:
        taken = {*self.moved.values(), *self.maybe_moved.values()}
        names = [name for name in self.new if name not in taken and self.tree.seen[name].is_file]
        return [self.tree.source(name) for name in names if self.tree.seen[name].size]

    def _staged(self) -> list[Copy]:
        """What an interrupted repair had made ready."""

        def counterpart(name: bytes | None) -> Source | None:
            staged = name and self.place(Entry(Kind.FILE, name)).scratch(STAGED)
            return file_at(staged) if staged and staged.name in self.tree.scratch else None

        waiting = any(name.endswith(STAGED.encode()) for name in self.tree.scratch)
        return [Copy("", counterpart)] if waiting else []

    def _compare_names(self) -> None:
        tree = self.tree
        unlisted = dict(tree.seen)
        gone: dict[bytes, Entry] = {}
        before, listings = None, 0
        for span, manifest in self.manifests():
            offset, listings = span.header.offset, listings + 1
            for entry in manifest.entries:
                listed = entry.name in gone or (
                    entry.name in tree.seen and entry.name not in unlisted
                )
                whole_chain = (
                    all(isinstance(other, Span) for other in self.spans) if offset else True
                )
                if (listed and not offset) or (offset and whole_chain and before != entry.name):
                    raise FormatError(
                        "its spans contradict each other, so eccfile did not write it"
                    )
                unlisted.pop(entry.name, None)
                before = entry.name
                if entry.name not in tree.seen and not tree.refusal(entry.name):
                    gone[entry.name] = replace(entry, size=offset + entry.size)
        self.new, self.complete = list(unlisted), listings == len(self.spans)
        if not self.complete:
            return
        files = [entry for entry in gone.values() if entry.kind is Kind.FILE]
        candidates = [name for name, seen in unlisted.items() if seen.is_file]
        self.moved = match_by_content(files, candidates, tree)
        taken = set(self.moved.values())
        self.maybe_moved = match_by_time(
            [entry for entry in files if entry.name not in self.moved],
            [name for name in candidates if name not in taken],
            tree,
        )
        others = [entry for entry in gone.values() if entry.kind is not Kind.FILE]
        self.moved |= match_by_folder(others, self.moved | self.maybe_moved, set(unlisted), tree)


def file_at(place: Place) -> Source | None:
    tree = single_file(place)
    return (
        tree.source(place.name)
        if place.name in tree.seen and tree.seen[place.name].is_file
        else None
    )


def folder_copy(path: str) -> Copy:
    """Another copy of a folder. Its files are matched by name."""

    def counterpart(name: bytes | None) -> Source | None:
        return file_at(Place(os.fsencode(path), name)) if name else None

    return Copy(path, counterpart)
