"""`encode` and `decode`."""

from functools import partial
from typing import Annotated

import typer

from eccfile.cli import options
from eccfile.cli.each import Targets
from eccfile.cli.running import run

commands = typer.Typer()


def _with_outputs(files: list[str] | None, output: str | None) -> list[tuple[str, str | None]]:
    """Pair each input with its output. Stdin goes to stdout unless an output is named."""
    files = files or ["-"]
    options.require_single(files, output=output)
    pairs: list[tuple[str, str | None]] = []
    for file in files:
        if file == "-" and output is None:
            pairs.append((file, "-"))
        else:
            pairs.append((file, output))
    return pairs


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
def encode(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", callback=options.expanded)
    ] = None,
    output: options.Output = None,
    code: options.Code = None,
    redundancy: options.Redundancy = None,
    span: options.Span = None,
    parity_size: options.ParitySize = None,
    volumes: options.Volumes = None,
    volume_size: options.VolumeSize = None,
    force: options.Force = False,
    *,
    settings: options.Settings,
) -> None:
    """Wrap a file and its parity in one container, FILE.ecc.

    With no FILE, or -, reads stdin and writes stdout. FILE is kept.

    \b
    Examples:
      eccfile encode photos.tar
      eccfile encode -r 25 thesis.pdf -o /backup/thesis.pdf.ecc
      eccfile encode photos.tar --volumes 5 -r 30
      tar c photos | eccfile encode > photos.tar.ecc
    """
    from eccfile.api import encode as operation
    from eccfile.api.batch import Task
    from eccfile.cli.changes import describe_written

    amounts = options.amounts(redundancy, span, parity_size, volume_size, quiet=settings.quiet)
    call = partial(operation.encode, code=code, volumes=volumes, force=force, **amounts)
    tasks = []
    for file, its_output in _with_outputs(files, output):
        source = options.endpoint_in(file)
        destination = options.endpoint_out(its_output, as_json=settings.as_json)
        encode_one = partial(call, source, destination)
        tasks.append(Task(file, encode_one))
    run(tasks, describe_written, settings)


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
def decode(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE.ecc]...", callback=options.expanded)
    ] = None,
    output: options.Output = None,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    salvage: options.Partial = False,
    force: options.Force = False,
    *,
    settings: options.Settings,
) -> None:
    """Get a file back out of its container, and repair any damage.

    With no FILE.ecc, or -, reads stdin and writes stdout. Only verified bytes are written.

    \b
    Examples:
      eccfile decode photos.tar.ecc
      eccfile decode < photos.tar.ecc | tar x
      eccfile decode rescued.ecc --mapfile rescued.map --from old-copy.ecc
    """
    from eccfile.api import decode as operation
    from eccfile.api.batch import Task
    from eccfile.cli.findings import describe_check
    from eccfile.parity.finding.grouping import jobs_of

    targets = Targets(jobs_of(files or ["-"], par2=False))
    copies_of = partial(targets.copies_of, more=copies)
    options.require_single(targets.paths, mapfile=mapfile)
    call = partial(operation.decode, mapfile=mapfile, partial=salvage, force=force)
    tasks = []
    for file, its_output in _with_outputs(targets.paths, output):
        source = options.endpoint_in(file)
        destination = options.endpoint_out(its_output, as_json=settings.as_json)
        decode_one = partial(call, source, destination, copies=copies_of(file))
        tasks.append(Task(file, decode_one))
    describe = partial(
        describe_check, command="decode", has_tried_partial=salvage, copies=copies_of
    )
    run(tasks, describe, settings)
