"""Lists the files of a folder, and reads them without following links."""

import contextlib
import os
import posixpath
import re
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from eccfile import kernels
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.errors import StorageError
from eccfile.kernels.statuses import MODE, STATUS
from eccfile.platform import system
from eccfile.storage.excludes import Excludes
from eccfile.storage.paths import (
    JOURNAL,
    MTIME_NOTE,
    OLD_SIDECAR_SUFFIX,
    SCRATCH_PREFIX,
    STAGED,
    UNDO_SUFFIX,
    SafePath,
)
from eccfile.storage.sources import FileStat, Source, changed, failure
from eccfile.storage.spelling import as_listed
from eccfile.storage.stats import StatTable
from eccfile.text import as_bytes, as_text
from eccfile.work import Work

_SCRATCH = re.compile(re.escape(SCRATCH_PREFIX) + rb"[0-9a-f]{16}\.[a-z]+")
# What may follow a sidecar's name, in the names of the sidecar and of all that belongs to it.
_HISTORY = re.escape(UNDO_SUFFIX)
_OLDER_VERSION = re.escape(OLD_SIDECAR_SUFFIX) + rb"(\.\d+)?"
_VOLUME_NUMBER = rb"\.\d{3}"
_BESIDE_SIDECAR = re.compile(rb"%s|(%s)?(%s)?" % (_HISTORY, _OLDER_VERSION, _VOLUME_NUMBER))
# The whole paths of so many names are in memory together.
_NAMES_AT_ONCE = 4096
_FILES_FOR_A_THREAD = 1024


@dataclass
class Tree:
    """Tells what a folder held when it was listed. Names are bytes, relative to `root`."""

    root: bytes
    #: The rows are in the order of the names, and each folder is followed by all that it holds.
    stats: StatTable = field(default_factory=StatTable)
    #: Folders that could not be listed and names that could not be looked at.
    unreadable: dict[bytes, OSError] = field(default_factory=dict)
    #: What an interrupted repair left behind.
    scratch: set[bytes] = field(default_factory=set)
    #: The names that a repair has set aside since, each with the name that it got.
    set_aside: dict[bytes, bytes] = field(default_factory=dict)
    #: The recorded links that this system does not have. They are neither damaged nor gone.
    unheld_links: set[bytes] = field(default_factory=set)
    unmatched_excludes: Sequence[bytes] = ()
    #: For each name that the disk lists in another Unicode form, the name that it has here.
    spellings: dict[bytes, bytes] = field(default_factory=dict)
    #: The symbolic links that were followed for reading, each with the path that it leads to.
    followed: dict[bytes, bytes] = field(default_factory=dict)

    def path(self, name: bytes) -> bytes:
        return system.path.join(self.root, self.name_now(name))

    def name_now(self, name: bytes) -> bytes:
        """Return where a listed name lies now. It, or a folder above, may have been set aside."""
        return _with_start_replaced(name, self.set_aside)

    def respell(self, spellings: Mapping[bytes, bytes]) -> None:
        """Give listed names, and all below them, other spellings that the disk takes as well."""
        self.spellings.update(spellings)
        names = list(map(self._respelled, self.stats.names))
        rows = range(len(names))
        order = sorted(rows, key=lambda row: listing_order(names[row]))
        self.stats.rename(names, order)
        for name in list(self.scratch):
            self.scratch.remove(name)
            self.scratch.add(self._respelled(name))
        for name in list(self.unreadable):
            error = self.unreadable.pop(name)
            self.unreadable[self._respelled(name)] = error

    def spelled(self, name: bytes) -> bytes:
        """Find the name that this tree has for one that a user has typed."""
        if not name or name in self.stats:
            return name
        return self._respelled(as_listed(self.root, name))

    def _respelled(self, name: bytes) -> bytes:
        return _with_start_replaced(name, self.spellings)

    def has_file(self, name: bytes) -> bool:
        return self.stats.has_file(name)

    def hard_links_of(self, names: Iterable[bytes]) -> set[bytes]:
        """Find which of these files have several hard links, and give all names of those."""
        found = (self.stats[name] for name in names if self.has_file(name))
        inodes = {status.inode for status in found if status.links > 1}
        if not inodes:
            return set()
        return {name for name in self.linked_files() if self.stats[name].inode in inodes}

    def look_again(self, names: Iterable[bytes]) -> None:
        """Renew the status of files that eccfile itself has written, and of their hard links."""
        names = set(names)
        for name in names | self.hard_links_of(names):
            try:
                status = system.lstat(self.path(name))
                self.stats.renew(name, status)
            except OSError as error:
                raise changed(as_text(self.path(name))) from error

    def linked_files(self) -> list[bytes]:
        """List the files that have several hard links."""
        is_file = self.stats.are(stat.S_IFREG)
        return self.names_where(is_file & self.stats.have_links())

    def names_where(self, flags: Flags) -> list[bytes]:
        rows = np.flatnonzero(flags).tolist()
        return [self.stats.names[row] for row in rows]

    def errors(self) -> list[StorageError]:
        errors = []
        for name, error in self.unreadable.items():
            errors.append(failure("read", self.path(name), error))
        return errors

    def refusal(self, name: bytes) -> OSError | None:
        """Find the error that hid this name from the listing, if there was one."""
        if not self.unreadable:
            return None
        while name and name not in self.unreadable:
            name = posixpath.dirname(name)
        return self.unreadable.get(name)

    def source(self, name: bytes, *, strict: bool = False) -> "TreeFile":
        path = self.followed.get(name) or self.path(name)
        return TreeFile(path, self.stats[name], strict)

    def is_behind_a_link(self, name: bytes) -> bool:
        return _with_start_replaced(name, self.followed) != name


def _with_start_replaced(name: bytes, replacements: Mapping[bytes, bytes]) -> bytes:
    """Replace the name, or else the nearest folder above it that has a replacement."""
    above = name
    while above and replacements:
        if above in replacements:
            return replacements[above] + name[len(above) :]
        above = posixpath.dirname(above)
    return name


def scan_tree(root: bytes, excludes: Sequence[bytes] = (), skip: bytes | None = None) -> Tree:
    """List all below `root`, except names that match a glob of `excludes`.

    `skip` is a sidecar, which is left out together with its volumes, history and older versions.
    """
    return _Scan(root, excludes, skip).run()


class _Scan:
    """Fills a tree. It handles many names in each step, because a tree may have millions."""

    def __init__(self, root: bytes, excludes: Sequence[bytes], skip: bytes | None) -> None:
        self._tree = Tree(root)
        self._excludes = Excludes(excludes)
        self._sidecar = _name_inside(root, skip) if skip else b""

    def run(self) -> Tree:
        # A list stands in for recursion, which Python limits to a depth that real trees pass.
        unfinished = [self._add_folder(b"")]
        while unfinished:
            if subfolder := next(unfinished[-1], None):
                unfinished.append(self._add_folder(subfolder + b"/"))
            else:
                unfinished.pop()
        self._tree.unmatched_excludes = self._excludes.unmatched
        return self._tree

    def _add_folder(self, folder: bytes) -> Iterator[bytes]:
        """Add what a folder holds. After each subfolder, yield its name, so that it comes next."""
        leaves = self._wanted(folder, self._leaves_in(folder))
        for first in range(0, len(leaves), _NAMES_AT_ONCE):
            batch = leaves[first : first + _NAMES_AT_ONCE]
            yield from self._add_leaves(folder, batch)

    def _add_leaves(self, folder: bytes, leaves: list[bytes]) -> Iterator[bytes]:
        """Add some names of a folder, and yield each subfolder right after it is added.

        Files are added many at once. A folder is added by itself, and so is a name for which
        `look_at` has failed, which then has the mode 0.
        """
        names = [folder + leaf for leaf in leaves]
        statuses = kernels.look_at(self._tree.path(folder), leaves)
        start = 0
        for number, (mode,) in enumerate(MODE.iter_unpack(statuses)):
            if mode and not stat.S_ISDIR(mode):
                continue
            self._extend(names, statuses, start, number)
            start = number + 1
            if self._add(names[number]):
                yield names[number]
        self._extend(names, statuses, start, len(names))

    def _extend(self, names: list[bytes], statuses: bytearray, start: int, stop: int) -> None:
        if start < stop:
            first_byte = start * STATUS.size
            stop_byte = stop * STATUS.size
            self._tree.stats.extend(names[start:stop], statuses[first_byte:stop_byte])

    def _add(self, name: bytes) -> bool:
        """Add one name, unless it is gone or unreadable. Returns whether it is a folder."""
        try:
            status = system.lstat(self._tree.path(name))
        except FileNotFoundError:
            return False
        except OSError as error:
            self._tree.unreadable[name] = error
            return False
        self._tree.stats.add(name, status)
        return stat.S_ISDIR(status.st_mode)

    def _leaves_in(self, folder: bytes) -> list[bytes]:
        """List a folder in order. One that is gone or unreadable has no names."""
        path = self._tree.path(folder) or b"."
        try:
            return sorted(system.listdir(path))
        except FileNotFoundError:
            pass
        except OSError as error:
            self._tree.unreadable[folder.rstrip(b"/")] = error
        return []

    def _wanted(self, folder: bytes, leaves: list[bytes]) -> list[bytes]:
        """Leave out eccfile's own files, and what is excluded."""
        if SCRATCH_PREFIX in b"/".join(leaves):
            scratch = set(filter(_SCRATCH.fullmatch, leaves))
            self._tree.scratch.update(folder + leaf for leaf in scratch)
            leaves = [leaf for leaf in leaves if leaf not in scratch]
        above, sidecar = posixpath.split(self._sidecar)
        if sidecar and above == folder.rstrip(b"/"):
            leaves = [leaf for leaf in leaves if not _belongs_to(sidecar, leaf)]
        if self._excludes:
            leaves = [leaf for leaf in leaves if not self._excludes.match(folder + leaf)]
        return leaves


def _belongs_to(sidecar: bytes, leaf: bytes) -> bool:
    """Tell whether a name is that of the sidecar, its history, a volume or an older version."""
    if not leaf.startswith(sidecar):
        return False
    return bool(_BESIDE_SIDECAR.fullmatch(leaf, len(sidecar)))


def listing_order(name: bytes) -> bytes:
    """Make the key that sorts names as a tree lists them."""
    return name.replace(b"/", b"\0")


def single_file(path: SafePath) -> Tree:
    """Make a tree of just this name, or of nothing if it is not there."""
    tree = Tree(path.root)
    try:
        status = system.lstat(path.path)
        tree.stats.add(path.name, status)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        tree.unreadable[path.name] = error
    for ending in (STAGED, JOURNAL, MTIME_NOTE):
        hidden = path.scratch(ending)
        if system.path.lexists(hidden.path):
            tree.scratch.add(hidden.name)
    return tree


def file_at(path: SafePath) -> "TreeFile | None":
    """Return the regular file that has this name, if there is one."""
    tree = single_file(path)
    if not tree.has_file(path.name):
        return None
    return tree.source(path.name)


def _name_inside(root: bytes, path: bytes) -> bytes:
    """Find the name under which a folder lists a path. It is empty if the path lies elsewhere."""
    above, leaf = system.path.split(path)
    real_above = system.path.realpath(above).rstrip(b"/")
    parts = [*real_above.split(b"/"), leaf]
    top = system.path.realpath(root).rstrip(b"/")
    depth = top.count(b"/") + 1
    start = b"/".join(parts[:depth])
    if start != top:
        is_other_spelling = SafePath.at(start).is_spelled_as(SafePath.at(top))
        if not is_other_spelling:
            return b""
    return as_listed(root, b"/".join(parts[depth:]))


def require_unchanged(sources: Sequence[Source], work: Work) -> None:
    """Raise if any source was written since it was opened.

    One call gets the status of many files. Only those that differ then take `check_unchanged`.
    """

    def check(batch: Sequence[Source]) -> None:
        paths = [as_bytes(source.direct_path()) for source in batch]
        statuses = kernels.look_at(b"", paths)
        for source, now in zip(batch, STATUS.iter_unpack(statuses), strict=True):
            # Both start with the mode, the size, the mtime and the ctime.
            if source.stat is None or source.stat[:4] != now[:4]:
                source.check_unchanged()

    work.for_each(check, _in_batches(sources))


def drop_caches(sources: Sequence[Source], work: Work) -> None:
    """Do `drop_cache` for each source. The files of a tree take one call for many."""

    def drop(batch: Sequence[Source]) -> None:
        paths = [source.direct_path() for source in batch]
        kernels.drop_caches([path for path in paths if path])
        for source, path in zip(batch, paths, strict=True):
            if not path:
                source.drop_cache()

    work.for_each(drop, _in_batches(sources))


def _in_batches(sources: Sequence[Source]) -> list[Sequence[Source]]:
    starts = range(0, len(sources), _FILES_FOR_A_THREAD)
    return [sources[start : start + _FILES_FOR_A_THREAD] for start in starts]


class TreeFile(Source):
    """Reads a file of a tree. It opens it for each read, as only so many files may be open."""

    def __init__(self, path: bytes, status: FileStat, strict: bool) -> None:
        super().__init__(as_text(path), status.size, strict)
        self.stat = status

    def direct_path(self) -> str:
        return "" if len(self.unreadable) else self.name

    def _read_into(self, out: Bytes, offset: int) -> int:
        try:
            descriptor = self._open()
        except OSError as error:
            if self.strict:
                raise
            self.refusal = error
            return 0
        try:
            return system.read_at(descriptor, offset, out.data)
        except OSError as error:
            if self.strict or error.errno in system.MEDIA_ERRORS:
                raise
            self.refusal = error  # Another program may have locked a range of it.
            return 0
        finally:
            os.close(descriptor)

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        bounds = [0, len(targets)]
        done = kernels.gather_files([self.name], bounds, out, targets, offsets, lengths)
        return int(done[0])

    def check_unchanged(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            if self.stat:
                now = FileStat.of(system.lstat(self.name))
                if self.stat.untouched(now):
                    return
        raise changed(self.name)

    def drop_cache(self) -> None:
        system.drop_cache(self.name)

    def _open(self) -> int:
        try:
            return system.open_file(self.name)
        except OSError as error:
            if error.errno in system.GONE_ERRORS:
                raise changed(self.name) from error
            raise
