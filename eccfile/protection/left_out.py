"""Names the files that cannot be protected now, so that they do not stop the others."""

import os
import posixpath
import stat
from collections.abc import Callable, Iterable
from typing import TypeVar

from eccfile.errors import InputChangedError, StorageError
from eccfile.platform import system
from eccfile.storage.tree import Tree

Result = TypeVar("Result")

BUSY = "it is being written to"


class LeftOut:
    """Has the reason for each name that is busy or unreadable. It is filled over several attempts.

    An attempt lists the folder, shows the listing to `meet`, and leaves out these names.
    """

    def __init__(self) -> None:
        self.reasons: dict[bytes, str] = {}
        #: The error with which each of some names has ended an attempt.
        self.failures: dict[bytes, StorageError] = {}
        #: The names that this run has written itself, which does not make them busy.
        self.own_writes: set[bytes] = set()
        self._root: bytes | None = None
        self._latest_change: int | None = None

    def meet(self, tree: Tree, to_read: Iterable[bytes]) -> None:
        """Note what a new listing shows. `to_read` are the names that are sure to be opened."""
        if b"" in tree.unreadable:
            raise tree.errors()[0]
        self._root = system.path.join(tree.root, b"")
        reasons = dict.fromkeys(self._changed_meanwhile(tree), BUSY)
        for name in self._refused(tree, to_read):
            reasons[name] = "it may not be opened"
        for name, refusal in tree.unreadable.items():
            reasons[name] = str(refusal.strerror)
        for name, failure in self.failures.items():
            if name in tree.stats:
                reasons[name] = failure.strerror or BUSY
        self.reasons = reasons

    def _changed_meanwhile(self, tree: Tree) -> list[bytes]:
        """List the files that have changed since the first attempt. They would stop the next."""
        times = tree.stats.columns["ctime_ns"]
        if self._latest_change is None:
            self._latest_change = int(times.max(initial=0))
        if not self.failures:
            return []
        is_changed = times > self._latest_change
        is_changed &= tree.stats.are(stat.S_IFREG)
        names = tree.names_where(is_changed)
        return [name for name in names if name not in self.own_writes]

    def _refused(self, tree: Tree, to_read: Iterable[bytes]) -> list[bytes]:
        """List the files that may not be opened.

        At first, only those with a private mode are tried.
        """
        is_file = tree.stats.are(stat.S_IFREG)
        to_try: Iterable[bytes]
        if self.failures:
            # Once one file has failed, all are tried, since a mode does not show every refusal.
            to_try = set(tree.names_where(is_file))
        else:
            is_private = tree.stats.columns["mode"] & 0o444 != 0o444
            private = set(tree.names_where(is_file & is_private))
            to_try = (name for name in to_read if name in private)
        return [name for name in to_try if not system.can_read(tree.path(name))]

    def __bool__(self) -> bool:
        return bool(self.reasons or self.failures)

    def has(self, name: bytes) -> bool:
        """Tell whether a name, or a folder above it, is left out."""
        if not self.reasons:
            return False
        while name and name not in self.reasons:
            name = posixpath.dirname(name)
        return bool(name)

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt` again for each file of the folder that makes it fail."""
        while True:
            try:
                return attempt()
            except StorageError as error:
                if not self._take(error):
                    raise

    def _take(self, error: StorageError) -> bool:
        """Note the name that an error is about. Returns whether another attempt may succeed."""
        path = os.fsencode(error.filename or "")
        if not (self._root and path.startswith(self._root)):
            return False
        if not (isinstance(error, InputChangedError) or error.action == "read"):
            return False
        name = path.removeprefix(self._root)
        if not name:  # The folder itself cannot be left out.
            return False
        if name in self.failures:  # Leaving it out has not helped.
            return False
        self.failures[name] = error
        return True
