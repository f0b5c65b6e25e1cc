"""Turns the names in a PAR2 set into paths that stay inside its folder, and looks them up."""

import contextlib
import errno
import posixpath
import re
import stat
import unicodedata
from collections.abc import Iterator, Sequence

from eccfile.errors import FormatError
from eccfile.parity.native.format.manifest import MAX_NAME
from eccfile.parity.par2.description import Member
from eccfile.platform import system
from eccfile.storage.paths import JOURNAL, SCRATCH_PREFIX, STAGED, SafePath
from eccfile.storage.tree import Tree
from eccfile.text import as_text, printable

# Old writers stored names in the code page of their system. These are tried against the disk.
_CODE_PAGES = ("cp1252", "cp850", "cp437", "cp1250", "cp1251", "cp932", "gbk", "big5", "cp949")
_ROOT = re.compile(r"^([A-Za-z]:)?[/\\]+")
_MOST_FOLDERS = 100_000
# Each folder is reached through all those above it, so the work grows with the square of the depth.
_DEEPEST = 200
# On Windows, par2 writes each of these as a percent sign and two digits.
_NOT_ON_WINDOWS = re.compile(rb'[:?*"<>|]')


def safe_names(members: Sequence[Member], root: bytes, reserved: Sequence[bytes]) -> list[bytes]:
    """Choose each member's name: a spelling that is on the disk, or else the likeliest.

    No member may be one of the `reserved` names or lie below it.
    """
    names: dict[bytes, None] = {}
    for member in members:
        if len(member.unicode_name or member.stored_name) > MAX_NAME:
            raise FormatError(f"it lists a name of more than {MAX_NAME:,} bytes")
        name = _choose(list(_spellings(member)), root)
        parts = name.split(b"/")
        if len(parts) > _DEEPEST:
            raise FormatError(f"it lists a name that lies more than {_DEEPEST} folders deep")
        if name in names or parts[0] in reserved or parts[-1].startswith(SCRATCH_PREFIX):
            raise FormatError(
                f"it lists the name '{printable(name)}' twice, or as one of its own files, so it "
                "cannot be used; nothing was changed"
            )
        names[name] = None
    return list(names)


def _choose(spellings: Sequence[bytes], root: bytes) -> bytes:
    escaped = _NOT_ON_WINDOWS.sub(lambda match: b"%%%02X" % match[0][0], spellings[0])
    names = list(dict.fromkeys([*spellings, escaped]))
    likeliest = spellings[0] if system.can_exist(spellings[0]) else escaped
    if len(names) == 1:
        return likeliest
    there = (name for name in names if system.path.lexists(system.path.join(root, name)))
    return next(there, likeliest)


def _spellings(member: Member) -> Iterator[bytes]:
    texts = [member.unicode_name] if member.unicode_name else []
    for encoding in ("utf-8", *(() if member.stored_name.isascii() else _CODE_PAGES)):
        with contextlib.suppress(UnicodeError):
            texts.append(member.stored_name.decode(encoding))
    for text in [*texts, as_text(member.stored_name)]:
        for form in (text, *(unicodedata.normalize(each, text) for each in ("NFC", "NFD"))):
            yield _confined(form.replace("\\", "/"))
        yield _confined(text)
        # An absolute path may have been made for this very folder.
        parts = _confined(text.replace("\\", "/")).split(b"/") if _ROOT.match(text) else []
        yield from (b"/".join(parts[start:]) for start in range(max(1, len(parts) - 8), len(parts)))


def _confined(text: str) -> bytes:
    """Drop from a path all that could lead out of the folder."""
    parts = _ROOT.sub("", text).replace("\0", "_").split("/")
    kept = "/".join(part for part in parts if part not in ("", ".", ".."))
    return (kept or "unnamed").encode(errors="surrogateescape")


def folders_of(names: Sequence[bytes]) -> list[bytes]:
    """All folders above these names, each before those in it."""
    folders = set[bytes]()
    for name in names:
        while (name := posixpath.dirname(name)) and name not in folders:
            folders.add(name)
        if len(folders) > _MOST_FOLDERS:
            raise FormatError(f"it lists more than {_MOST_FOLDERS:,} folders")
    return sorted(folders)


def look_up(root: bytes, folders: Sequence[bytes], files: Sequence[bytes]) -> Tree:
    """List just these names. A link is followed, and a thing of another kind is unreadable."""
    tree = Tree(root)
    kinds = dict.fromkeys(folders, stat.S_IFDIR)
    for name, kind in (kinds | dict.fromkeys(files, stat.S_IFREG)).items():
        if (above := posixpath.dirname(name)) and above not in tree.stats:
            continue
        try:
            if not system.can_exist(name):
                raise OSError(errno.EINVAL, "this name cannot exist on this system")
            status = system.lstat(tree.path(name))
            if stat.S_ISLNK(status.st_mode) and system.path.exists(tree.path(name)):
                tree.followed[name] = system.path.realpath(tree.path(name))
                status = system.stat_of(tree.path(name))
        except FileNotFoundError:
            pass
        except OSError as error:
            tree.unreadable[name] = error
        else:
            if stat.S_IFMT(status.st_mode) == kind:
                tree.stats.add(name, status)
            else:
                what = "a link" if stat.S_ISLNK(status.st_mode) else "something of another kind"
                tree.unreadable[name] = OSError(errno.EEXIST, f"{what} is in the way; move it away")
        hidden = (SafePath(root, name).scratch(ending) for ending in (STAGED, JOURNAL))
        tree.scratch.update(each.name for each in hidden if system.path.lexists(each.path))
    return tree
