"""Writes a file that exists, and first saves what that overwrites."""

from collections.abc import Container

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.blocks.positions import offset_of, phase_of
from eccfile.blocks.recovery.result import SpanResult
from eccfile.errors import InputChangedError
from eccfile.platform import system
from eccfile.remembering.log import RunLog
from eccfile.remembering.overwriting import Overwriting
from eccfile.remembering.records import NO_DIGEST, Change
from eccfile.repairing.actions import Action, Step
from eccfile.storage import replacement
from eccfile.storage.in_place import InPlace
from eccfile.storage.journal import journal_words, write_journal, write_mtime_note
from eccfile.storage.outputs import Output
from eccfile.storage.paths import JOURNAL, MTIME_NOTE, STAGED, STAGED_NEXT, SafePath
from eccfile.storage.sources import FileStat


class Rewrite:
    """Performs one PATCH or REPLACE. `name` is what the log calls the file."""

    def __init__(
        self, action: Action, before: FileStat, path: SafePath, name: bytes, log: RunLog
    ) -> None:
        self._action = action
        self._before = before
        self._path = path
        self._log = log
        self._overwriting = Overwriting(log, name, path, _change(action, before))
        self._journal = journal_words(max(before.size, action.size), action.file.wrong_checksums)
        self._patching = False
        # Rows of (offset in the old file, offset in the new one, length) for bytes that both have.
        self._copies = [np.zeros((0, 3), np.int64)]
        self._ending = STAGED
        self.backup: SafePath | None = None
        self.mtime_refused = False

    def open(self) -> Output:
        action = self._action
        before = self._before
        if action.step is Step.REPLACE:
            # What an interrupted run has staged may give blocks to other files, so it must last.
            if system.path.lexists(self._path.scratch(STAGED).path):
                self._ending = STAGED_NEXT
            return replacement.StagedFile(self._path, before, action.mtime_ns, self._ending)
        return InPlace(
            path=self._path,
            before=before,
            mtime_ns=action.mtime_ns,
            unreadable=action.file.unreadable,
            before_writing=self._save_pages,
        )

    def wanted_blocks(self, result: SpanResult, number: int) -> Integers | None:
        """The ranges of blocks to write from one span, or None for all."""
        own = result.blocks_of(number)
        locations = result.table.locations
        if self._action.step is Step.PATCH:
            return ranges.where(result.table.needs_writing(own))
        old = locations.position[own]
        new = result.inputs.offsets[number] + np.arange(len(old)) * locations.block_size
        kept = (
            result.table.intact(own) & locations.lie_in(self._path.path, own) & (phase_of(old) == 0)
        )
        lengths = locations.length[own][kept].astype(np.int64)
        self._copies.append(ranges.joined(offset_of(old)[kept], new[kept], lengths))
        return None

    def committed(self, output: Output) -> None:
        self.mtime_refused = isinstance(output, InPlace) and output.mtime_refused

    def give_up(self, error: Exception) -> None:
        """A file that its user has just saved must not pass for one that we were patching."""
        if isinstance(error, InputChangedError) and not self._looks_untouched():
            self._path.scratch(JOURNAL).remove()

    def finish(self, reserved: Container[bytes]) -> None:
        """Put a staged content in place, and remove the hidden files that are no longer needed.

        A backup gets none of the `reserved` names.
        """
        action = self._action
        path = self._path
        if action.step is Step.REPLACE:
            self._replace(reserved)
        if self.mtime_refused:
            write_mtime_note(path)
        elif action.file.recoverable:
            path.scratch(MTIME_NOTE).remove()
        if action.file.recoverable:  # An interrupted run may have left a staged file.
            path.scratch(STAGED_NEXT).remove()
            path.scratch(STAGED).remove()
        if action.remove_journal:
            path.scratch(JOURNAL).remove()

    def _looks_untouched(self) -> bool:
        with self._path.folder("read") as folder:
            return self._before.has_mtime(folder.status(self._path.leaf).st_mtime_ns)

    def _replace(self, reserved: Container[bytes]) -> None:
        action = self._action
        path = self._path
        before = self._before
        if self._ending != STAGED:
            with path.folder("repair") as folder:
                folder.rename(path.scratch(self._ending).leaf, path.scratch(STAGED).leaf)
        backup = replacement.backup_name(path, before, reserved) if action.backup else None
        if replacement.has_other_names(before, backup) and not action.detach:
            backup = backup and path.unused(replacement.BACKUP_SUFFIX, reserved)
            self.mtime_refused = replacement.copy_back(
                path, before, action.mtime_ns, backup, self._save_pages
            )
        else:
            replacement.require_unchanged(path, before)
            if action.undoable and backup:
                self._overwriting.note_backup(backup)
            elif action.undoable:
                self._overwriting.save_difference(np.concatenate(self._copies))
            self._log.begin_writing(path.path)
            replacement.install(path, before, backup)
        self.backup = backup

    def _save_pages(self, numbers: Integers, old: Bytes, new: Bytes) -> None:
        if self._action.undoable:
            self._overwriting.save_pages(numbers, old, new, self._journal)
        if self._action.write_journal and not self._patching:
            write_journal(self._path, self._journal)
        self._patching = True
        self._log.begin_writing(self._path.path)


def _change(action: Action, before: FileStat) -> Change:
    file = action.file
    return Change(
        old_size=before.size,
        # The mtime that a kill has left is not the file's own. It would look like an edit.
        old_mtime_ns=action.mtime_ns if file.interrupted else before.mtime_ns,
        new_size=action.size,
        new_mtime_ns=action.mtime_ns,
        new_digest=file.entry.digest if file.recoverable else NO_DIGEST,
    )
