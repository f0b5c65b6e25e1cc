"""`protect`, `verify` and `repair`: the commands that can also run on a cluster."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.each import Targets, check_first, to_check, to_protect
from eccfile.cli.output import say
from eccfile.cli.running import run
from eccfile.errors import UsageError
from eccfile.platform import system

if TYPE_CHECKING:
    from eccfile.parity.finding.grouping import Job

commands = typer.Typer()


def _located(path: str | None, scheduler: str | None) -> str | None:
    """Make a path absolute for a cluster's workers, because their working folder is their own."""
    if not scheduler or not path:
        return path
    if path == "-":
        raise UsageError("a cluster cannot reach stdin or stdout; name a file")
    if system.path.isabs(path):
        return path
    # `abspath` would fold `link/..` away, and so name another file.
    working_folder = system.portable(os.getcwd())
    return system.path.join(working_folder, path)


@commands.command()
@options.with_settings(options.ON_A_CLUSTER)
def protect(
    paths: options.Paths,
    output: options.Output = None,
    code: options.Code = None,
    redundancy: options.Redundancy = None,
    each: options.Each = False,
    exclude: options.Exclude = None,
    span: options.Span = None,
    parity_size: options.ParitySize = None,
    volumes: options.Volumes = None,
    volume_size: options.VolumeSize = None,
    force: options.Force = False,
    no_backup: options.NoBackup = False,
    *,
    settings: options.Settings,
) -> None:
    """Write a file's or folder's parity beside it, as PATH.parity.

    \b
    Examples:
      eccfile protect video.mkv
      eccfile protect photos/ -r 20 --exclude '*.tmp'
      eccfile protect --each archive/ -o /backup/parity
    """
    from eccfile.api import protect as operation
    from eccfile.api.batch import Task
    from eccfile.cli.changes import describe_written
    from eccfile.parity.finding.grouping import Job
    from eccfile.parity.finding.naming import sidecar_of
    from eccfile.parity.native.volumes.names import is_stored

    quiet = settings.quiet
    scheduler = settings.scheduler
    options.require_single(paths, output=output)
    if each:
        targets = to_protect(paths, output, exclude or [], force=force, quiet=quiet)
    else:
        distinct_paths = dict.fromkeys(paths)
        targets = Targets([Job(path, output) for path in distinct_paths])
        if len(paths) == 1 and not quiet:
            _warn_of_other_parity(paths[0])
    amounts = options.amounts(redundancy, span, parity_size, volume_size, quiet=quiet)
    call = partial(
        operation.protect,
        code=code,
        volumes=volumes,
        exclude=exclude or (),
        backup=not no_backup,
        **amounts,
    )

    def task(path: str, sidecar: str | None) -> Task[Any]:
        may_replace = force
        if scheduler and not force:
            # When a worker dies, its finished tasks run again, and meet their own output.
            may_replace = not is_stored(sidecar or sidecar_of(path))
        destination = options.endpoint_out(_located(sidecar, scheduler), as_json=settings.as_json)
        source = _located(path, scheduler) or path
        return Task(path, partial(call, source, destination, force=may_replace))

    tasks = [task(job.path, job.parity) for job in targets.jobs]
    run(tasks, describe_written, settings, targets=targets)


def _warn_of_other_parity(path: str) -> None:
    from eccfile.parity.finding.nearby import unused_parity_of
    from eccfile.parity.par2.finding import is_par2

    other = unused_parity_of(path)
    if other is None:
        return
    if is_par2(other):
        finding = f"the PAR2 set {other} seems to protect {path}"
        warning = check_first("that set")
    else:
        finding = f"{other} fits {path} already"
        warning = check_first(f"--parity {other}")
    say(f"eccfile: warning: {finding}. {warning}")


@commands.command()
@options.with_settings(options.ON_A_CLUSTER)
def verify(
    paths: options.Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    ignore_edits: Annotated[
        bool, typer.Option("--ignore-edits", help="Exit with 0 if files are only edited.")
    ] = False,
    parity_only: Annotated[
        bool, typer.Option("--parity-only", help="Check the sidecar alone, without its data.")
    ] = False,
    plot: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE.png", help="Draw where the damage lies."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", "-f", help="Replace an existing plot.")] = False,
    *,
    settings: options.Settings,
) -> None:
    """Check all of the data and its parity, and change nothing.

    It takes a protected file or folder, a part of one, a container or a PAR2 set. Exits with 0 if
    intact, 1 if damaged but repairable, 3 if beyond repair.

    \b
    Examples:
      eccfile verify photos.tar.ecc
      eccfile verify photos/2026
      eccfile verify photos/ --parity /backup/photos.parity
    """
    from eccfile.api import verify as operation
    from eccfile.api.batch import Task
    from eccfile.cli.findings import describe_check

    targets = to_check(paths, parity, each=each, quiet=settings.quiet)
    options.require_single(targets.paths, mapfile=mapfile, plot=plot)
    call: Callable[..., Any]
    call = partial(operation.verify, ignore_edits=ignore_edits, parity_only=parity_only)
    if plot:
        from eccfile.cli.damage_plot import with_plot

        call = partial(with_plot, call, plot, force=force)
    tasks = []
    for job, inputs in _with_inputs(targets, copies, mapfile, settings.scheduler):
        verify_one = partial(call, **inputs)
        tasks.append(Task(job.path, verify_one))
    copies_of = partial(targets.copies_of, more=copies)
    describe = partial(describe_check, command="verify", copies=copies_of)
    run(tasks, describe, settings, targets=targets, if_repairable=1)


@commands.command()
@options.with_settings(options.ON_A_CLUSTER)
def repair(
    paths: options.Paths,
    parity: options.Parity = None,
    output: options.Output = None,
    each: options.Each = False,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    salvage: options.Partial = False,
    revert_edits: Annotated[
        bool, typer.Option("--revert-edits", help="In a folder, undo edits and moves too.")
    ] = False,
    before: Annotated[
        int | None,
        typer.Option(
            "--before",
            metavar="RUN",
            help="Restore what was recorded before this run of `eccfile history`.",
        ),
    ] = None,
    no_backup: options.NoBackup = False,
    force: options.Force = False,
    *,
    settings: options.Settings,
) -> None:
    """Repair damaged and missing files, and their parity.

    It takes all that `verify` takes. In a folder, rot is fixed and missing files come back; edits
    are left alone. `eccfile undo` puts back what was overwritten. With -o, a repaired copy is
    written and nothing else is changed.

    \b
    Examples:
      eccfile repair photos/
      eccfile repair photos/2026/deleted.jpg
      eccfile repair photos/2026/overwritten.jpg --before 12
      eccfile repair download/film.par2
      eccfile repair photos.tar.ecc --from /mnt/old/photos.tar.ecc
      eccfile repair /media/dvd/video.mkv -o video.mkv
    """
    from eccfile.api import repair as operation
    from eccfile.api.batch import Task
    from eccfile.cli.findings import describe_check

    targets = to_check(paths, parity, each=each, quiet=settings.quiet)
    options.require_single(targets.paths, mapfile=mapfile, output=output, before=before)
    destination = options.endpoint_out(
        _located(output, settings.scheduler), as_json=settings.as_json
    )
    call = partial(
        operation.repair,
        output=destination,
        partial=salvage,
        backup=not no_backup,
        force=force,
        before=before,
    )
    tasks = []
    for job, inputs in _with_inputs(targets, copies, mapfile, settings.scheduler):
        if revert_edits:
            reverts = True
        elif job.path in paths:
            reverts = None  # `repair` decides: it undoes the edit of a lone file.
        else:
            reverts = False  # A file that only --each brought in is a folder's file.
        repair_one = partial(call, revert_edits=reverts, **inputs)
        tasks.append(Task(job.path, repair_one))
    describe = partial(
        describe_check,
        command="repair",
        has_tried_partial=salvage,
        wanted_output=output,
        copies=partial(targets.copies_of, more=copies),
    )
    run(tasks, describe, settings, targets=targets)


def _with_inputs(
    targets: Targets, copies: list[str] | None, mapfile: str | None, scheduler: str | None
) -> Iterator[tuple["Job", dict[str, Any]]]:
    """Yield each job of `verify` or `repair` with its arguments, in the order of running."""
    from eccfile.parity.finding.grouping import in_order_of_trust

    located = partial(_located, scheduler=scheduler)
    others = []
    for path, parity in targets.records:
        others.append((located(path), located(parity)))
    for job in in_order_of_trust(targets.jobs):
        source = located(job.path) or job.path
        its_copies = targets.copies_of(job.path, copies)
        inputs = {
            "path": options.endpoint_in(source),
            "parity": located(job.parity),
            "copies": [located(copy) for copy in its_copies],
            "mapfile": located(mapfile),
            "others": others if targets.may_disagree_with(job) else (),
        }
        yield job, inputs
