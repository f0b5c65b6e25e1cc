"""Performs the actions of a plan on a user's files and folders."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from eccfile.blocks.recovery.result import SpanResult
from eccfile.errors import EccfileError, InputChangedError, StorageError
from eccfile.parity.base import Span
from eccfile.platform import system
from eccfile.remembering.log import RunLog
from eccfile.remembering.records import RecordKind
from eccfile.repairing.actions import Action, RepairOutcome, Step
from eccfile.repairing.rewrites import Rewrite
from eccfile.storage.outputs import PAGE_SIZE, Output, SparseFile
from eccfile.storage.paths import SafePath
from eccfile.storage.replacement import BACKUP_SUFFIX
from eccfile.storage.sources import NoRoomError, changed, failure
from eccfile.verification.spans import SpanRecoverer

MOSTLY_LOST_SUFFIX = b".mostly-lost"
# Each takes two descriptors, and macOS allows a process 256.
_MOST_OPEN = 100
_WRITES = (Step.CREATE, Step.PATCH, Step.REPLACE)
_BEHIND_A_LINK = "nothing is written through a symbolic link; write a repaired copy with -o"
_FOLDER_STEPS = (Step.MAKE_FOLDER, Step.REMOVE_FOLDER)


def _size_to_write(action: Action) -> int:
    """Estimate the bytes that an action writes, for the progress count."""
    if action.step is Step.PATCH:
        wrong_blocks = len(action.file.wrong_checksums)
        return min(action.size, PAGE_SIZE * wrong_blocks)
    return action.size


def _respelled_folders(actions: Sequence[Action], root: bytes) -> Iterator[tuple[bytes, SafePath]]:
    """Yield the moved folders whose old and new names are one to the disk, each with its path."""
    for action in actions:
        if action.step is Step.REMOVE_FOLDER:
            path = SafePath(root, action.name)
            if path.is_spelled_as(SafePath(root, action.file.name)):
                yield action.file.name, path


class DataFileWriter:
    """Does the three stages that `apply` lists. An error skips the file's other actions."""

    def __init__(
        self,
        actions: Sequence[Action],
        recoverer: SpanRecoverer,
        log: RunLog,
        target: bytes | Output | None,
    ) -> None:
        self._actions = actions
        self._recoverer = recoverer
        self._log = log
        self._files = recoverer.files
        self._work = recoverer.work
        self._target = target
        self._root = self._files.tree.root
        if isinstance(target, bytes):
            self._root = target
        writes = (action for action in actions if action.step in _WRITES)
        self._unwritten = {action.file.name: action for action in writes}
        # An old backup may be recorded, and come back in this run. No new one may take its name.
        self._reserved = {action.file.name for action in actions}
        self._respelled = dict(_respelled_folders(actions, self._root))
        sizes = map(_size_to_write, self._unwritten.values())
        self._to_write = sum(sizes)
        self._written = 0
        self._outputs: dict[bytes, Output] = {}
        self._rewrites: dict[bytes, Rewrite] = {}
        # How many of its spans are written, for each file.
        self._done = Counter[bytes]()
        self._backups: dict[bytes, str] = {}
        self._remains: dict[bytes, str] = {}
        self._errors: dict[bytes, str] = {}

    def prepare(self) -> None:
        """Set aside what is in the way, and make the folders and links."""
        needs_root = self._root and not isinstance(self._target, Output)
        if self._actions and needs_root:
            try:
                system.makedirs(self._root)
            except OSError as error:
                raise failure("create", self._root, error) from error
        self._perform(self._prepare_name, self._actions)

    def _prepare_name(self, action: Action, path: SafePath) -> None:
        """Do what an action needs before any file is written."""
        if action.step is Step.SET_ASIDE:
            kept = path.unused(BACKUP_SUFFIX, self._reserved)
            path.move_to(kept)
            self._backups[action.file.name] = kept.path
            self._recoverer.follow_rename(action.name, kept.name)
        elif action.step is Step.MAKE_PARENTS:
            path.make_folders()
        elif moved := self._respelled.get(action.file.name):
            moved.move_to(SafePath(self._root, action.file.name))
        elif action.step in (Step.MAKE_FOLDER, Step.MAKE_LINK):
            with path.folder("create") as folder:
                if action.step is Step.MAKE_FOLDER:
                    folder.make_folder(path.leaf, 0o700)
                else:
                    folder.make_symlink(path.leaf, action.file.entry.target)
                folder.give_owner(path.leaf)

    def give_up(self, error: EccfileError) -> None:
        """Note an error for each file that is not written yet. The others can still be finished."""
        for name in self._unwritten:
            self._errors.setdefault(name, str(error))

    def mention_unsaved(self) -> None:
        """Name in the log what is written with nothing saved, so that the history has no gap."""
        unsaved = (action.file.name for action in self._actions if not action.undoable)
        logged_names = map(self._files.logged_name, unsaved)
        self._log.mention(dict.fromkeys(logged_names))

    def spans_left(self) -> set[int]:
        """Find the numbers of the spans that hold bytes which are still to be written."""
        numbers: set[int] = set()
        for name, action in self._unwritten.items():
            if name not in self._errors:
                done = self._done[name]
                numbers.update(action.file.spans[done:])
        return numbers

    def add(self, span: Span, result: SpanResult) -> None:
        """Write the bytes that one span has of the files in the plan.

        A file is open from its first span to its last. If too many are, it waits for another round.
        """
        if self._unwritten:
            total = max(self._to_write, self._written)
            self._work.begin("writing", total, done=self._written)
        for number, recorded in enumerate(span.entries.names):
            name = self._files.lone_name or recorded
            action = self._unwritten.get(name)
            if not action:
                continue
            spans = action.file.spans
            done = self._done[name]
            would_stay_open = not done and len(spans) != 1
            if would_stay_open and len(self._outputs) >= _MOST_OPEN:
                continue
            if spans[done] == span.number:
                with self._attempt(action) as path:
                    if path:
                        self._write(action, path, span, result, number)
                        self._done[name] += 1

    def close(self) -> None:
        for output in self._outputs.values():
            output.close()

    def finish(self) -> RepairOutcome:
        """Put staged files in place and moved ones back, and say what came of all actions."""
        rewrites = (action for action in self._actions if action.before)
        self._perform(self._put_in_place, rewrites)
        moves = (action for action in self._actions if action.step is Step.MOVE_BACK)
        self._perform(self._move_back, moves)
        # In reverse, so that a folder comes after what it holds.
        backwards = reversed(self._actions)
        folders = (action for action in backwards if action.step in _FOLDER_STEPS)
        self._perform(self._finish_folder, folders)
        return self._outcome()

    def _outcome(self) -> RepairOutcome:
        """Sort the names by what came of them. Hard links share a repair or an error."""
        repaired = set[bytes]()
        salvaged = set[bytes]()
        for action in self._actions:
            if error := self._errors.get(action.file.name):
                self._errors.update(dict.fromkeys(action.links, error))
            elif action.file.recoverable:
                repaired.update((action.file.name, *action.links))
            else:
                salvaged.add(action.file.name)
        refused = set[bytes]()
        for name, rewrite in self._rewrites.items():
            if rewrite.mtime_refused:
                refused.add(name)
        repaired -= self._errors.keys()
        return RepairOutcome(
            repaired=frozenset(repaired),
            backups=self._backups,
            errors=self._errors,
            remains=self._remains,
            mtimes_refused=frozenset(refused),
            salvaged=frozenset(salvaged),
        )

    def _perform(self, step: Callable[[Action, SafePath], None], actions: Iterable[Action]) -> None:
        """Call `step` for each action whose file has not failed."""
        for action in actions:
            with self._attempt(action) as path:
                if path:
                    step(action, path)

    @contextlib.contextmanager
    def _attempt(self, action: Action) -> Iterator[SafePath | None]:
        """Yield the path to act on, or None if the file has failed before. Note any new failure."""
        name = action.name
        recorded = action.file.name
        if name != recorded:
            name = self._files.tree.name_now(name)
        path = SafePath(self._root, name)
        is_in_place = self._target is None
        if is_in_place and self._files.tree.is_behind_a_link(name):
            self._errors.setdefault(recorded, _BEHIND_A_LINK)
        try:
            try:
                yield None if recorded in self._errors else path
            except OSError as error:
                raise failure("write", path.path, error) from error
        except StorageError as error:
            # A copy goes on past a name that is refused, but it is not left half made.
            ends_the_copy = self._target and isinstance(error, NoRoomError | InputChangedError)
            if ends_the_copy or isinstance(self._target, Output):
                raise
            self._errors[recorded] = str(error)
            if output := self._outputs.pop(recorded, None):
                output.close()
            if rewrite := self._rewrites.get(recorded):
                with contextlib.suppress(StorageError):
                    rewrite.give_up(error)

    def _write(
        self, action: Action, path: SafePath, span: Span, result: SpanResult, number: int
    ) -> None:
        """Write one span's part of a file."""
        file = action.file
        if file.recoverable and not result.verified[number]:
            raise changed(path.path)
        output = self._outputs.get(file.name)
        if not output:
            output = self._open(action, path)
        self._outputs[file.name] = output
        rewrite = self._rewrites.get(file.name)
        wanted = rewrite.wanted_blocks(result, number) if rewrite else None
        for offset, data in result.data(number, self._work, only=wanted):
            output.write(offset, data)
            self._written += len(data)
        if span.number == file.spans[-1]:
            output.commit(action.size)
            if self._target is None and not rewrite:
                self._log.begin_writing(path.path)
            self._outputs.pop(file.name).close()
            del self._unwritten[file.name]
            if rewrite:
                rewrite.committed(output)
        else:
            output.pause()

    def _open(self, action: Action, path: SafePath) -> Output:
        """Open what a file's bytes go to: the one output, a file that exists, or a new file."""
        if isinstance(self._target, Output):
            return self._target
        if action.before:
            name = self._files.logged_name(path.name)
            rewrite = Rewrite(action, action.before, path, name, self._log)
            return self._rewrites.setdefault(action.file.name, rewrite).open()
        mtime_ns = action.mtime_ns
        if action.mostly_lost:  # With the recorded mtime, it would pass for the recorded file.
            path = path.unused(MOSTLY_LOST_SUFFIX, self._reserved)
            mtime_ns = time.time_ns()
            self._remains[action.file.name] = path.path
        file = SparseFile(path, action.mode, mtime_ns)
        file.take_folders_owner()
        return file

    def _put_in_place(self, action: Action, _: SafePath) -> None:
        rewrite = self._rewrites[action.file.name]
        rewrite.finish(self._reserved)
        if rewrite.backup:
            self._backups[action.file.name] = rewrite.backup.path

    def _move_back(self, action: Action, path: SafePath) -> None:
        if action.undoable:
            record = (RecordKind.MOVED, path.name)
            self._log.save(action.file.name, [record])
        self._log.begin_writing(path.path)
        path.move_to(SafePath(self._root, action.file.name))

    def _finish_folder(self, action: Action, path: SafePath) -> None:
        """Remove a folder, or give a new one its mode, which could have kept us from filling it."""
        if action.step is Step.REMOVE_FOLDER:
            if action.file.name not in self._respelled:
                path.remove_if_empty()
            return
        with (
            path.folder("set the mode of") as folder,
            contextlib.closing(system.Folder(path.root, path.name)) as inner,
        ):
            inner.set_mode(action.mode)
            inner.sync()
            folder.sync()
