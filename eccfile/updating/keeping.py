"""Saves in the history what a run ends, before the sidecar forgets it."""

import contextlib
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from eccfile import ranges
from eccfile.blocks.positions import offset_of, phase_of
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import Origin
from eccfile.errors import InputChangedError, StorageError
from eccfile.parity.base import Span
from eccfile.parity.entry import Entry
from eccfile.remembering.accounts import RecordChange, SidecarChange, pack_changes
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import Role, history_folder, make_history_folder
from eccfile.remembering.records import RecordKind
from eccfile.remembering.versions import Content, VersionsWriter
from eccfile.storage.assembled import Assembled
from eccfile.storage.sources import Absent, NoRoomError, Source
from eccfile.text import as_bytes, counted, format_size, printable
from eccfile.updating.old_sidecar import keep_old_sidecar, name_for_old
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import SpanRecoverer

_CHANGES_IN_A_RECORD = 10_000


class Keeper:
    """Writes a run's part of the history. Until `commit` has returned, none of it stays.

    Without `backup` it saves no bytes, and only notes the run in a history that is there already.
    """

    def __init__(self, log: RunLog, files: ProtectedFiles, *, backup: bool = True) -> None:
        self._backup = backup
        self._log = log
        self._files = files
        self._writer: VersionsWriter | None = None
        # For each version that is saved: what it is, and the name of its base.
        self._versions: list[tuple[FileEvidence, bytes | None]] = []
        self._cleanup = contextlib.ExitStack()
        self._on_failure = contextlib.ExitStack()
        self._on_failure.callback(history_folder(log.sidecar).remove_if_empty)

    def close(self) -> None:
        self._cleanup.close()
        with contextlib.suppress(StorageError):
            self._on_failure.close()

    def save_versions(
        self, versions: Sequence[FileEvidence], recoverer: SpanRecoverer, bases: Container[bytes]
    ) -> None:
        """Save recorded versions that a check has recovered.

        Each may rest on one of the `bases`, which are files that this run records as they are.
        """
        if not (versions and self._backup):
            return
        self._versions = []
        for file in versions:
            base = self._choose_base(file, bases)
            self._versions.append((file, base))
        base_of = {file.name: base for file, base in self._versions}
        numbers = {number for file in versions for number in file.spans}
        total = sum(file.entry.size for file in versions)
        done = 0
        with self._saying_what_is_not_kept():
            make_history_folder(self._log.sidecar)
            self._writer = VersionsWriter(self._log.path_of(Role.VERSIONS))
            self._cleanup.callback(self._writer.close)
            for span in recoverer.parity_set.spans(numbers):
                assert isinstance(span, Span)
                result = recoverer.recover(span)
                recoverer.work.begin("saving", total, done=done)
                for number, name in enumerate(self._files.names_in(span)):
                    if name in base_of:
                        self._save_piece(name, base_of[name], result, number, recoverer)
                        done += result.inputs.sizes[number]

    def keep_sidecar(self, sidecar: Source) -> str | None:
        """Keep the whole sidecar, and return the path that it gets."""
        if not self._backup:
            return None
        kept = name_for_old(self._log.sidecar)
        with self._saying_what_is_not_kept(f"the old sidecar as {printable(kept.path)}"):
            note = keep_old_sidecar(sidecar, kept, self._log)
            self._on_failure.callback(note.remove)
        return kept.path

    def commit(
        self,
        changes: Sequence[RecordChange],
        sidecar: SidecarChange,
        other_bases: Mapping[bytes, Entry] = {},
    ) -> None:
        """Make all that is saved durable, and log the changes. The sidecar is replaced next.

        `other_bases` has the record of each base that is not among the changes.
        """
        if self._writer:
            new_entries = (change.new for change in changes)
            new = {entry.name: entry for entry in new_entries if entry}
            new |= other_bases
            with self._saying_what_is_not_kept():
                for file, base in self._versions:
                    entry = replace(file.entry, name=file.name)
                    content = self._logged_content(entry)
                    base_content = self._logged_content(new[base]) if base else None
                    self._writer.end_version(content, base_content)
                versions_file = self._log.path_of(Role.VERSIONS)
                self._on_failure.callback(versions_file.remove)
                self._writer.commit()
        if self._backup:
            self._log.save(b"", self._records(changes, sidecar))
        elif self._log.follows_other_runs:
            with contextlib.suppress(StorageError):  # The user may be short of room.
                self._log.save(b"", self._records(changes, sidecar))
        self._on_failure.pop_all()

    @contextlib.contextmanager
    def naming_the_room_taken(self) -> Iterator[None]:
        """If the new sidecar does not fit, tell the user how much the old versions have taken."""
        try:
            yield
        except NoRoomError as error:
            if self._writer and error.action:
                size = format_size(self._writer.size)
                error.add_note(
                    f"{size} of the room was needed to keep {self._describe_versions()}; "
                    f"{self._log.way_out}"
                )
            raise

    def _records(
        self, changes: Sequence[RecordChange], sidecar: SidecarChange
    ) -> Iterator[tuple[RecordKind, bytes]]:
        """Yield the records for the log: the changes in batches, and then the new sidecar."""
        if self._files.lone_name:
            changes = [change.renamed(b"") for change in changes]
        for start, stop in ranges.cut([0, len(changes)], _CHANGES_IN_A_RECORD):
            batch = changes[start:stop]
            yield RecordKind.RECORDS, pack_changes(batch)
        yield RecordKind.SIDECAR, sidecar.pack()

    def _logged_content(self, entry: Entry) -> Content:
        content = Content.of(entry)
        return content._replace(name=self._files.logged_name(content.name))

    def _choose_base(self, file: FileEvidence, bases: Container[bytes]) -> bytes | None:
        """Choose the base of a version: of the `bases`, the file with the most of its blocks."""
        top = self._files.safe_path(b"").path
        counts = file.found_in
        for path in sorted(counts, key=counts.__getitem__, reverse=True):
            name = as_bytes(path.removeprefix(top))
            if counts[path] and name in bases:
                return name
        return None

    def _save_piece(
        self,
        name: bytes,
        base_name: bytes | None,
        result: SpanResult,
        number: int,
        recoverer: SpanRecoverer,
    ) -> None:
        """Save the piece of a version that is entry `number` of a span.

        The check knows where each block lies, so only the blocks that differ are read.
        """
        assert self._writer is not None
        table = result.table
        locations = table.locations
        own = result.blocks_of(number)
        base: Source = Absent("")
        if base_name:
            base = self._files.tree.source(base_name)
        positions = locations.position[own]
        copied = locations.lie_in(base.name, own)
        copied &= phase_of(positions) == 0
        copied &= ~table.comes_from(Origin.REBUILT, blocks=own)
        if base_name is None:
            copied[:] = False
        start = result.inputs.offsets[number]
        offsets = start + np.arange(len(copied)) * locations.block_size
        lengths = locations.length[own].astype(np.int64)
        offsets_in_base = offset_of(positions[copied])
        copies = ranges.joined(offsets[copied], offsets_in_base, lengths[copied])
        logged_name = self._files.logged_name(name)
        if len(copies):
            self._writer.add_copies(logged_name, copies)
        end = start + int(lengths.sum())
        from_base = Assembled.of(base, end, copies)
        patched = table.comes_from(Origin.PATCHED, blocks=own)
        differing = ranges.where(~copied | patched)
        for offset, data in result.data(number, recoverer.work, only=differing):
            in_base = from_base.read(offset, len(data))
            self._writer.add_bytes(logged_name, offset, data, in_base)

    @contextlib.contextmanager
    def _saying_what_is_not_kept(self, what: str = "") -> Iterator[None]:
        """Turn an error in writing the history into one that tells the user what is at stake."""
        try:
            yield
        except StorageError as error:
            if isinstance(error, InputChangedError) or error.action == "read":
                raise
            what = what or self._describe_versions()
            reason = error.strerror or error
            refusal = type(error)(
                f"cannot keep {what}: {reason}. The sidecar is as it was; {self._log.way_out}"
            )
            refusal.errno = error.errno
            refusal.strerror = error.strerror
            raise refusal from error

    def _describe_versions(self) -> str:
        names = [file.name for file, _ in self._versions]
        paths = map(self._files.shown_path, names)
        first, *others = paths
        folder = printable(history_folder(self._log.sidecar).path)
        if not others:
            return f"the old version of {printable(first)} in {folder}"
        more = counted(len(others), "other file")
        return f"the old versions of {printable(first)} and {more} in {folder}"
