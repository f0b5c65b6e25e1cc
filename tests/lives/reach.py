"""Finds out, through the public functions alone, which versions of files a user can get."""

import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from blake3 import blake3

import eccfile

NOT_HERE = "not here|none of its data is here"


def digest(data):
    return blake3(data).hexdigest()


EMPTY = digest(b"")


class State(NamedTuple):
    """A version is known by its digest."""

    #: By name: the bytes and the mtime of each file, and the record of each name.
    files: dict
    mtimes: dict
    records: dict
    #: What `verify` says, and the recorded names that it can restore.
    check: object
    restorable: set
    info: object

    @property
    def versions(self):
        recorded = {self.records[name].blake3 for name in self.restorable}
        return {EMPTY, *map(digest, self.files.values()), *recorded}


class Reach:
    def __init__(self, folder, path, sidecar):
        self.folder = folder
        self.path = path
        self.sidecar = sidecar
        self.copy = sidecar.with_name("copy")

    def name(self, path):
        return os.path.relpath(path, self.folder.root)

    def state(self):
        files = self.folder.on_disk()
        mtimes = {name: self.folder.mtime(name) for name in files}
        info = eccfile.info(self.sidecar)
        records = {file.name: file for file in info.files}
        try:
            check = eccfile.verify(self.path, parity=self.sidecar, jobs=1)
        except (eccfile.StorageError, eccfile.WrongSidecarError) as error:
            assert re.search(NOT_HERE, str(error)), error
            return State(files, mtimes, records, None, set(), info)
        lost = {self.name(file.path) for file in check.files if not file.recoverable}
        restorable = {name for name, file in records.items() if file.blake3} - lost
        return State(files, mtimes, records, check, restorable, info)

    def before(self, run):
        """The digest of each file that `repair --before` gives whole, by its name."""
        try:
            report = eccfile.repair(
                self.path, self.copy, parity=self.sidecar, before=run, partial=True, jobs=1
            )
        except eccfile.UsageError as error:
            assert "was not recorded before" in str(error), error
            return {}
        lost = {self.name(file.path) for file in report.files if not file.recoverable}
        if not self.copy.is_dir():
            found = {"anchor": digest(self.copy.read_bytes())} if self.copy.exists() else {}
            self.copy.unlink(missing_ok=True)
        else:
            paths = (Path(top, leaf) for top, _, leaves in os.walk(self.copy) for leaf in leaves)
            files = [path for path in paths if not (path.is_symlink() or ".mostly-" in path.name)]
            found = {str(file.relative_to(self.copy)): digest(file.read_bytes()) for file in files}
            shutil.rmtree(self.copy)
        return {name: version for name, version in found.items() if name not in lost}

    def runs(self):
        """The numbers of the runs, from the names of their logs."""
        names = (path.name for path in Path(f"{self.sidecar}.undo").glob("0*"))
        return sorted(int(name[:6]) for name in names if re.fullmatch(r"\d+(\.open)?", name))

    def stored(self):
        """The bytes of each file of the sidecar."""
        paths = self.sidecar.parent.iterdir()
        own = (path for path in paths if re.fullmatch(r"d\.parity(\.\d{3})?", path.name))
        return {path: path.read_bytes() for path in own}

    def history_size(self):
        paths = [*Path(f"{self.sidecar}.undo").glob("0*"), *self.sidecar.parent.glob("*-update*")]
        return sum(path.stat().st_size for path in paths)
