"""Performs the actions of a plan on a user's files and folders."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.recovery.result import SpanResult
from eccfile.repairing.actions import Action, RepairOutcome, Step
from eccfile.sets.base import Span
from eccfile.storage.in_place import InPlace
from eccfile.storage.journal import write_journal
from eccfile.storage.outputs import Output, SparseFile
from eccfile.storage.paths import JOURNAL, STAGED, SafePath
from eccfile.storage.replacement import BACKUP_SUFFIX, StagedFile, install
from eccfile.storage.sources import changed, failure
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work

_WRITES = (Step.CREATE, Step.PATCH, Step.REPLACE)


class DataFileWriter:
    """Does the three stages that `apply` lists. After an error, a file's other actions are left."""

    def __init__(
        self,
        actions: Sequence[Action],
        files: ProtectedFiles,
        work: Work,
        target: bytes | Output | None,
    ) -> None:
        self._actions, self._files, self._work = actions, files, work
        self._root = target if isinstance(target, bytes) else files.tree.root
        self._given = target if isinstance(target, Output) else None
        self._unwritten = {each.file.name: each for each in actions if each.step in _WRITES}
        self._outputs: dict[bytes, Output] = {}
        self._spans_done: set[int] = set()
        self._backups: dict[bytes, str] = {}
        self._errors: dict[bytes, str] = {}

    def prepare(self) -> None:
        if self._actions and not self._files.lone_name:
            try:
                os.makedirs(self._root, exist_ok=True)
            except OSError as error:
                raise failure("create", self._root, error) from error
        for action in self._actions:
            with self._attempt(action) as path:
                if path and action.step is Step.SET_ASIDE:
                    path.move_to(kept := path.unused(BACKUP_SUFFIX))
                    self._backups[action.file.name] = kept.path
                elif path and action.step is Step.MAKE_PARENTS:
                    path.make_folders()
                elif path and action.step is Step.MAKE_FOLDER:
                    with path.folder("create") as folder:
                        folder.make_folder(path.leaf, 0o700)
                elif path and action.step is Step.MAKE_LINK:
                    with path.folder("create") as folder:
                        folder.make_symlink(path.leaf, action.file.entry.target)

    def spans_left(self) -> set[int]:
        """The numbers of the spans that hold bytes which are still to be written."""
        return {n for each in self._unwritten.values() for n in each.file.spans} - self._spans_done

    def add(self, span: Span, result: SpanResult) -> None:
        """Write the bytes that one span has of the files in the plan."""
        if self._unwritten:
            self._work.begin("writing", None)
        for number, entry in enumerate(span.entries):
            if action := self._unwritten.get(self._files.name_of(entry)):
                with self._attempt(action) as path:
                    if path:
                        self._write(action, path, span, result, number)
        self._spans_done.add(span.number)

    def close(self) -> None:
        for output in self._outputs.values():
            output.close()

    def finish(self) -> RepairOutcome:
        folders = [action for action in self._actions[::-1] if action.step in _FOLDER_STEPS]
        for perform, actions in (
            (self._put_in_place, (each for each in self._actions if each.before)),
            (self._move_back, (each for each in self._actions if each.step is Step.MOVE_BACK)),
            (self._finish_folder, folders),
        ):
            for action in actions:
                with self._attempt(action) as path:
                    if path:
                        perform(action, path)
        repaired = set[bytes]()
        for action in self._actions:
            if error := self._errors.get(action.file.name):
                self._errors.update(dict.fromkeys(action.links, error))
            elif action.file.recoverable:
                repaired.update((action.file.name, *action.links))
        return RepairOutcome(frozenset(repaired - self._errors.keys()), self._backups, self._errors)

    @contextlib.contextmanager
    def _attempt(self, action: Action) -> Iterator[SafePath | None]:
        """Yield the path to act on, or None if the file has failed before. Note any new failure."""
        try:
            yield None if action.file.name in self._errors else SafePath(self._root, action.name)
        except StorageError as error:
            self._errors[action.file.name] = str(error)

    def _write(
        self, action: Action, path: SafePath, span: Span, result: SpanResult, number: int
    ) -> None:
        """Write one span's part of a file. It is open from its first span to its last."""
        file = action.file
        if file.recoverable and not result.verified[number]:
            raise changed(path.path)
        output = self._outputs[file.name] = self._outputs.get(file.name) or self._open(action, path)
        for offset, data in result.data(number, self._work, only_changes=action.step is Step.PATCH):
            output.write(offset, data)
        if span.number == file.spans[-1]:
            output.commit(action.size)
            self._outputs.pop(file.name).close()

    def _open(self, action: Action, path: SafePath) -> Output:
        if action.before is None:
            return self._given or SparseFile(path, action.mode, action.mtime_ns)
        if action.write_journal:
            write_journal(path, max(action.before.size, action.size), action.file.wrong_checksums)
        kind = InPlace if action.step is Step.PATCH else StagedFile
        return kind(path, action.before, action.mtime_ns)

    def _put_in_place(self, action: Action, path: SafePath) -> None:
        replaces = action.step is Step.REPLACE and action.before
        if replaces and (kept := install(path, replaces, action.mtime_ns, backup=action.backup)):
            self._backups[action.file.name] = kept
        if action.file.recoverable:  # An interrupted run may have left a staged file.
            path.scratch(STAGED).remove()
        if action.remove_journal:
            path.scratch(JOURNAL).remove()

    def _move_back(self, action: Action, path: SafePath) -> None:
        path.move_to(SafePath(self._root, action.file.name))

    def _finish_folder(self, action: Action, path: SafePath) -> None:
        """Remove a folder, or give a new one its mode, which could have kept us from filling it."""
        if action.step is Step.REMOVE_FOLDER:
            with contextlib.suppress(StorageError), path.folder("remove") as folder:
                folder.remove_folder(path.leaf)
            return
        with (
            path.folder("set the mode of") as folder,
            contextlib.closing(system.Folder(path.root, path.name)) as inner,
        ):
            inner.set_mode(action.mode)
            inner.sync()
            folder.sync()


_FOLDER_STEPS = (Step.MAKE_FOLDER, Step.REMOVE_FOLDER)
