"""A frozen copy of the data, its sidecar and its history, and which versions a user can get there.

Only the public functions are used to find that out. They are called when an answer is first needed.
A version is known by its digest.
"""

import os
import re
import tempfile
from functools import cached_property
from pathlib import Path

from blake3 import blake3

import eccfile

NOT_HERE = "not here|none of its data is here"
SIDECAR_FILE = re.compile(r"d\.parity(\.\d{3})?")


def digest(data):
    return blake3(data).hexdigest()


def stored_in(base):
    """The bytes of each file of the sidecar."""
    leaves = filter(SIDECAR_FILE.fullmatch, os.listdir(base))
    return {leaf: Path(base, leaf).read_bytes() for leaf in leaves}


def history_in(base):
    """The size of each file of the history."""
    paths = [*Path(base, "d.parity.undo").glob("0*"), *Path(base).glob("*.before-update*")]
    return {path.name: path.stat().st_size for path in paths}


def _copy(old, new, copies):
    """Copy a folder with its mtimes and links."""
    for entry in os.scandir(old):
        target = f"{new}/{entry.name}"
        if entry.is_symlink():
            os.symlink(os.readlink(entry), target)
        elif entry.is_dir():
            os.mkdir(target)
            _copy(entry.path, target, copies)
        elif entry.inode() in copies:
            os.link(copies[entry.inode()], target)
        else:
            copies[entry.inode()] = target
            with open(entry, "rb") as source, open(target, "wb") as copy:
                copy.write(source.read())
            os.utime(target, ns=(0, entry.stat().st_mtime_ns))


class State:
    def __init__(self, folder, is_lone, earlier=None):
        base = folder.root.parent
        self.copy = Path(tempfile.mkdtemp(dir=base.parent))
        _copy(base, self.copy, {})
        self.root = self.copy / "d"
        self.path = self.root / "anchor" if is_lone else self.root
        self.sidecar = self.copy / "d.parity"
        self.files = folder.on_disk()
        self.digests = {name: digest(data) for name, data in self.files.items()}
        self.mtimes = {name: folder.mtime(name) for name in self.files}
        self.stored = stored_in(base)
        self.history = history_in(base)
        is_same = earlier and earlier.stored == self.stored
        self.info = earlier.info if is_same else eccfile.info(self.sidecar)
        self.records = {file.name: file for file in self.info.files}
        self._restored = {}

    def name(self, path):
        return os.path.relpath(path, self.root)

    @property
    def runs(self):
        return {int(name[:6]) for name in self.history if re.fullmatch(r"\d+(\.open)?", name)}

    @cached_property
    def check(self):
        """The report of `verify`, or None if that says that the data is not here."""
        try:
            return eccfile.verify(self.path, parity=self.sidecar, jobs=1)
        except (eccfile.StorageError, eccfile.WrongSidecarError) as error:
            assert re.search(NOT_HERE, str(error)), error
            return None

    def can_restore(self, name):
        """Whether `repair --revert-edits` leaves the recorded bytes under this name."""
        if self.digests.get(name) == self.records[name].blake3:
            return True
        if self.check is None:
            return False
        return all(file.recoverable for file in self.check.files if self.name(file.path) == name)

    def can_give(self, version, past):
        """Whether a version can be had: from the disk, by a repair, or by `repair --before`.

        `past` has some runs, each with the records that there were before it.
        """
        if version == digest(b"") or version in self.digests.values():
            return True
        if any(map(self.can_restore, _names_of(version, self.records))):
            return True
        for run in past.keys() & self.runs:
            for name in _names_of(version, past[run]):
                if self.restore(name, run) is not None:
                    assert self.restore(name, run) == version
                    return True
        return False

    def restore(self, name, run):
        """The digest of the file that `repair --before` gives, if it gives any."""
        if (name, run) not in self._restored:
            out = self.copy / f"restored-{len(self._restored)}"
            try:
                eccfile.repair(self.root / name, out, parity=self.sidecar, before=run, jobs=1)
                self._restored[name, run] = digest(out.read_bytes())
            except eccfile.UnrecoverableError:
                assert not out.exists()
                self._restored[name, run] = None
        return self._restored[name, run]


def _names_of(version, records):
    return [name for name, record in records.items() if record.blake3 == version]
