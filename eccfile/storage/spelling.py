"""Decides whether two names are the same. Many disks ignore case, or the Unicode form, or both."""

import contextlib
import posixpath
import unicodedata
from typing import Literal

from eccfile.platform import system
from eccfile.text import as_bytes, as_text


def in_form(form: Literal["NFC", "NFD"], name: bytes) -> bytes:
    """Write each accented letter as one character for NFC, or as a letter and accents for NFD."""
    return as_bytes(unicodedata.normalize(form, as_text(name)))


def folded(name: str | bytes) -> str:
    """Fold a name's case and Unicode form, so that names are equal if any disk takes them for one.

    The result is only for comparing.
    """
    return unicodedata.normalize("NFD", as_text(name)).casefold()


def listed_leaf(folder: bytes, leaf: bytes) -> bytes:
    """Find the spelling in which a folder lists a name. One that is not there stays as it is."""
    path = system.path.join(folder, leaf)
    if not system.path.lexists(path):
        return leaf
    leaves = [leaf]
    with contextlib.suppress(OSError):
        leaves = system.listdir(folder or b".")
    if leaf in leaves:
        return leaf
    wanted = folded(leaf)
    for listed in leaves:
        if folded(listed) == wanted:
            return listed
    return leaf


def as_listed(root: bytes, name: bytes) -> bytes:
    """Do as `listed_leaf` does, for each part of a name below `root`."""
    listed = b""
    for leaf in name.split(b"/"):
        folder = system.path.join(root, listed)
        listed = posixpath.join(listed, listed_leaf(folder, leaf))
    return listed
