"""`encode`: any file or stream into a container."""

from eccfile.api.reporting import write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import UsageError
from eccfile.protection.files import write_container
from eccfile.protection.options import Protection
from eccfile.sets.naming import CONTAINER_SUFFIX
from eccfile.storage.endpoints import (
    Endpoint,
    is_path,
    name_of,
)
from eccfile.work import Progress, Work


def encode(
    source: Endpoint,
    output: Endpoint | None = None,
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> WriteReport:
    """Write `source` and its parity to `output`: by default, the source's path plus `.ecc`.

    `redundancy` is the percentage to add (10 unless given). An existing output is refused unless
    `force` is set. Streams are left open.
    """
    protection, work = Protection(code, redundancy, span), Work(jobs, progress, memory)
    if output is None:
        if not is_path(source):
            raise UsageError("a stream has no name to make the output's from; give an output")
        output = name_of(source) + CONTAINER_SUFFIX
    written = write_container(source, output, protection, work, force=force)
    return write_report(written, name_of(source), name_of(output))
