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
    """Two names have the same result if some disk takes them for one."""
    return unicodedata.normalize("NFD", as_text(name)).casefold()


def listed_leaf(folder: bytes, leaf: bytes) -> bytes:
    """How a folder lists the name that it finds under this one. A free name stays as it is."""
    if not system.path.lexists(system.path.join(folder, leaf)):
        return leaf
    leaves = [leaf]
    with contextlib.suppress(OSError):
        leaves = system.listdir(folder or b".")
    if leaf in leaves:
        return leaf
    wanted = folded(leaf)
    return next((each for each in leaves if folded(each) == wanted), leaf)


def as_listed(root: bytes, name: bytes) -> bytes:
    """Do as `listed_leaf` does, for each part of a name below `root`."""
    listed = b""
    for leaf in name.split(b"/"):
        listed = posixpath.join(listed, listed_leaf(system.path.join(root, listed), leaf))
    return listed
