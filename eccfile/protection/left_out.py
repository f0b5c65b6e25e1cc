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
        times = tree.stats.columns["ctime_ns"]
        files = tree.stats.are(stat.S_IFREG)
        if self._latest_change is None:
            self._latest_change = int(times.max(initial=0))
        # Whatever has changed since the first attempt would only stop the next one.
        changed = tree.names_where(files & (times > self._latest_change)) if self.failures else []
        changed = [name for name in changed if name not in self.own_writes]
        # Once one file has failed, all are tried, since a mode does not show every refusal.
        private = set(
            tree.names_where(
                files & ((~tree.stats.columns["mode"] & 0o444 != 0) | bool(self.failures))
            )
        )
        to_read = private if self.failures else to_read
        refused = (n for n in to_read if n in private and not system.can_read(tree.path(n)))
        self.reasons = {
            **dict.fromkeys(changed, BUSY),
            **dict.fromkeys(refused, "it may not be opened"),
            **{name: str(error.strerror) for name, error in tree.unreadable.items()},
            **{
                name: error.strerror or BUSY
                for name, error in self.failures.items()
                if name in tree.stats
            },
        }

    def __bool__(self) -> bool:
        return bool(self.reasons or self.failures)

    def has(self, name: bytes) -> bool:
        """Whether a name, or a folder above it, is left out."""
        while name and name not in self.reasons:
            name = posixpath.dirname(name) if self.reasons else b""
        return bool(name)

    def attempts(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt` again for each file of the folder that makes it fail."""
        while True:
            try:
                return attempt()
            except StorageError as error:
                if not self._take(error):
                    raise

    def _take(self, error: StorageError) -> bool:
        path = os.fsencode(error.filename or "")
        busy = isinstance(error, InputChangedError)
        if not (self._root and path.startswith(self._root) and (busy or error.action == "read")):
            return False
        if (name := path.removeprefix(self._root)) in self.failures or not name:
            return False
        self.failures[name] = error
        return True
