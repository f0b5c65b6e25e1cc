"""Locks the old sidecar during `protect -f`, and saves the versions that end with it."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from eccfile.api.write_reporting import with_history
from eccfile.api.write_reports import WriteReport
from eccfile.errors import FormatError, PluginError, StorageError
from eccfile.parity.base import Span
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.opening import open_parity_set
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.output import VolumeOutput, stored_files
from eccfile.parity.retired import is_retired
from eccfile.platform import system
from eccfile.protection.left_out import LeftOut
from eccfile.protection.span_writer import Written
from eccfile.remembering.accounts import SidecarChange
from eccfile.remembering.log import RunLog
from eccfile.storage.audience import Audience
from eccfile.storage.endpoints import open_locked
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source
from eccfile.storage.tree import Tree
from eccfile.text import printable
from eccfile.updating.keeping import Keeper
from eccfile.updating.options import settings_of
from eccfile.updating.replacing import replace_sidecar
from eccfile.updating.superseding import Ended, RecordComparison, save_ended
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles, match_files
from eccfile.verification.part import Part
from eccfile.work import Work


class OldSidecar:
    """Locks the sidecar that is to be replaced, until the `stack` is closed.

    Whatever cannot be read as a sidecar of this kind of data has no records, and is kept whole.
    """

    def __init__(
        self, name: str, data: str, work: Work, stack: contextlib.ExitStack, *, backup: bool
    ) -> None:
        self.name = name
        self.data = data
        self.work = work
        self.backup = backup
        self.records: NativeSet | None = None
        self.source: Source
        size = 0
        if system.path.isfile(data):
            size = system.path.getsize(data)
        opening = open_parity_set(name, rereads=True, data_size=size, lock=True)
        try:
            opened, _ = stack.enter_context(opening)
        except (FormatError, PluginError):
            locked = []
            for file in stored_files(name):
                locked.append(stack.enter_context(open_locked(file)))
            self.source = locked[0]
        else:
            self.source = opened.source
            if not opened.holds_data and opened.is_folder == system.path.isdir(data):
                self.records = opened
        identity = self.records.identity if self.records else b""
        self.log = stack.enter_context(RunLog(name, "protect", identity))

    def begin(self, tree: Tree) -> "Succession":
        return Succession(self, tree)


class Succession:
    """Compares the new records with the old ones as they are written, then commits the sidecar."""

    def __init__(self, old: OldSidecar, tree: Tree) -> None:
        self._old = old
        self._files = ProtectedFiles(old.data, (), tree)
        self._comparison: RecordComparison | None = None
        if old.records:
            with contextlib.suppress(FormatError):
                comparing = Comparing(old.work)
                self._files = match_files(old.records, old.data, tree, Part(), comparing)
                self._comparison = RecordComparison(old.records, self._files.lone_name)

    def require_none_left_out(self, left_out: LeftOut) -> None:
        """Refuse to leave out a file that the old sidecar protects.

        -f must not cost a file its protection for a reason that may pass.
        """
        if not (left_out and self._comparison and self._old.records):
            return
        for span in self._old.records.spans():
            if not isinstance(span, Span):
                continue
            for name in span.entries.names:
                if name in left_out.failures:
                    raise left_out.failures[name]
                if left_out.has(name):
                    path = printable(self._files.tree.path(name))
                    raise StorageError(
                        f"{path} is busy or unreadable, and "
                        "would lose its protection; `eccfile update` keeps that, and --exclude "
                        "gives it up"
                    )

    def add(self, entries: EntryTable) -> None:
        if self._comparison:
            self._comparison.add(entries)

    def commit(
        self, out: Output, written: Written, audience: Audience, report: WriteReport
    ) -> WriteReport:
        """Save what ends with the old sidecar, put the new one in its place, and report on that."""
        old = self._old
        records = old.records if self._comparison else None
        changes = self._comparison.changes() if self._comparison else []
        ended = Ended()
        old_sidecar = None
        keeper = Keeper(old.log, self._files, backup=old.backup)
        with contextlib.closing(keeper):
            later_versions = {}
            if records and self._comparison:
                ended = save_ended(
                    records, self._files, changes, self._comparison, keeper, old.work
                )
                later_versions = self._comparison.later_versions
            is_all_known = records and records.identity and self._files.matching.complete
            if ended.beyond_repair or not is_all_known:
                old_sidecar = keeper.keep_sidecar(old.source)
            if not (records and _is_the_same(records, written, out)):
                settings = settings_of(records) if records else None
                change = SidecarChange(written.last_header.span_id, settings)
                keeper.commit(changes, change, later_versions)
        replace_sidecar(out, old.name, written.end, audience, old.log)
        saved = []
        not_saved = list(ended.beyond_repair)
        if old.backup:
            saved = [name for name in ended.saved if not is_retired(name)]
        else:
            not_saved += ended.saved
        report = replace(
            report,
            old_sidecar=old_sidecar,
            maybe_rotted=self._paths(ended.maybe_rotted),
            saved=self._paths(saved),
            not_saved=self._paths(not_saved),
        )
        return with_history(report, old.log, report.path)

    def _paths(self, names: Iterable[bytes]) -> tuple[str, ...]:
        return tuple(map(self._files.shown_path, sorted(names)))


def _is_the_same(old: NativeSet, written: Written, out: Output) -> bool:
    """Tell whether the new sidecar is the old one again, so that there is nothing to take back."""
    settings = settings_of(old)
    if not settings or old.identity != written.last_header.span_id:
        return False
    if isinstance(out, VolumeOutput):
        cutting = out.cutting
        has_same_count = settings.volumes == cutting.count
        return has_same_count and settings.volume_size == cutting.size_limit
    return not settings.volumes
