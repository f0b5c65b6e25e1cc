"""The part of a protected folder that a command is asked to work on."""

from typing import NamedTuple


class Part(NamedTuple):
    """A file or subfolder, by its name in the folder. The empty name is the whole folder."""

    name: bytes = b""

    def __bool__(self) -> bool:
        return bool(self.name)

    def has(self, name: bytes | None) -> bool:
        """Whether a name is the part, or lies in it."""
        return name is not None and (not self or (name + b"/").startswith(self.name + b"/"))

    def needs(self, name: bytes) -> bool:
        """Whether a name lies in the part, or is one of the folders above it."""
        return self.has(name) or self.name.startswith(name + b"/")
