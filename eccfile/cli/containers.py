"""`encode` and `decode`."""

from functools import partial
from typing import Annotated

import typer

from eccfile.cli import options
from eccfile.cli.each import Targets
from eccfile.cli.running import run

commands = typer.Typer()


def _plan(files: list[str] | None, output: str | None) -> list[tuple[str, str | None]]:
    """Each input with its output; stdin goes to stdout unless told otherwise."""
    files = files or ["-"]
    options.require_single(files, output=output)
    return [(file, "-" if output is None and file == "-" else output) for file in files]


@commands.command()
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
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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

    amounts = options.amounts(redundancy, span, parity_size, volume_size, quiet=quiet)
    call = partial(operation.encode, code=code, volumes=volumes, force=force, **amounts)
    tasks = [
        Task(
            file,
            partial(call, options.endpoint_in(file), options.endpoint_out(out, as_json=as_json)),
        )
        for file, out in _plan(files, output)
    ]
    run(
        tasks,
        describe_written,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
    )


@commands.command()
def decode(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE.ecc]...", callback=options.expanded)
    ] = None,
    output: options.Output = None,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    salvage: options.Partial = False,
    force: options.Force = False,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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
    for file, out in _plan(targets.paths, output):
        source = options.endpoint_in(file)
        target = options.endpoint_out(out, as_json=as_json)
        tasks.append(Task(file, partial(call, source, target, copies=copies_of(file))))
    run(
        tasks,
        partial(describe_check, command="decode", has_tried_partial=salvage, copies=copies_of),
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
    )
