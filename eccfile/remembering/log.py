"""Writes the log of the run that is under way. Until the run has ended well, its log is open."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from types import TracebackType
from typing import Self

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.remembering.accounts import RunHead
from eccfile.remembering.framing import MAGIC, framed
from eccfile.remembering.places import (
    Role,
    history_folder,
    list_run_files,
    make_history_folder,
    make_other_folder,
    other_folders,
    run_file,
)
from eccfile.remembering.records import RecordKind
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import FileSource
from eccfile.text import printable


class RunLog:
    """The log of one run, whose caller holds the lock. Its file is made with the first record.

    If the `with` block fails, the error gets a note of what the run had done by then.
    """

    def __init__(
        self,
        sidecar: str,
        command: str,
        identity: bytes,
        *,
        takes_back: Sequence[int] = (),
        part: bytes = b"",
    ) -> None:
        self.sidecar = sidecar
        self._head = RunHead(
            command=command,
            time_ns=time.time_ns(),
            identity=identity,
            takes_back=tuple(takes_back),
            part=part,
        )
        self._places = [history_folder(sidecar), *other_folders(sidecar)]
        self._path: SafePath | None = None
        self._descriptor = -1
        self._size = 0
        self._cleanup = contextlib.ExitStack()
        self._paths_written: dict[str, None] = {}
        #: The log holds something that an undo can put back.
        self.can_be_undone = False
        #: The new sidecar has taken the place of the old one.
        self.has_replaced_sidecar = False

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._close()
        self._cleanup.close()
        if not error:
            return
        if note := self._what_was_done():
            error.add_note(note)

    @cached_property
    def _earlier_numbers(self) -> list[int]:
        return [file.number for file in list_run_files(self.sidecar)]

    @property
    def number(self) -> int:
        return max(self._earlier_numbers, default=0) + 1

    @property
    def time_ns(self) -> int:
        """When the run began."""
        return self._head.time_ns

    @property
    def is_started(self) -> bool:
        return self._path is not None

    @property
    def follows_other_runs(self) -> bool:
        return bool(self._earlier_numbers)

    @property
    def way_out(self) -> str:
        """What a user can do if the history cannot be written."""
        if self._head.takes_back:
            return "make room there, and run the command again"
        return "make room there, or go on without saving that with --no-backup"

    def path_of(self, role: Role) -> SafePath:
        """Return where another file of this run lies. That is always beside the sidecar."""
        return run_file(history_folder(self.sidecar), self.number, role)

    def save(self, name: bytes, records: Iterable[tuple[RecordKind, bytes]]) -> None:
        """Append records for a name. They are on the disk when this returns."""
        for kind, content in records:
            self._append(framed(kind, name, content))
        self._sync()
        self.can_be_undone = True

    def mention(self, names: Iterable[bytes]) -> None:
        """Note names that are written with nothing to save. A full disk does not stop that."""
        records = b"".join(framed(RecordKind.WRITTEN, name, b"") for name in names)
        if records:
            with contextlib.suppress(StorageError):
                self._append(records)
                self._sync()

    def begin_writing(self, path: str) -> None:
        """Remember that a user's file is about to change, so that no error can hide that."""
        self._paths_written[path] = None

    def keep_locked(self, descriptor: int) -> None:
        """Lock a file of the new sidecar, so that no other run starts before this one is over."""
        self._cleanup.enter_context(system.lock_new_file(descriptor))

    def finish(self) -> str | None:
        """Mark the run as ended. Returns the path of its log, if an undo can put anything back."""
        self._paths_written.clear()  # From here on, the report tells what was done.
        self.has_replaced_sidecar = False
        if self._path is None:
            return None
        finished = run_file(self._path.parent, self.number, Role.LOG)
        with contextlib.suppress(StorageError), self._path.folder("write") as folder:
            folder.rename(self._path.leaf, finished.leaf)
            self._path = finished
            folder.sync()
        return self._path.path if self.can_be_undone else None

    def _what_was_done(self) -> str | None:
        """Word a note for an error, which tells what the run had changed by then, if anything."""
        deeds = []
        if self._paths_written:
            first, *others = self._paths_written
            paths = printable(first)
            if others:
                paths += f" and {len(others):,} more"
            deeds.append(f"begun to write {paths}")
        if self.has_replaced_sidecar:
            deeds.append(f"replaced {printable(self.sidecar)}")
        if not deeds:
            return None
        note = f"before that, this run had {', and '.join(deeds)}"
        if self.can_be_undone:
            note += f"; it is run {self.number} in `eccfile history`"
        return note

    def _close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _append(self, record: bytes) -> None:
        def write() -> None:
            try:
                system.write_at(self._descriptor, self._size, memoryview(record))
            except OSError:
                os.ftruncate(self._descriptor, self._size)  # Half a record would look like damage.
                raise

        self._insist(write)
        self._size += len(record)

    def _sync(self) -> None:
        self._insist(lambda: system.sync_file(self._descriptor))

    def _insist(self, step: Callable[[], None]) -> None:
        """Do something to the file. While that fails, move the file to the next place."""
        while True:
            if self._path:
                with contextlib.suppress(OSError):
                    return step()
            self._move_on()

    def _move_on(self) -> None:
        """Start the file in the next place that takes it, with all that it holds so far."""
        while self._places:
            place = self._places.pop(0)
            with contextlib.suppress(OSError, StorageError):
                return self._start_in(place)
            self._cleanup.callback(place.remove_if_empty)
        raise StorageError(
            "cannot save what would be overwritten, neither in "
            f"{printable(history_folder(self.sidecar).path)} nor in TMPDIR; {self.way_out}"
        )

    def _start_in(self, place: SafePath) -> None:
        """Create the log in this folder. If it lay elsewhere so far, move its content here."""
        is_beside = place == history_folder(self.sidecar)
        if is_beside:
            make_history_folder(self.sidecar)
        else:
            make_other_folder(place)
        path = run_file(place, self.number, Role.OPEN_LOG)
        head = framed(RecordKind.RUN, b"", self._head.pack())
        start = MAGIC + head
        with path.folder("create") as folder, contextlib.ExitStack() as on_failure:
            descriptor = folder.create_named(path.leaf, 0o600)
            on_failure.callback(folder.remove, path.leaf)
            on_failure.callback(os.close, descriptor)
            if is_beside:
                folder.give_owner(path.leaf)
            if self._path:
                so_far = FileSource("", self._descriptor, self._size)
                for offset, data in so_far.chunks():
                    system.write_at(descriptor, offset, data.data)
            else:
                system.write_at(descriptor, 0, memoryview(start))
            system.sync_file(descriptor)
            folder.sync()
            on_failure.pop_all()
        old = self._path
        self._close()
        self._path = path
        self._descriptor = descriptor
        self._size = self._size or len(start)
        if old:
            old.remove()
            self._cleanup.callback(old.parent.remove_if_empty)
