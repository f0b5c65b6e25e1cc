"""`history`, `undo` and `forget`."""

from functools import partial
from typing import Annotated

import typer

from eccfile.cli import options
from eccfile.cli.each import to_check
from eccfile.cli.output import say, show, show_json
from eccfile.cli.running import run
from eccfile.errors import EccfileError

commands = typer.Typer()


@commands.command()
def history(
    path: options.OnePath,
    parity: options.Parity = None,
    each: options.Each = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """List the runs that have changed files or their records, newest first.

    For a file or subfolder, it lists the runs that touched it. `eccfile repair PATH --before RUN`
    gets an old version back.

    \b
    Examples:
      eccfile history photos/
      eccfile history photos/2026/deleted.jpg
    """
    from eccfile.api.history import history as operation
    from eccfile.cli.past import describe_history

    targets = to_check([path], parity, each=each, quiet=quiet)
    status = targets.status
    for job in targets.jobs:
        runs = operation(job.path, parity=job.parity)
        if as_json:
            for each_run in runs:
                show_json(each_run)
        elif runs:
            show(*describe_history(job.path, runs))
        elif not (quiet or each):
            say(f"{job.path}: no run in the history has touched it")
        for each_run in runs:
            if each_run.error:
                say(f"eccfile: {each_run.error}; it stays until `eccfile forget`")
                status = EccfileError.exit_status
    raise typer.Exit(status)


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
def undo(
    path: options.OnePath,
    parity: options.Parity = None,
    redo: Annotated[bool, typer.Option("--redo", help="Take back the last undo instead.")] = False,
    *,
    settings: options.Settings,
) -> None:
    """Take back the last repair, update or protect -f, as a whole or not at all.

    Each call goes one run further back. With a file or subfolder, only that is taken back. After
    an update, the sidecar gets its old records, and `eccfile repair --revert-edits` then restores
    the files. A file that a repair brought back stays.

    \b
    Examples:
      eccfile undo photos/
      eccfile undo photos/2026/tagged.jpg
      eccfile undo photos/ --redo
    """
    from eccfile.api import undo as operation
    from eccfile.api.batch import Task
    from eccfile.cli.past import describe_undo

    call = partial(operation.undo, path, parity=parity, redo=redo)
    run([Task(path, call)], describe_undo, settings)


@commands.command()
@options.with_settings(["quiet", "as_json", "jobs", "memory"])
def forget(
    path: options.OnePath,
    parity: options.Parity = None,
    each: options.Each = False,
    *,
    settings: options.Settings,
) -> None:
    """Drop the history and all old versions. This cannot be undone.

    The files stay as they are, and stay protected. If the parity still holds old versions, it is
    computed again, which reads the data.

    \b
    Examples:
      eccfile forget photos/
    """
    from eccfile.api import forget as operation
    from eccfile.api.batch import Task
    from eccfile.cli.past import describe_forget

    targets = to_check([path], parity, each=each, quiet=settings.quiet)
    tasks = []
    for job in targets.jobs:
        call = partial(operation.forget, job.path, parity=job.parity)
        tasks.append(Task(job.path, call))
    run(tasks, describe_forget, settings, targets=targets)
