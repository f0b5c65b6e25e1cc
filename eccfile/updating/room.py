"""Refuses a change of a sidecar at its start, if the disk lacks room for it."""

from eccfile.parity.native.volumes.output import stored_files
from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.room import require_room
from eccfile.text import format_size
from eccfile.updating.job import Job
from eccfile.updating.plan import Writing
from eccfile.updating.reuse import Making
from eccfile.updating.revision import Revision


def require_room_for(writing: Writing, job: Job, revision: Revision) -> None:
    """Raise an error if the spans that are to be written do not fit on the disk.

    The old versions are only mentioned, because most of each may prove to be a copy.
    """
    if not writing.spans:
        return
    name = job.sidecar.source.name
    if job.options.volumes:
        volumes = stored_files(name)
        if any(map(system.path.islink, volumes)):
            return  # Such volumes may lie on several disks.
    needed = 0
    for plan in writing.spans:
        if plan.making is Making.COMPUTE:
            needed += plan.span.least_geometry(job.options.protection).length
        elif plan.old and plan.making is Making.KEEP and writing.rewrites:
            needed += plan.old.geometry.length
    remark = " more"
    if writing.rewrites:
        remark = " to be written anew"
        records = revision.records
        outdated = sum(records[name].size for name in revision.outdated)
        if versions := outdated + job.layout.retired_size:
            remark += f", with up to {format_size(versions)} for the history"
    require_room(SafePath.of(name), needed, remark)
