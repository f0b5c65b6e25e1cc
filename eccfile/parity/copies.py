"""Other copies that may give blocks: single files, and folders that are searched by content."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from eccfile.blocks.recovery.inputs import Stretch
from eccfile.parity.entry import EntryTable
from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import Source
from eccfile.storage.tree import file_at, scan_tree
from eccfile.text import as_text

# A piece of a file is looked for at its own offset in this many files of the right size.
_MOST_OF_ONE_SIZE = 64


class Copy(NamedTuple):
    """Another copy that may give blocks. What an interrupted repair staged has an empty `name`."""

    name: str
    #: The file of the copy that stands for a recorded name, or for the parity file if given None.
    counterpart: Callable[[bytes | None], Source | None]
    #: All files of a folder. It is listed only when this is first called.
    files: Callable[[], Sequence[Source]] = tuple

    @classmethod
    def of_file(cls, name: str, source: Source) -> "Copy":
        return cls(name, lambda _: source)

    @classmethod
    def of_folder(cls, path: str) -> "Copy":
        root = os.fsencode(path)

        @cache
        def files() -> list[Source]:
            tree = scan_tree(root)
            found = (tree.source(name) for name in tree.stats if tree.has_file(name))
            return [source for source in found if source.size]

        return cls(path, lambda name: file_at(SafePath(root, name)) if name else None, files)

    def all_files(self) -> Sequence[Source]:
        return [file] if (file := self.counterpart(None)) else self.files()

    def likeliest_first(self, entries: EntryTable, lacking: Sequence[int]) -> Iterator[Stretch]:
        """Yield all of a folder, starting where these entries are most likely to lie.

        That is in a file of their size, then in one of their name, then in one of a near size.
        """
        wanted = [entries[number] for number in lacking]
        if not (files := self.files()):
            return
        leaves = {system.path.basename(as_text(entry.name)) for entry in wanted}
        named = np.array([system.path.basename(file.name) in leaves for file in files])
        sizes = np.array([file.size for file in files])
        ours = np.unique([1, *(entry.whole().size for entry in wanted)])
        above = np.searchsorted(ours, sizes).clip(max=len(ours) - 1)
        distance = np.minimum(*(abs(sizes - ours[at]) for at in (above, (above - 1).clip(min=0))))
        order = np.lexsort((distance / sizes, ~named, distance > 0))
        for entry in (entry for entry in wanted if entry.is_piece):
            for index in order[sizes[order] == entry.whole().size][:_MOST_OF_ONE_SIZE].tolist():
                yield Stretch(files[index], entry.offset, entry.offset + entry.size)
        yield from (Stretch(files[index], 0, files[index].size) for index in order.tolist())
