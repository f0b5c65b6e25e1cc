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
        is_reserved = parts[0] in reserved
        is_scratch = parts[-1].startswith(SCRATCH_PREFIX)
        if name in names or is_reserved or is_scratch:
            raise FormatError(
                f"it lists the name '{printable(name)}' twice, or as one of its own files, so it "
                "cannot be used; nothing was changed"
            )
        names[name] = None
    return list(names)


def _choose(spellings: Sequence[bytes], root: bytes) -> bytes:
    """Take the first spelling that is on the disk, or else the likeliest, escaped if need be."""
    first = spellings[0]
    escaped = _NOT_ON_WINDOWS.sub(_percent_escape, first)
    names = list(dict.fromkeys([*spellings, escaped]))
    likeliest = first if system.can_exist(first) else escaped
    if len(names) == 1:
        return likeliest
    for name in names:
        if system.path.lexists(system.path.join(root, name)):
            return name
    return likeliest


def _percent_escape(match: re.Match[bytes]) -> bytes:
    return b"%%%02X" % ord(match[0])


def _spellings(member: Member) -> Iterator[bytes]:
    """Yield the names that a member may have on the disk, the likeliest first."""
    for text in _decodings(member):
        composed = unicodedata.normalize("NFC", text)
        decomposed = unicodedata.normalize("NFD", text)
        for form in (text, composed, decomposed):
            yield _confined(_with_slashes(form))
        yield _confined(text)
        if _ROOT.match(text):
            # An absolute path may have been made for this very folder.
            relative = _confined(_with_slashes(text))
            parts = relative.split(b"/")
            first = max(1, len(parts) - 8)
            for start in range(first, len(parts)):
                yield b"/".join(parts[start:])


def _with_slashes(text: str) -> str:
    return text.replace("\\", "/")


def _decodings(member: Member) -> list[str]:
    """List the texts that a member's name may stand for, the likeliest first."""
    texts = [member.unicode_name] if member.unicode_name else []
    encodings = ["utf-8"]
    if not member.stored_name.isascii():
        encodings += _CODE_PAGES
    for encoding in encodings:
        with contextlib.suppress(UnicodeError):
            texts.append(member.stored_name.decode(encoding))
    texts.append(as_text(member.stored_name))
    return texts


def _confined(text: str) -> bytes:
    """Drop from a path all that could lead out of the folder."""
    relative = _ROOT.sub("", text)
    parts = relative.replace("\0", "_").split("/")
    kept = [part for part in parts if part not in ("", ".", "..")]
    path = "/".join(kept) or "unnamed"
    return path.encode(errors="surrogateescape")


def folders_of(names: Sequence[bytes]) -> list[bytes]:
    """List all folders above these names, each before those in it."""
    folders = set[bytes]()
    for name in names:
        folder = posixpath.dirname(name)
        while folder and folder not in folders:
            folders.add(folder)
            folder = posixpath.dirname(folder)
        if len(folders) > _MOST_FOLDERS:
            raise FormatError(f"it lists more than {_MOST_FOLDERS:,} folders")
    return sorted(folders)


def look_up(root: bytes, folders: Sequence[bytes], files: Sequence[bytes]) -> Tree:
    """List just these names. A link is followed, and a thing of another kind is unreadable."""
    tree = Tree(root)
    kinds = dict.fromkeys(folders, stat.S_IFDIR)
    kinds.update(dict.fromkeys(files, stat.S_IFREG))
    for name, kind in kinds.items():
        above = posixpath.dirname(name)
        if above and above not in tree.stats:
            continue
        _add_to_tree(tree, name, kind)
        for ending in (STAGED, JOURNAL):
            hidden = SafePath(root, name).scratch(ending)
            if system.path.lexists(hidden.path):
                tree.scratch.add(hidden.name)
    return tree


def _add_to_tree(tree: Tree, name: bytes, kind: int) -> None:
    """Note what lies at a name, if anything does. It should have the file type `kind`."""
    try:
        if not system.can_exist(name):
            raise OSError(errno.EINVAL, "this name cannot exist on this system")
        path = tree.path(name)
        status = system.lstat(path)
        is_link = stat.S_ISLNK(status.st_mode)
        if is_link and system.path.exists(path):
            tree.followed[name] = system.path.realpath(path)
            status = system.stat_of(path)
    except FileNotFoundError:
        return
    except OSError as error:
        tree.unreadable[name] = error
        return
    if stat.S_IFMT(status.st_mode) == kind:
        tree.stats.add(name, status)
    else:
        what = "a link" if stat.S_ISLNK(status.st_mode) else "something of another kind"
        tree.unreadable[name] = OSError(errno.EEXIST, f"{what} is in the way; move it away")
