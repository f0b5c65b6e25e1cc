"""Reads the history back: what each run has done, and what of that is still in effect."""

import contextlib
import posixpath
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.remembering.accounts import RecordChange, RunHead, SidecarChange, unpack_changes
from eccfile.remembering.framing import Record, damaged, read_log
from eccfile.remembering.places import Role, RunFile, list_run_files
from eccfile.remembering.records import Change, RecordKind
from eccfile.storage.paths import SafePath, stays_inside
from eccfile.storage.sources import Source, failure
from eccfile.storage.tree import file_at

_LOG_ROLES = (Role.LOG, Role.OPEN_LOG)
_DEEDS = (
    RecordKind.PATCHED,
    RecordKind.REPLACED,
    RecordKind.KEPT,
    RecordKind.MOVED,
    RecordKind.WRITTEN,
)


class Deed(NamedTuple):
    """One thing that a run has done to a user's file, with the records that hold its old bytes."""

    record: Record
    parts: list[Record]
    #: For a move, the name that the file had. Otherwise its only name.
    old_name: bytes

    @property
    def kind(self) -> RecordKind:
        return self.record.kind

    @property
    def name(self) -> bytes:
        return self.record.name

    def change(self) -> Change:
        return Change.unpack(self.record.content())


class Account(NamedTuple):
    """All that a log tells."""

    deeds: list[Deed]
    changes: list[RecordChange]
    sidecar: SidecarChange | None
    #: Only in version 1: the last part of the name under which the old sidecar lies.
    kept_beside: bytes | None


class Run:
    """One numbered run. Its log is read when that is first needed, and may then prove damaged."""

    def __init__(self, log: RunFile, files: Sequence[RunFile]) -> None:
        self.number = log.number
        self.log = log.path
        self.is_finished = log.role is Role.LOG
        self.files = {file.role: file for file in files}

    @cached_property
    def head(self) -> RunHead:
        """What the run was. A log of version 1 has no head, so its command and time are guessed."""
        first = next(self._records(), None)
        if first and first.kind is RecordKind.RUN:
            return RunHead.unpack(first.content())
        command = "update" if self.account.kept_beside else "repair"
        if self.is_empty:
            command = "unknown"
        time_ns = system.lstat(self.log.path).st_mtime_ns
        return RunHead(command, time_ns, identity=b"")

    @cached_property
    def is_empty(self) -> bool:
        """Whether it was killed before its first record, and so before it had done anything."""
        return next(self._records(), None) is None

    @cached_property
    def account(self) -> Account:
        deeds: list[Deed] = []
        latest: dict[bytes, Deed] = {}
        changes: list[RecordChange] = []
        sidecar = None
        kept_beside = None
        for record in self._records():
            if record.kind in _DEEDS:
                content = record.content()
                old_name = content if record.kind is RecordKind.MOVED else record.name
                deed = Deed(record, parts=[], old_name=old_name)
                latest[record.name] = deed
                deeds.append(deed)
            elif record.kind is RecordKind.RECORDS:
                changes += unpack_changes(record.content())
            elif record.kind is RecordKind.SIDECAR:
                sidecar = SidecarChange.unpack(record.content())
            elif record.kind is RecordKind.SIDECAR_KEPT:
                kept_beside = _kept_set(record) or kept_beside
            elif record.name in latest:
                latest[record.name].parts.append(record)
            elif record.kind is not RecordKind.RUN:
                raise damaged(self.log.path)
        self._refuse_outside_names(deeds, changes)
        return Account(deeds, changes, sidecar, kept_beside)

    def _refuse_outside_names(self, deeds: list[Deed], changes: list[RecordChange]) -> None:
        """Take the log for damaged if any name in it leads out of the folder."""
        names = []
        for deed in deeds:
            names += [deed.name, deed.old_name]
        for change in changes:
            names += change.names
        if not all(stays_inside(name) for name in names if name):
            raise damaged(self.log.path)

    def check(self) -> None:
        """Read all of the log, and raise DamagedLogError if any of it is damaged."""
        for record in self._records():
            record.content()

    def _records(self) -> Iterator[Record]:
        return read_log(self._source, finished=self.is_finished)

    @cached_property
    def _source(self) -> Source:
        file = file_at(self.log)
        if file is None:
            raise damaged(self.log.path)
        file.read(0, 1)  # Only a read shows whether the file can be opened.
        if file.refusal:
            raise failure("read", self.log.path, file.refusal)
        return file


def _kept_set(record: Record) -> bytes:
    """Return the name of the kept sidecar. If the record is of a volume, its number is cut off."""
    change = Change.unpack(record.content())
    leaf = posixpath.basename(change.detail)
    if not record.name:
        return leaf
    without_number, _, _ = leaf.rpartition(b".")
    return without_number


class History:
    """The runs of a sidecar, oldest first. `identity` is that of the sidecar as it is now."""

    def __init__(self, sidecar: str, identity: bytes) -> None:
        self.sidecar = sidecar
        self.identity = identity
        self.runs: list[Run] = []
        all_files = list_run_files(sidecar, strict=True)
        for _, group in groupby(all_files, key=lambda file: file.number):
            files = list(group)
            logs = [file for file in files if file.role in _LOG_ROLES]
            if logs:
                # A kill while a log moves to another folder leaves it twice.
                longest = max(logs, key=lambda log: log.size)
                self.runs.append(Run(longest, files))

    def _runs_after(self, run: Run) -> list[Run]:
        position = self.runs.index(run)
        return self.runs[position + 1 :]

    def identity_after(self, run: Run) -> bytes:
        """Return the identity that the sidecar had when the next run began, or that it has now."""
        for later in self._runs_after(run):
            with contextlib.suppress(StorageError):
                if not later.is_empty:
                    return later.head.identity
        return self.identity

    def has_replaced_sidecar(self, run: Run) -> bool:
        """Tell whether a run has put a new sidecar in place.

        A run that was interrupted has done so only if the next one found another sidecar.
        """
        if run.account.sidecar is None:
            return False
        if run.is_finished:
            return True
        return self.identity_after(run) != run.head.identity

    def changes_of(self, run: Run) -> list[RecordChange]:
        """Return the changes of records that a run has really made."""
        return run.account.changes if self.has_replaced_sidecar(run) else []

    def is_followed_by_gap(self, run: Run) -> bool:
        """Tell whether records may have changed, in this run or after it, and no log tells how."""
        if run.is_empty:
            return False
        identity_left = run.head.identity
        if run.account.sidecar and self.has_replaced_sidecar(run):
            identity_left = run.account.sidecar.identity
        if not run.head.identity:
            return True
        return identity_left != self.identity_after(run)

    def kept_sidecar(self, run: Run) -> str | None:
        """Return the path of the whole sidecar that a run has replaced, if that was kept."""
        if note := run.files.get(Role.SIDECAR):
            kept = note.kept_sidecar
            return kept.path if kept else None
        if not run.account.kept_beside:
            return None
        # A log of version 1 names it. If it was deleted, a later run may have used the name again.
        leaf = run.account.kept_beside
        path = SafePath.of(self.sidecar).sibling(leaf)
        for later in self._runs_after(run):
            later_note = later.files.get(Role.SIDECAR)
            if later_note and later_note.kept_sidecar == path:
                return None
        return path.path

    def runs_that_take_back(self, run: Run) -> list[Run]:
        return self._takers.get(run.number, [])

    @cached_property
    def _takers(self) -> dict[int, list[Run]]:
        """For the number of each run, the undos and redos that take it back."""
        takers: dict[int, list[Run]] = {}
        for run in self.runs:
            with contextlib.suppress(StorageError):  # It is reported when its own turn comes.
                for number in run.head.takes_back:
                    takers.setdefault(number, []).append(run)
        return takers
