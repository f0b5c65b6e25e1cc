"""`decode`: a container back to its content."""

import os
from collections.abc import Sequence

from eccfile.errors import UsageError
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.container import ContainerReading, beyond_repair, open_carrier
from eccfile.operations.encode import CONTAINER_SUFFIX, private_as
from eccfile.operations.inputs import as_list
from eccfile.operations.reports import Report, Status
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of, open_output
from eccfile.storage.writing import NewFile, Output
from eccfile.text import printable
from eccfile.work import Progress, Work


def decode(
    source: Endpoint,
    output: Endpoint | None = None,
    *,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    partial: bool = False,
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Write a container's content to `output`: by default, its path without `.ecc`.

    Beyond repair this raises UnrecoverableError; a file is then not written, and a stream has
    received verified bytes only. With `partial` it instead writes all that can be saved and
    returns a report whose `doubtful` lists the rest.
    """
    work, copies = Work(jobs, progress), as_list(copies)
    inputs: list[Endpoint] = [source, *copies, *([mapfile] if mapfile else [])]
    with open_carrier(source, copies, mapfile) as (carrier, spares):
        reading = ContainerReading(carrier, spares, work)
        output = _default_output(source) if output is None else output
        mode = private_as(carrier.source)
        with open_output(output, force=force, mode=mode, inputs=inputs) as out:
            for recovery in reading.recoveries(parity=False, early=out if out.seekable else None):
                already_written = recovery.verified[0] and out.seekable
                if (reading.whole or partial) and not already_written:
                    for offset, data in recovery.data(0, work):
                        out.write(offset, data)
            if not (reading.whole or partial):
                raise beyond_repair(reading.report(Status.REPAIRED))
            restore_attributes(out, reading.entry)
            out.commit(reading.tally.size)
        return reading.report(Status.REPAIRED, output=name_of(output))


def restore_attributes(output: Output, entry: Entry | None) -> None:
    if isinstance(output, NewFile) and entry and entry.kind is Kind.FILE:
        # A file from elsewhere must not be able to hand out set-user-ID programs.
        output.set_attributes(entry.mode & 0o777, entry.mtime_ns)


def _default_output(source: Endpoint) -> str:
    name = name_of(source)
    stem, suffix = os.path.splitext(name)
    if not is_path(source) or suffix.lower() != CONTAINER_SUFFIX:
        raise UsageError(
            f"{printable(name)} is not named like FILE{CONTAINER_SUFFIX}; name the output with -o"
        )
    return stem
