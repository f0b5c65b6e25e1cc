"""`encode`: any file or stream into a container."""

from functools import partial

from eccfile.api.write_reporting import write_report
from eccfile.api.write_reports import WriteReport
from eccfile.errors import UsageError
from eccfile.parity.finding.naming import CONTAINER_SUFFIX
from eccfile.parity.native.volumes.output import open_parity_output
from eccfile.protection.files import forecast_file, write_container
from eccfile.protection.fitting import Sizes
from eccfile.protection.options import Protection
from eccfile.remembering.checks import forget_damage
from eccfile.storage.audience import audience_of
from eccfile.storage.endpoints import Endpoint, is_path, name_of, open_input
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
    parity_size: int | None = None,
    volumes: int | None = None,
    volume_size: int | None = None,
) -> WriteReport:
    """Write `source` and its parity to `output`: by default, the source's path plus `.ecc`.

    `redundancy` is the percentage to add (10 unless given). An existing output is refused unless
    `force` is set. Streams are left open.

    `parity_size` stands in for `redundancy`: at most so many bytes are added. With `volumes` or
    `volume_size`, the output is cut into files with the endings `.001`, `.002` and so on.
    """
    protection = Protection(code, redundancy, span, by_size=parity_size is not None)
    sizes = Sizes(parity_size, volumes, volume_size)
    work = Work(jobs, progress, memory)
    if output is None:
        if not is_path(source):
            raise UsageError("a stream has no name to make the output's from; give an output")
        output = name_of(source) + CONTAINER_SUFFIX
    with open_input(source, strict=True, memory=work.memory) as data:
        size = data.reach(None) if sizes.need_forecast else 0
        forecast = partial(forecast_file, data, holds_data=True)
        protection, cutting = sizes.fit(protection, size, forecast)
        with open_parity_output(
            output, cutting, force=force, audience=audience_of(data), inputs=[source]
        ) as out:
            written = write_container(out, data, protection, work)
    if force and is_path(output):
        forget_damage(name_of(output))
    return write_report(written, name_of(source), name_of(output))
