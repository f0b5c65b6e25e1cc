"""`update`."""

from functools import partial
from typing import Annotated

import typer

from eccfile.cli import options
from eccfile.cli.each import to_check
from eccfile.cli.running import run
from eccfile.errors import UsageError

commands = typer.Typer()


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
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
            help="Record a changed file although its modification time is the old one. With a "
            "folder: all that is undecided in it.",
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
    *,
    settings: options.Settings,
) -> None:
    """Record edits, additions and deletions in a sidecar.

    The old versions of edited and deleted files are kept; see `eccfile history`. What looks
    like rot is repaired, or the update stops. A file with new bytes but its old modification time
    may be either, so it is left as it is and listed as undecided.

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

    targets = to_check(paths, parity, each=each, quiet=settings.quiet, par2=False)
    for job in targets.jobs:
        if job.copies:
            raise UsageError(
                f"an update writes all volumes of a set, and {job.copies[0]} does not lie beside "
                f"{job.path}; put them in one folder, or put symbolic links to them there"
            )
    percent = options.percent(redundancy)
    accepted_in = _share_out(accept or [], targets.paths)
    call = partial(
        operation.update,
        dry_run=dry_run,
        code=code,
        redundancy=percent,
        exclude=exclude or (),
        include=include or (),
        max_loss=max_loss,
        backup=not no_backup,
    )
    tasks = []
    for job in targets.jobs:
        accepted = accepted_in[job.path]
        update_one = partial(call, job.path, parity=job.parity, accept=accepted)
        tasks.append(Task(job.path, update_one))
    run(tasks, describe_update, settings, targets=targets)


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
