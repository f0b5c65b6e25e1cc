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
        """Get the digests of these files, but not of those that cannot be read in full."""
        sources = {name: tree.source(name) for name in names}
        digests = {}
        for name, file in sources.items():
            if not file.size:  # An empty file needs no reading.
                digests[name] = file.digest()
        total = sum(file.size for file in sources.values())
        if self.work and total:
            self.work.begin("comparing", total)
            for name, file in sources.items():
                digests[name] = file.digest(advance=self.work.advance)
        complete = {}
        for name, file in sources.items():
            digest = digests.get(name)
            if digest and not len(file.unreadable):
                complete[name] = digest
        return complete
