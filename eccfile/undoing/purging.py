"""Ends the retired records of a sidecar for good, and records no other change."""

from collections.abc import Iterator

from eccfile.errors import StorageError
from eccfile.parity.base import Span
from eccfile.parity.entry import Entry
from eccfile.parity.native.parity_set import NativeSet
from eccfile.remembering.log import RunLog
from eccfile.remembering.undecided import read_undecided
from eccfile.text import printable
from eccfile.undoing.records_back import Reversal, plan_records_back
from eccfile.updating.apply import apply, versions_beyond_repair
from eccfile.updating.job import Job
from eccfile.updating.layout import Layout
from eccfile.updating.options import SidecarOptions, settings_of
from eccfile.updating.refusals import require_held_bytes
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import list_files
from eccfile.verification.part import Part
from eccfile.work import Work


def retired_files(sidecar: NativeSet) -> Iterator[Entry]:
    """Yield the last piece of each retired file that has any bytes."""
    if not sidecar.is_folder:
        return
    for span in sidecar.spans():
        if not isinstance(span, Span):
            continue
        for number in span.retired:
            entry = span.entries[number]
            if entry.size and not entry.rest:
                yield entry


def purge(sidecar: NativeSet, data: str, work: Work, log: RunLog, *, backup: bool) -> list[str]:
    """Compute again each span that has a retired record.

    With `backup` the old versions are saved first. Returns the paths of those that are lost.
    """
    name = sidecar.source.name
    settings = settings_of(sidecar)
    if not (settings and sidecar.identity):
        raise StorageError(f"too little is left of {printable(name)}")
    comparing = Comparing(work, presume=True)
    files = list_files(sidecar, data, Part(), sidecar.excludes, comparing)
    options = SidecarOptions.of(settings)
    job = Job(
        sidecar=sidecar,
        files=files,
        layout=Layout(sidecar, files),
        old_options=options,
        options=options,
        work=work,
        drops_retired=True,
    )
    no_change = Reversal(current={})
    plan = plan_records_back(no_change, job, read_undecided(name), overwritten={})
    require_held_bytes(plan, "Bring that file back or run `eccfile update`, and then try again")
    applied = apply(plan, log, backup=backup)
    lost = versions_beyond_repair(plan, applied.digests)
    return [files.shown_path(name) for name in lost]
