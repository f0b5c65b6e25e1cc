"""`decode`: a container back to its content."""

from collections.abc import Sequence

from eccfile.api.opening import open_container
from eccfile.api.reporting import beyond_repair, container_report
from eccfile.api.reports import Report
from eccfile.errors import UsageError
from eccfile.parity.base import LostSpan
from eccfile.parity.finding.naming import CONTAINER_SUFFIX
from eccfile.parity.native.volumes.names import without_number
from eccfile.parity.native.volumes.output import stored_files
from eccfile.parity.recording import restore_attributes
from eccfile.platform import system
from eccfile.storage.audience import audience_of
from eccfile.storage.endpoints import (
    Endpoint,
    PathName,
    as_list,
    is_path,
    name_of,
    open_output,
)
from eccfile.text import printable
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, check_spans
from eccfile.verification.states import Status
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
    memory: int | None = None,
) -> Report:
    """Write a container's content to `output`: by default, its path without `.ecc`.

    Beyond repair this raises UnrecoverableError; a file is then not written, and a stream has
    received verified bytes only. With `partial` it instead writes all that can be saved and
    returns a report whose `doubtful` lists the rest.
    """
    work = Work(jobs, progress, memory)
    copies = as_list(copies)
    inputs: list[Endpoint] = [source, *copies]
    if mapfile:
        inputs.append(mapfile)
    with open_container(source, work.memory, copies, mapfile) as (container, files):
        output = _default_output(source) if output is None else output
        inputs += stored_files(container.source.name)
        audience = audience_of(container.source)
        with open_output(output, force=force, audience=audience, inputs=inputs) as out:

            def write(checked: CheckedSpan | LostSpan) -> None:
                if not isinstance(checked, CheckedSpan):
                    return
                if not (checked.whole_so_far or partial):
                    return
                if checked.result.verified[0] and out.seekable:
                    return  # The recoverer has delivered these bytes already.
                for offset, data in checked.result.data(0, work):
                    out.write(offset, data)

            deliver = out.write if out.seekable else None
            recoverer = SpanRecoverer(container, files, work, parity=False, deliver=deliver)
            summary = check_spans(recoverer, write)
            if not (summary.whole or partial):
                raise beyond_repair(container_report(container, files, summary, Status.REPAIRED))
            restore_attributes(out, summary.entry)
            out.commit(summary.size)
        return container_report(
            container,
            files,
            summary,
            Status.REPAIRED,
            output=name_of(output),
            salvaged=not summary.whole,
        )


def _default_output(source: Endpoint) -> str:
    name = name_of(source)
    stem, suffix = system.path.splitext(without_number(name))
    if not is_path(source) or suffix.lower() != CONTAINER_SUFFIX:
        raise UsageError(
            f"{printable(name)} is not named like FILE{CONTAINER_SUFFIX}; name the output with -o"
        )
    return stem
