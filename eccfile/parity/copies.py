"""Holds the other copies that may give blocks: files, and folders that are searched by content."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.recovery.inputs import Stretch
from eccfile.parity.entry import Entry, EntryTable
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
            names = filter(tree.has_file, tree.stats)
            sources = map(tree.source, names)
            return [source for source in sources if source.size]

        def counterpart(name: bytes | None) -> Source | None:
            return file_at(SafePath(root, name)) if name else None

        return cls(path, counterpart, files)

    def all_files(self) -> Sequence[Source]:
        if file := self.counterpart(None):
            return [file]
        return self.files()

    def likeliest_first(self, entries: EntryTable, lacking: Sequence[int]) -> Iterator[Stretch]:
        """Yield all of a folder, starting where these entries are most likely to lie.

        That is in a file of their size, then in one of their name, then in one of a near size.
        """
        wanted = [entries[number] for number in lacking]
        files = self.files()
        if not files:
            return
        sizes = np.array([file.size for file in files])
        order = _order_of_search(files, sizes, wanted)
        for entry in wanted:
            if not entry.is_piece:
                continue
            whole_size = entry.whole().size
            same_size = order[sizes[order] == whole_size]
            stop = entry.offset + entry.size
            for index in same_size[:_MOST_OF_ONE_SIZE].tolist():
                yield Stretch(files[index], entry.offset, stop)
        for index in order.tolist():
            file = files[index]
            yield Stretch(file, 0, file.size)


def _order_of_search(files: Sequence[Source], sizes: Integers, wanted: Sequence[Entry]) -> Integers:
    """Sort the indexes of the files: first by a wanted size, then a wanted name, then near size."""
    wanted_names = (as_text(entry.name) for entry in wanted)
    wanted_leaves = set(map(system.path.basename, wanted_names))
    file_leaves = (system.path.basename(file.name) for file in files)
    has_wanted_name = np.array([leaf in wanted_leaves for leaf in file_leaves])
    whole_sizes = [entry.whole().size for entry in wanted]
    wanted_sizes = np.unique([1, *whole_sizes])
    last = len(wanted_sizes) - 1
    above = np.searchsorted(wanted_sizes, sizes).clip(max=last)
    below = (above - 1).clip(min=0)
    distance = np.minimum(
        abs(sizes - wanted_sizes[above]),
        abs(sizes - wanted_sizes[below]),
    )
    has_other_size = distance > 0
    relative_distance = distance / sizes
    # The last key counts most.
    return np.lexsort((relative_distance, ~has_wanted_name, has_other_size))
