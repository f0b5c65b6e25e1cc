"""Puts back a whole old sidecar, which was kept because it records what could not be saved."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.parity.base import Span
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.output import VolumeOutput
from eccfile.parity.native.volumes.shares import Cutting
from eccfile.remembering.accounts import RecordChange, Settings, SidecarChange
from eccfile.remembering.log import RunLog
from eccfile.storage.audience import audience_of
from eccfile.updating.keeping import Keeper
from eccfile.updating.options import settings_of
from eccfile.updating.replacing import new_sidecar, replace_sidecar
from eccfile.updating.superseding import RecordComparison
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work


class Exchange(NamedTuple):
    """A plan to put a kept sidecar in the place of today's."""

    kept: NativeSet
    #: The settings of the kept sidecar. They say into how many volumes it was cut.
    settings: Settings | None
    changes: Sequence[RecordChange]
    #: The versions that only today's sidecar can restore, and what gives their bytes.
    versions: Sequence[FileEvidence]
    recoverer: SpanRecoverer


def changes_between(today: NativeSet, kept: NativeSet, files: ProtectedFiles) -> list[RecordChange]:
    """List how the records change if the kept sidecar takes the place of today's."""
    comparison = RecordComparison(today, files.lone_name)
    for span in kept.spans():
        if isinstance(span, Span):
            comparison.add(span.current_entries)
    return comparison.changes()


def plan_exchange(
    today: NativeSet,
    kept: NativeSet,
    settings: Settings | None,
    changes: Sequence[RecordChange],
    files: ProtectedFiles,
    work: Work,
) -> Exchange:
    """Plan an exchange. All of today's parity goes, so all data is checked against it first."""
    recoverer = SpanRecoverer(today, files, work, cache=True, parity=False)
    verdicts = verify_files(recoverer).verdicts
    found = (verdict.evidence for verdict in verdicts.values())
    versions = [file for file in found if file.recoverable and file.entry.size]
    return Exchange(kept, settings, changes, versions, recoverer)


def exchange(plan: Exchange, today: NativeSet, log: RunLog) -> None:
    """Put the kept sidecar in the place of today's, and keep today's in turn.

    The kept sidecar is copied, so its volumes appear as one thing, wherever their links lead.
    """
    kept = plan.kept
    settings = plan.settings
    headers = kept.headers()
    cutting = None
    if settings and settings.volumes and headers and kept.is_in_place():
        cutting = Cutting(settings.volumes, settings.volume_size)
    audience = audience_of(today.source)
    with contextlib.ExitStack() as stack:
        keeper = Keeper(log, plan.recoverer.files)
        stack.callback(keeper.close)
        keeper.save_versions(plan.versions, plan.recoverer, bases=())
        out = stack.enter_context(new_sidecar(today, cutting, audience))
        if isinstance(out, VolumeOutput):
            for header in headers:
                out.add_header(header)
        for offset, data in kept.source.chunks():
            out.write(offset, data)
        keeper.keep_sidecar(today.source)
        change = SidecarChange(kept.identity, settings_of(today))
        keeper.commit(plan.changes, change)
        replace_sidecar(out, today.source.name, kept.source.size, audience, log)
