"""Gets the digests of whole files, to see whether they are recorded ones."""

from collections.abc import Sequence
from typing import NamedTuple

from eccfile.storage.tree import Tree
from eccfile.work import Work


class Comparing(NamedTuple):
    """Says how far files may be read, so that they can be matched with records."""

    #: Without it, no file is read at all.
    work: Work | None
    #: A moved file is not read either if its size and its mtime leave no doubt.
    presume: bool = False

    def digests_of(self, tree: Tree, names: Sequence[bytes]) -> dict[bytes, bytes]:
        """A file that cannot be read in full has no digest."""
        sources = {name: tree.source(name) for name in names}
        digests = {name: file.digest() for name, file in sources.items() if not file.size}
        total = sum(file.size for file in sources.values())
        if self.work and total:
            self.work.begin("comparing", total)
            for name, file in sources.items():
                digests[name] = file.digest(advance=self.work.advance)
        return {
            name: digest
            for name, file in sources.items()
            if (digest := digests.get(name)) and not len(file.unreadable)
        }
