"""Stores, matches and shows the globs that leave names out of a folder.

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
    path = _path_from_top(glob, folder)
    if path is None:
        return os.fsencode(_literal(glob, folder))
    return _ANCHOR + os.fsencode(_literal(path, folder))


def _path_from_top(glob: str, folder: str) -> str | None:
    """Turn a glob into a path from the top of the folder. Returns None for a plain glob."""
    if "/" not in glob:
        return None
    inside = _path_from_working_folder(glob, folder)
    if inside is not None:
        return inside
    if glob.startswith(("/", "./")):
        return posixpath.normpath(glob).lstrip("/")
    return None


def _path_from_working_folder(glob: str, folder: str) -> str | None:
    """If a glob was typed as a shell's path into the folder, give the part that lies inside."""
    inside = _within(folder, glob)
    exists = system.path.lexists(glob)
    if inside is None or inside == glob:
        return None
    if exists:
        return inside
    typed_depth = posixpath.normpath(glob).count("/")
    has_lost_parts = inside.count("/") < typed_depth
    if has_lost_parts and not _exists_in(folder, glob):
        return inside
    return None


def shown_form(stored: bytes) -> str:
    """Write a stored glob so that typing it means the same."""
    if stored.startswith(_ANCHOR):
        return as_text(b"/" + stored[1:])
    return as_text(_plain(stored))


def excludes_without(stored: Sequence[bytes], typed: Sequence[str], folder: str) -> list[bytes]:
    """Take the typed globs out of the stored ones."""
    left = list(stored)
    for glob in typed:
        meanings = (glob, shown_form(stored_form(glob, folder)))
        meant = [each for each in stored if shown_form(each) in meanings]
        if not meant:
            raise _not_an_exclude(glob, stored)
        left = [each for each in left if each not in meant]
    return left


def _not_an_exclude(glob: str, stored: Sequence[bytes]) -> UsageError:
    shown = [printable(shown_form(each)) for each in stored]
    quoted = [f"'{each}'" for each in shown]
    listed = ", ".join(quoted) or "none"
    return UsageError(
        f"--include takes back an exclude, and '{printable(glob)}' is not one of those "
        f"that the sidecar has: {listed}"
    )


def _plain(stored: bytes) -> bytes:
    return stored.removeprefix(b"./").rstrip(b"/")


def _within(folder: str, path: str) -> str | None:
    """Return the part of a path that lies inside the folder, or None if it leads elsewhere."""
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
    """Escape a glob such as `[2020] trip` if that very name is there, so that it means itself."""
    if _exists_in(folder, glob):
        return glob.replace("[", "[[]")
    return glob


def _exists_in(folder: str, name: str) -> bool:
    return system.path.lexists(system.path.join(folder, name))


class Excludes:
    """Matches names, and remembers which globs have matched none so far."""

    def __init__(self, globs: Sequence[bytes]) -> None:
        self.unmatched = list(globs)
        self._tests = {glob: _test_for(glob) for glob in globs}
        # One test for all plain globs is much quicker than one for each.
        self._quick_tests = []
        plain_patterns = []
        for glob in globs:
            if glob.startswith(_ANCHOR):
                self._quick_tests.append(self._tests[glob])
            else:
                plain_patterns.append(_pattern(_plain(glob)))
        if plain_patterns:
            self._quick_tests.append(_name_or_path("|".join(plain_patterns)))

    def __bool__(self) -> bool:
        return bool(self._quick_tests)

    def match(self, name: bytes) -> bool:
        """Tell whether this very name is left out. All that lies below it then is too."""
        text = as_text(name)
        if not any(test(text) for test in self._quick_tests):
            return False
        self.unmatched = [glob for glob in self.unmatched if not self._tests[glob](text)]
        return True


def _pattern(glob: bytes) -> str:
    return fnmatch.translate(as_text(glob))


def _name_or_path(pattern: str) -> Callable[[str], bool]:
    """Make a test of whether the pattern matches a whole path, or its last part."""
    match = re.compile(pattern).match

    def test(path: str) -> bool:
        if match(path):
            return True
        leaf = path.rpartition("/")[2]
        return bool(match(leaf))

    return test


def _part_by_part(glob: bytes) -> Callable[[str], bool]:
    """Make a test of whether each part of a path matches the same part of the glob."""
    glob_parts = glob.split(b"/")
    patterns = [re.compile(_pattern(part)) for part in glob_parts]
    slashes = len(patterns) - 1

    def test(path: str) -> bool:
        if path.count("/") != slashes:
            return False
        path_parts = path.split("/")
        return all(map(re.Pattern.match, patterns, path_parts))

    return test


def _test_for(glob: bytes) -> Callable[[str], bool]:
    if glob.startswith(_ANCHOR):
        return _part_by_part(glob.removeprefix(_ANCHOR))
    return _name_or_path(_pattern(_plain(glob)))
