"""Narrows a check: to the part of a folder that a user has named, or to what an update needs."""

from collections import Counter
from collections.abc import Set
from typing import NamedTuple


class Part(NamedTuple):
    """A file or subfolder, by its name in the folder. The empty name is the whole folder."""

    name: bytes = b""

    def __bool__(self) -> bool:
        return bool(self.name)

    def has(self, name: bytes | None) -> bool:
        """Tell whether a name is the part, or lies in it."""
        if name is None:
            return False
        if not self.name:
            return True
        return name == self.name or name.startswith(self.name + b"/")

    def needs(self, name: bytes) -> bool:
        """Tell whether a name lies in the part, or is one of the folders above it."""
        return self.has(name) or self.name.startswith(name + b"/")


class Selection(NamedTuple):
    """The files and spans to check."""

    #: These recorded names are judged. The rest of a span is read only if one of them is damaged.
    names: Set[bytes]
    #: Every block of data in these spans is checked.
    spans: Set[int]
    #: The other files, counted by the shift of their mtimes. They are taken to be intact.
    shifts: Counter[int | None]
    #: The spans that are in `spans` or hold any of the `names`, if that is known beforehand.
    visited: Set[int] | None = None
