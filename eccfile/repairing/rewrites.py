"""Writes a file that exists, and first saves what that overwrites."""

from collections.abc import Iterator

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.blocks.positions import offset_of, phase_of
from eccfile.errors import InputChangedError
from eccfile.recovery.result import SpanResult
from eccfile.repairing.actions import Action, Step
from eccfile.storage import replacement
from eccfile.storage.in_place import InPlace
from eccfile.storage.journal import journal_words, write_journal, write_mtime_note
from eccfile.storage.outputs import Output
from eccfile.storage.paths import JOURNAL, MTIME_NOTE, STAGED, SafePath
from eccfile.storage.sources import FileStat
from eccfile.undoing.log import UndoLog
from eccfile.undoing.records import NO_DIGEST, Change, Pages, RecordKind, pack_bytes
from eccfile.work import CHUNK_SIZE


class Rewrite:
    """Performs one PATCH or REPLACE. `name` is what the undo log calls the file."""

    def __init__(
        self, action: Action, before: FileStat, path: SafePath, name: bytes, undo: UndoLog
    ) -> None:
        self._action, self._before, self._path = action, before, path
        self._name, self._undo = name, undo
        self._journal = journal_words(max(before.size, action.size), action.file.wrong_checksums)
        self._patching = False
        # Rows of (offset in the old file, offset in the new one, length) for bytes that both have.
        self._copies = [np.zeros((0, 3), np.int64)]
        self.backup: SafePath | None = None
        self.mtime_refused = False

    def open(self) -> Output:
        action, before = self._action, self._before
        if action.step is Step.REPLACE:
            return replacement.StagedFile(self._path, before, action.mtime_ns)
        return InPlace(
            *(self._path, before, action.mtime_ns),
            unreadable=action.file.unreadable,
            before_writing=self._save_pages,
        )

    def wanted_blocks(self, result: SpanResult, number: int) -> Integers | None:
        """The ranges of blocks to write from one span, or None for all."""
        own, locations = result.blocks_of(number), result.table.locations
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

    def finish(self) -> None:
        """Put a staged content in place, and remove the hidden files that are no longer needed."""
        action, path = self._action, self._path
        if action.step is Step.REPLACE:
            self._replace()
        if self.mtime_refused:
            write_mtime_note(path)
        elif action.file.recoverable:
            path.scratch(MTIME_NOTE).remove()
        if action.file.recoverable:  # An interrupted run may have left a staged file.
            path.scratch(STAGED).remove()
        if action.remove_journal:
            path.scratch(JOURNAL).remove()

    def _looks_untouched(self) -> bool:
        with self._path.folder("read") as folder:
            return self._before.has_mtime(folder.status(self._path.leaf).st_mtime_ns)

    def _replace(self) -> None:
        action, path, before = self._action, self._path, self._before
        backup = replacement.backup_name(path, before) if action.backup else None
        if replacement.has_other_names(before, backup) and not action.detach:
            backup = backup and path.unused(replacement.BACKUP_SUFFIX)
            self.mtime_refused = replacement.copy_back(
                path, before, action.mtime_ns, backup, self._save_pages
            )
        else:
            replacement.require_unchanged(path, before)
            if action.undoable and backup:
                self._undo.save(self._name, [(RecordKind.KEPT, self._change(backup.leaf))])
            elif action.undoable:
                self._undo.save(self._name, self._difference())
            replacement.install(path, before, backup)
        self.backup = backup

    def _save_pages(self, numbers: Integers, old: Bytes, new: Bytes) -> None:
        records = [] if self._patching else [(RecordKind.PATCHED, self._change(self._journal))]
        if self._action.undoable:
            existed = slice(np.searchsorted(numbers * old.shape[1], self._before.size))
            pages = Pages.between(numbers[existed], old[existed], new[existed])
            records += [(RecordKind.PAGES, pages.pack())] if len(pages.numbers) else []
            self._undo.save(self._name, records)
        if self._action.write_journal and not self._patching:
            write_journal(self._path, self._journal)
        self._patching = True

    def _difference(self) -> Iterator[tuple[RecordKind, bytes]]:
        """Describe the old file by the new one, and by the bytes that the new one lacks."""
        copies = np.concatenate(self._copies)
        copies[:, 2] = np.minimum(copies[:, 2], self._before.size - copies[:, 0])
        copies = copies[(copies[:, 0] >= 0) & (copies[:, 2] > 0)]
        yield RecordKind.REPLACED, self._change(b"")
        yield RecordKind.COPIES, copies.astype("<i8").tobytes()
        covered = ranges.merged(np.stack([copies[:, 0], copies[:, 0] + copies[:, 2]], axis=1))
        with self._path.opened() as old:
            for start, stop in ranges.cut(ranges.gaps(covered, 0, old.size), CHUNK_SIZE):
                yield RecordKind.BYTES, pack_bytes(start, old.read(start, stop - start))

    def _change(self, detail: bytes) -> bytes:
        action, before = self._action, self._before
        digest = action.file.entry.digest if action.file.recoverable else NO_DIGEST
        change = Change(before.size, before.mtime_ns, action.size, action.mtime_ns, digest, detail)
        return change.pack()
