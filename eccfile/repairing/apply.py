"""Performs a plan, in an order in which no interruption leaves anything worse than it was.

1. Make the folders and links.
2. Go through the spans once, to patch, create and stage files, and to write the parity file.
   Until this ends, every block still lies where it was found.
3. Put staged files in place, and moved ones back.
"""

import contextlib
from collections.abc import Iterator

from eccfile.blocks.recovery.result import SpanResult
from eccfile.errors import EccfileError, StorageError
from eccfile.parity.base import LostSpan, Span, WritableSet
from eccfile.remembering.log import RunLog
from eccfile.repairing.actions import ParityFileAction, Plan, RepairOutcome
from eccfile.repairing.data_files import DataFileWriter
from eccfile.storage.in_place import InPlace
from eccfile.storage.outputs import Output
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.replacement import (
    BACKUP_SUFFIX,
    StagedFile,
    backup_name,
    copy_back,
    has_other_names,
    install,
)
from eccfile.storage.sources import FileSource, changed
from eccfile.text import printable
from eccfile.verification.sidecars import Verification
from eccfile.verification.spans import SpanRecoverer


def apply_plan(
    plan: Plan,
    checked: Verification,
    recoverer: SpanRecoverer,
    log: RunLog,
    target: bytes | Output | None = None,
) -> RepairOutcome:
    """Perform a plan. `target` is a new folder or an output, if the data is not to stay in place.

    A failure in the middle of a repair in place does not stop the files that can be finished. It
    is returned with them, so that the report can tell of both.
    """
    files = DataFileWriter(plan.actions, recoverer, log, target)
    failure = None
    stored = RepairOutcome()
    with contextlib.closing(files):
        if plan.actions and not target and (plan.starts_history or log.follows_other_runs):
            files.mention_unsaved()
        files.prepare()
        try:
            if plan.parity_file is not ParityFileAction.LEAVE:
                stored = _write_parity_file(plan, checked, recoverer, files)
        except EccfileError as error:
            failure = error
        try:
            _write_data_files(checked, recoverer, files)
        except EccfileError as error:
            if target:
                raise
            files.give_up(error)
            failure = failure or error
    return files.finish()._replace(
        parity_file_backups=stored.parity_file_backups,
        volumes_written=stored.volumes_written,
        failure=failure,
    )


def _write_data_files(
    checked: Verification, recoverer: SpanRecoverer, files: DataFileWriter
) -> None:
    """Go through the spans that hold bytes which are still to be written, until none is left."""
    while left := files.spans_left():
        for span in _spans(checked, recoverer, left):
            files.add(span, recoverer.recover(span))
            left = left - {span.number}
        if left:
            raise changed(recoverer.parity_set.source.name)


def _spans(
    checked: Verification, recoverer: SpanRecoverer, only: set[int] | None
) -> Iterator[Span]:
    """Yield the spans again. If one is lost now and none was before, the parity has changed."""
    parity_set = recoverer.parity_set
    for span in parity_set.spans(only):
        if not isinstance(span, LostSpan):
            yield span
        elif not checked.summary.spans_lost:
            raise changed(parity_set.source.name)


def _is_verified(result: SpanResult) -> bool:
    """Tell whether a span has given the exact bytes of every entry that was asked for."""
    return all(result.verified[number] for number in result.asked)


def _write_parity_file(
    plan: Plan, checked: Verification, recoverer: SpanRecoverer, files: DataFileWriter
) -> RepairOutcome:
    """Write the parity file, and the data files on the way."""
    parity_set = recoverer.parity_set
    action = plan.parity_file
    assert isinstance(parity_set, WritableSet)
    path = SafePath.of(parity_set.source.name)
    before = parity_set.stat
    in_place = action is ParityFileAction.PATCH
    source = parity_set.source

    def write_to(output: Output) -> None:
        with output:
            writer = parity_set.writer(output, recoverer.work, in_place=in_place)
            for span in _spans(checked, recoverer, only=None):
                result = recoverer.recover(span)
                if checked.summary.whole and not _is_verified(result):
                    raise changed(source.name)
                files.add(span, result)
                writer.add(span, result)
                del result  # It must not be in memory beside the next one.
            writer.commit()

    if action is ParityFileAction.WRITE_VOLUMES:
        volumes = parity_set.volume_repair()
        write_to(volumes.output)
        return RepairOutcome(parity_file_backups=volumes.backups, volumes_written=volumes.written)
    if action is ParityFileAction.REFUSE or before is None:
        raise StorageError(
            f"{printable(path.path)} holds other data around what eccfile wrote, so it "
            "is left as it is; write the repaired part elsewhere with -o"
        )
    if in_place:
        descriptor = source.descriptor if isinstance(source, FileSource) else None
        write_to(InPlace(path, before, unreadable=source.unreadable, descriptor=descriptor))
        path.scratch(STAGED).remove()
        return RepairOutcome()
    write_to(StagedFile(path, before, before.mtime_ns))
    backup = None
    if action is not ParityFileAction.REPLACE:
        backup = backup_name(path, before)
    if has_other_names(before, backup):
        if backup:
            backup = path.unused(BACKUP_SUFFIX)
        copy_back(path, before, before.mtime_ns, backup)
    else:
        install(path, before, backup)
    return RepairOutcome(parity_file_backups=[backup.path] if backup else [])
