"""`protect`, `verify`, `repair` and `update`."""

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
    """A path that means the same on a cluster's workers, whose working folder is their own."""
    if scheduler and path == "-":
        raise UsageError("a cluster cannot reach stdin or stdout; name a file")
    # `abspath` would fold `link/..` away, and so name another file.
    return (
        system.path.join(system.portable(os.getcwd()), path)
        if scheduler and path and not system.path.isabs(path)
        else path
    )


@commands.command()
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
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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

    options.require_single(paths, output=output)
    targets = Targets([Job(path, output) for path in dict.fromkeys(paths)])
    if each:
        targets = to_protect(paths, output, exclude or [], force=force, quiet=quiet)
    elif len(paths) == 1 and not quiet:
        _warn_of_other_parity(paths[0])
    amounts = options.amounts(redundancy, span, parity_size, volume_size, quiet=quiet)
    call = partial(operation.protect, code=code, volumes=volumes, exclude=exclude or (), **amounts)
    call = partial(call, backup=not no_backup)

    def task(path: str, sidecar: str | None) -> Task[Any]:
        # When a worker dies, its finished tasks run again, and meet their own output.
        may_replace = force or bool(scheduler and not is_stored(sidecar or sidecar_of(path)))
        out = options.endpoint_out(_located(sidecar, scheduler), as_json=as_json)
        return Task(path, partial(call, _located(path, scheduler) or path, out, force=may_replace))

    tasks = [task(job.path, job.parity) for job in targets.jobs]
    run(
        tasks,
        describe_written,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        targets=targets,
        scheduler=scheduler,
    )


def _warn_of_other_parity(path: str) -> None:
    from eccfile.parity.finding.nearby import unused_parity_of
    from eccfile.parity.par2.finding import is_par2

    other = unused_parity_of(path)
    if other is None:
        return
    if is_par2(other):
        say(f"eccfile: the PAR2 set {other} seems to protect {path}. {check_first('that set')}")
    else:
        say(f"eccfile: {other} fits {path} already. {check_first(f'--parity {other}')}")


@commands.command()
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
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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

    targets = to_check(paths, parity, each=each, quiet=quiet)
    options.require_single(targets.paths, mapfile=mapfile, plot=plot)
    call: Callable[..., Any]
    call = partial(operation.verify, ignore_edits=ignore_edits, parity_only=parity_only)
    if plot:
        from eccfile.cli.damage_plot import with_plot

        call = partial(with_plot, call, plot, force)
    tasks = []
    for job, inputs in _with_inputs(targets, copies, mapfile, scheduler):
        tasks.append(Task(job.path, partial(call, **inputs)))
    describe = partial(
        describe_check, command="verify", copies=partial(targets.copies_of, more=copies)
    )
    run(
        tasks,
        describe,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        targets=targets,
        scheduler=scheduler,
        if_repairable=1,
    )


@commands.command()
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
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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

    targets = to_check(paths, parity, each=each, quiet=quiet)
    options.require_single(targets.paths, mapfile=mapfile, output=output, before=before)
    out = options.endpoint_out(_located(output, scheduler), as_json=as_json)
    call = partial(operation.repair, output=out, partial=salvage, backup=not no_backup, force=force)
    tasks = []
    for job, inputs in _with_inputs(targets, copies, mapfile, scheduler):
        # A file that only --each brought in is a folder's file, not a named one.
        edits = revert_edits or (None if job.path in paths else False)
        tasks.append(Task(job.path, partial(call, before=before, revert_edits=edits, **inputs)))
    describe = partial(
        describe_check,
        command="repair",
        has_tried_partial=salvage,
        wanted_output=output,
        copies=partial(targets.copies_of, more=copies),
    )
    run(
        tasks,
        describe,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        targets=targets,
        scheduler=scheduler,
    )


def _with_inputs(
    targets: Targets, copies: list[str] | None, mapfile: str | None, scheduler: str | None
) -> Iterator[tuple["Job", dict[str, Any]]]:
    """Yield each job of `verify` or `repair` with its arguments, in the order of running."""
    from eccfile.parity.finding.grouping import in_order_of_trust

    located = partial(_located, scheduler=scheduler)
    others = [(located(path), located(parity)) for path, parity in targets.records]
    for job in in_order_of_trust(targets.jobs):
        inputs = {
            "path": options.endpoint_in(located(job.path) or job.path),
            "parity": located(job.parity),
            "copies": [located(copy) for copy in targets.copies_of(job.path, copies)],
            "mapfile": located(mapfile),
            "others": others if targets.may_disagree_with(job) else (),
        }
        yield job, inputs


@commands.command()
def update(
    paths: options.Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be done, and write nothing.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        typer.Option(
            "--accept",
            metavar="FILE",
            callback=options.expanded,
            help="Take in a file although its mtime is the old one. With a folder: all that is "
            "undecided in it.",
        ),
    ] = None,
    code: Annotated[
        str | None, typer.Option("--code", "-c", metavar="CODE", help="Change to this code.")
    ] = None,
    redundancy: Annotated[
        str | None,
        typer.Option("--redundancy", "-r", metavar="PERCENT", help="Change to this much parity."),
    ] = None,
    exclude: options.Exclude = None,
    include: Annotated[
        list[str] | None,
        typer.Option("--include", metavar="GLOB", help="Take back an earlier --exclude."),
    ] = None,
    max_loss: Annotated[
        str | None,
        typer.Option(
            "--max-loss",
            metavar="SIZE|PERCENT",
            help="Write nothing if the deleted and edited files had more than this, such as 2%.",
        ),
    ] = None,
    no_backup: options.NoBackup = False,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
) -> None:
    """Take edits, additions and deletions into a sidecar.

    The old versions of edited and deleted files are saved first; see `eccfile history`. What looks
    like rot is repaired, or the update stops. A file with new bytes but its old mtime may be
    either, so it is left as it is and listed as undecided.

    \b
    Examples:
      eccfile update photos/ --dry-run
      eccfile update photos/ --max-loss 2%
      eccfile update photos/ -r 20 --exclude photos/cache
      eccfile update music/ --accept music/song.mp3
    """
    from eccfile.api import update as operation
    from eccfile.api.batch import Task
    from eccfile.cli.changes import describe_update

    targets = to_check(paths, parity, each=each, quiet=quiet, par2=False)
    for job in targets.jobs:
        if job.copies:
            raise UsageError(
                f"an update writes all volumes of a set, and {job.copies[0]} does not lie beside "
                f"{job.path}; put them in one folder, or put symbolic links to them there"
            )
    changes: dict[str, Any] = {"exclude": exclude or (), "include": include or ()}
    percent = options.percent(redundancy)
    shares = _share_out(accept or [], targets.paths)
    call = partial(operation.update, dry_run=dry_run, code=code, redundancy=percent, **changes)
    call = partial(call, max_loss=max_loss, backup=not no_backup)
    tasks = [
        Task(job.path, partial(call, job.path, parity=job.parity, accept=shares[job.path]))
        for job in targets.jobs
    ]
    run(
        tasks,
        describe_update,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        targets=targets,
    )


def _share_out(accepted: list[str], paths: list[str]) -> dict[str, list[str]]:
    """Give each path the arguments of --accept that lie in it."""
    from eccfile.parity.finding.naming import SIDECAR_SUFFIX, name_within

    shares: dict[str, list[str]] = {path: [] for path in paths}
    for name in accepted:
        owners = [
            path
            for path in paths
            if name_within(path.removesuffix(SIDECAR_SUFFIX), name) is not None
        ]
        if not owners and len(paths) > 1:
            raise UsageError(f"--accept takes a protected file, and {name} is in none of the paths")
        for path in owners or paths:
            shares[path].append(name)
    return shares
