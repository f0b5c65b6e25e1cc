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
    #: Those of the kept sidecar. They say into how many volumes it was cut.
    settings: Settings | None
    changes: Sequence[RecordChange]
    #: The versions that only today's sidecar can restore, and what gives their bytes.
    versions: Sequence[FileEvidence]
    recoverer: SpanRecoverer


def changes_between(today: NativeSet, kept: NativeSet, files: ProtectedFiles) -> list[RecordChange]:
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
    found = (verdict.evidence for verdict in verify_files(recoverer).verdicts.values())
    versions = [file for file in found if file.recoverable and file.entry.size]
    return Exchange(kept, settings, changes, versions, recoverer)


def exchange(plan: Exchange, today: NativeSet, log: RunLog) -> None:
    """Put the kept sidecar in the place of today's, and keep today's in turn.

    The kept sidecar is copied, so its volumes appear as one thing, wherever their links lead.
    """
    headers = plan.kept.headers()
    cutting = None
    if plan.settings and plan.settings.volumes and headers and plan.kept.is_in_place():
        cutting = Cutting(plan.settings.volumes, plan.settings.volume_size)
    audience = audience_of(today.source)
    with contextlib.ExitStack() as stack:
        keeper = stack.enter_context(contextlib.closing(Keeper(log, plan.recoverer.files)))
        keeper.save_versions(plan.versions, plan.recoverer, bases=())
        out = stack.enter_context(new_sidecar(today, cutting, audience))
        if isinstance(out, VolumeOutput):
            for header in headers:
                out.add_header(header)
        for offset, data in plan.kept.source.chunks():
            out.write(offset, data)
        keeper.keep_sidecar(today.source)
        keeper.commit(plan.changes, SidecarChange(plan.kept.identity, settings_of(today)))
        replace_sidecar(out, today.source.name, plan.kept.source.size, audience, log)
