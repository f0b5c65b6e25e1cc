"""The globs that leave names out of a folder: as they are typed, stored, matched and shown.

A plain glob is matched against each name and against its whole path, and its `*` also matches `/`.
An anchored glob is a path from the top of the folder, and is matched part by part, as in a shell.
"""

import fnmatch
import os
import posixpath
import re
from collections.abc import Callable, Sequence

from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.text import as_text, printable

# No name holds this byte, so no plain glob that was ever stored gets another meaning.
_ANCHOR = b"\0"


def stored_form(typed: str, folder: str) -> bytes:
    """Work out what a glob means for a folder. A path may start wherever a shell completes it."""
    glob = typed.rstrip("/") or typed
    if "/" not in glob:
        return os.fsencode(_literal(glob, folder))
    inside = _within(folder, glob)
    exists = system.path.lexists(glob)
    through = inside is not None and (
        exists or inside.count("/") < posixpath.normpath(glob).count("/")
    )
    if (
        through
        and inside != glob
        and (exists or not system.path.lexists(system.path.join(folder, glob)))
    ):
        glob = inside or ""
    elif glob.startswith(("/", "./")):
        glob = posixpath.normpath(glob).lstrip("/")
    else:
        return os.fsencode(_literal(glob, folder))
    return _ANCHOR + os.fsencode(_literal(glob, folder))


def shown_form(stored: bytes) -> str:
    """Write a stored glob so that typing it means the same."""
    anchored = stored.startswith(_ANCHOR)
    return as_text(b"/" + stored[1:] if anchored else _plain(stored))


def excludes_without(stored: Sequence[bytes], typed: Sequence[str], folder: str) -> list[bytes]:
    """Take the typed globs out of the stored ones."""
    left = list(stored)
    for glob in typed:
        meant = glob, shown_form(stored_form(glob, folder))
        if not any(shown_form(each) in meant for each in stored):
            listed = ", ".join(f"'{printable(shown_form(each))}'" for each in stored) or "none"
            raise UsageError(
                f"--include takes back an exclude, and '{printable(glob)}' is not one of those "
                f"that the sidecar has: {listed}"
            )
        left = [each for each in left if shown_form(each) not in meant]
    return left


def _plain(stored: bytes) -> bytes:
    return stored.removeprefix(b"./").rstrip(b"/")


def _within(folder: str, path: str) -> str | None:
    """The rest of a path after it has gone through the folder, if it does."""
    root = system.path.realpath(folder)
    above = system.path.abspath(path)
    rest = list[str]()
    while system.path.realpath(above) != root or not rest:
        above, leaf = system.path.split(above)
        if not leaf:
            return None
        rest.insert(0, leaf)
    return "/".join(rest)


def _literal(glob: str, folder: str) -> str:
    """A name such as `[2020] trip` stands for itself if it is there."""
    return glob.replace("[", "[[]") if system.path.lexists(system.path.join(folder, glob)) else glob


class Excludes:
    """Matches names, and remembers which globs have matched none so far."""

    def __init__(self, globs: Sequence[bytes]) -> None:
        self.unmatched = list(globs)
        self._tests = {glob: _test_for(glob) for glob in globs}
        plain = [_pattern(_plain(glob)) for glob in globs if not glob.startswith(_ANCHOR)]
        # One test for all plain globs is much quicker than one for each.
        self._any = [self._tests[glob] for glob in globs if glob.startswith(_ANCHOR)]
        self._any += [_name_or_path("|".join(plain))] if plain else []

    def __bool__(self) -> bool:
        return bool(self._any)

    def match(self, name: bytes) -> bool:
        """Whether this very name is left out. All that lies below it then is too."""
        text = as_text(name)
        if not any(test(text) for test in self._any):
            return False
        self.unmatched = [glob for glob in self.unmatched if not self._tests[glob](text)]
        return True


def _pattern(glob: bytes) -> str:
    return fnmatch.translate(as_text(glob))


def _name_or_path(pattern: str) -> Callable[[str], bool]:
    match = re.compile(pattern).match
    return lambda path: bool(match(path) or match(path.rpartition("/")[2]))


def _test_for(glob: bytes) -> Callable[[str], bool]:
    if not glob.startswith(_ANCHOR):
        return _name_or_path(_pattern(_plain(glob)))
    parts = [re.compile(_pattern(part)) for part in glob[1:].split(b"/")]
    return lambda path: (
        path.count("/") == len(parts) - 1 and all(map(re.Pattern.match, parts, path.split("/")))
    )
