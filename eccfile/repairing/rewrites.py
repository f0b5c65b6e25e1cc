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
        change = _change(action, before)
        self._overwriting = Overwriting(log, name, path, change)
        size = max(before.size, action.size)
        self._journal = journal_words(size, action.file.wrong_checksums)
        self._patching = False
        # Rows of (offset in the old file, offset in the new one, length) for bytes that both have.
        self._copies = [np.zeros((0, 3), np.int64)]
        self._ending = STAGED
        self.backup: SafePath | None = None
        self.mtime_refused = False

    def open(self) -> Output:
        """Open the file itself for a PATCH, or a hidden one beside it for a REPLACE."""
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
        """Choose the ranges of blocks to write from one span. None stands for all."""
        if self._action.step is Step.PATCH:
            own = result.blocks_of(number)
            return ranges.where(result.table.needs_writing(own))
        self._note_copies(result, number)
        return None

    def _note_copies(self, result: SpanResult, number: int) -> None:
        """Note the blocks that the new file takes from the old one. They need not be saved."""
        own = result.blocks_of(number)
        locations = result.table.locations
        old_positions = locations.position[own]
        new_offsets = np.arange(len(old_positions)) * locations.block_size
        new_offsets += result.inputs.offsets[number]
        in_old_file = locations.lie_in(self._path.path, own)
        kept = result.table.intact(own) & in_old_file
        kept &= phase_of(old_positions) == 0
        old_offsets = offset_of(old_positions)[kept]
        lengths = locations.length[own][kept].astype(np.int64)
        copies = ranges.joined(old_offsets, new_offsets[kept], lengths)
        self._copies.append(copies)

    def committed(self, output: Output) -> None:
        """Note whether the output that has just been committed was refused its mtime."""
        self.mtime_refused = isinstance(output, InPlace) and output.mtime_refused

    def give_up(self, error: Exception) -> None:
        """Remove the journal if the user has just saved the file, so that it counts as edited."""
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
            status = folder.status(self._path.leaf)
            return self._before.has_mtime(status.st_mtime_ns)

    def _replace(self, reserved: Container[bytes]) -> None:
        """Rename the staged content into place, or copy it back if the file has other names."""
        action = self._action
        path = self._path
        before = self._before
        if self._ending != STAGED:
            written = path.scratch(self._ending)
            with path.folder("repair") as folder:
                folder.rename(written.leaf, path.scratch(STAGED).leaf)
        backup = None
        if action.backup:
            backup = replacement.backup_name(path, before, reserved)
        if replacement.has_other_names(before, backup) and not action.detach:
            if backup:
                backup = path.unused(replacement.BACKUP_SUFFIX, reserved)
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
        """Do what must be done before these pages of the file are written over."""
        if self._action.undoable:
            self._overwriting.save_pages(numbers, old, new, self._journal)
        if self._action.write_journal and not self._patching:
            write_journal(self._path, self._journal)
        self._patching = True
        self._log.begin_writing(self._path.path)


def _change(action: Action, before: FileStat) -> Change:
    """Describe for the log what an action changes of a file."""
    file = action.file
    return Change(
        old_size=before.size,
        # The mtime that a kill has left is not the file's own. It would look like an edit.
        old_mtime_ns=action.mtime_ns if file.interrupted else before.mtime_ns,
        new_size=action.size,
        new_mtime_ns=action.mtime_ns,
        new_digest=file.entry.digest if file.recoverable else NO_DIGEST,
    )
