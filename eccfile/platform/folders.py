"""Holds what an open folder does in the same way on every system."""

from abc import ABC, abstractmethod


class BaseFolder(ABC):
    @abstractmethod
    def link(self, name: bytes, new_name: bytes) -> None:
        """Give a file one more name. Unlike `rename`, this never replaces anything."""

    @abstractmethod
    def rename(self, name: bytes, new_name: bytes) -> None:
        """Give a file another name, and replace whatever has that name."""

    def keep_as(self, name: bytes, new_name: bytes) -> None:
        """Keep a file that is about to be replaced under another name."""
        try:
            self.link(name, new_name)
        except FileExistsError:
            raise
        except OSError:  # There are no hard links here, so for a moment the name is missing.
            self.rename(name, new_name)
