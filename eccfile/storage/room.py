"""Refuses long work at its start, if its output cannot fit."""

import errno
import os

from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import NoRoomError
from eccfile.text import format_size, printable


def require_room(path: SafePath, needed: int, remark: str = "") -> None:
    """Raise NoRoomError if the disk of `path` has fewer than `needed` bytes free.

    `needed` must be no more than the true size, so that nothing is refused which would fit.
    """
    folder = system.path.dirname(path.path) or "."
    free = system.free_space(folder)
    if free is None or needed <= free:
        return
    error = NoRoomError(
        f"no space is left for {printable(path.path)}: it needs {format_size(needed)}{remark}, "
        f"and its disk has {format_size(free)}. Nothing was changed; free some space and run the "
        "command again"
    )
    error.errno = errno.ENOSPC
    error.strerror = os.strerror(errno.ENOSPC)
    raise error
