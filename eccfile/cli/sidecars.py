"""`protect`, `verify`, `repair`, `update` and `undo`."""

import os
from functools import partial
from typing import Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import say
from eccfile.cli.running import run
from eccfile.errors import FormatError, UsageError
from eccfile.text import counted

commands = typer.Typer()

Paths = Annotated[list[str], typer.Argument(metavar="PATH...")]


def _each_protected(paths: list[str], quiet: bool) -> list[str]:
    """The paths, with each folder replaced by those of its files that have a sidecar."""
    from eccfile.sets.naming import each_file

    expanded = []
    for path in paths:
        files, protected = each_file(path, [])
        if not protected:
            raise FormatError(f"{path} holds no sidecars; make them with `eccfile protect --each`")
        if (bare := set(files) - set(protected)) and not quiet:
            count = counted(len(bare), "file")
            say(f"{path}: passing over {count} with no sidecar, starting with {min(bare)}")
        expanded += protected
    return expanded


def _located(path: str | None, scheduler: str | None) -> str | None:
    """A path that means the same on a cluster's workers, whose working folder is their own."""
    if scheduler and path == "-":
        raise UsageError("a cluster cannot reach stdin or stdout; name a file")
    # `abspath` would fold `link/..` away, and so name another file.
    return os.path.join(os.getcwd(), path) if scheduler and path else path


@commands.command()
def protect(
    paths: Paths,
    output: options.Output = None,
    code: options.Code = None,
    redundancy: options.Redundancy = None,
    each: options.Each = False,
    exclude: Annotated[
        list[str] | None,
        typer.Option("--exclude", metavar="GLOB", help="Leave out names or paths that match."),
    ] = None,
    span: options.Span = None,
    force: options.Force = False,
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
      eccfile protect --each archive/
    """
    from eccfile.api import protect as operation
    from eccfile.api.batch import Task
    from eccfile.cli.wording import describe_written
    from eccfile.sets.naming import each_file, sidecar_of

    if each:
        paths = [file for path in paths for file in each_file(path, exclude or []).files]
    options.require_single(paths, output=output)
    out = options.endpoint_out(_located(output, scheduler), as_json=as_json)
    percent, size = options.percent(redundancy), options.size(span)
    call = partial(
        operation.protect, code=code, redundancy=percent, span=size, exclude=exclude or ()
    )

    def may_replace(path: str) -> bool:
        # When a worker dies, its finished tasks run again, and meet their own output.
        return force or bool(scheduler and not os.path.lexists(output or sidecar_of(path)))

    tasks = [
        Task(path, partial(call, _located(path, scheduler) or path, out, force=may_replace(path)))
        for path in paths
    ]
    run(
        tasks,
        describe_written,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=options.size(memory),
        scheduler=scheduler,
    )


@commands.command()
def verify(
    paths: Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
) -> None:
    """Check a container, or a file or folder that has a sidecar.

    Changes nothing. Exits with 0 if intact, 1 if damaged but repairable, 3 if beyond repair.

    \b
    Examples:
      eccfile verify photos.tar.ecc
      eccfile verify photos/ --parity /backup/photos.parity
    """
    from eccfile.api import verify as operation
    from eccfile.api.batch import Task
    from eccfile.cli.wording import describe_check

    paths = _each_protected(paths, quiet) if each else paths
    options.require_single(paths, parity=parity, mapfile=mapfile)
    call = partial(operation.verify, **_companions(parity, copies, mapfile, scheduler))
    tasks = [
        Task(path, partial(call, options.endpoint_in(_located(path, scheduler) or path)))
        for path in paths
    ]
    describe = partial(describe_check, command="verify")
    run(
        tasks,
        describe,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=options.size(memory),
        scheduler=scheduler,
        if_repairable=1,
    )


@commands.command()
def repair(
    paths: Paths,
    parity: options.Parity = None,
    output: options.Output = None,
    each: options.Each = False,
    copies: options.Copies = None,
    mapfile: options.Mapfile = None,
    salvage: options.Partial = False,
    revert_edits: Annotated[
        bool, typer.Option("--revert-edits", help="In a folder, undo edits and moves too.")
    ] = False,
    no_backup: Annotated[
        bool, typer.Option("--no-backup", help="Do not save what is overwritten for `undo`.")
    ] = False,
    force: options.Force = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
) -> None:
    """Repair a container, or a file or folder and its sidecar.

    In a folder, rot is fixed and missing files come back; edits are left alone. `eccfile undo`
    puts back what was overwritten. With -o, a repaired copy is written and nothing else is changed.

    \b
    Examples:
      eccfile repair photos/
      eccfile repair photos.tar.ecc --from /mnt/old/photos.tar.ecc
      eccfile repair /media/dvd/video.mkv -o video.mkv
    """
    from eccfile.api import repair as operation
    from eccfile.api.batch import Task
    from eccfile.cli.wording import describe_check

    named, paths = set(paths), _each_protected(paths, quiet) if each else paths
    options.require_single(paths, parity=parity, mapfile=mapfile, output=output)
    call = partial(
        operation.repair,
        output=options.endpoint_out(_located(output, scheduler), as_json=as_json),
        partial=salvage,
        backup=not no_backup,
        force=force,
        **_companions(parity, copies, mapfile, scheduler),
    )
    tasks = [
        Task(
            path,
            partial(
                call,
                options.endpoint_in(_located(path, scheduler) or path),
                # A file that only --each brought in is a folder's file, not a named one.
                revert_edits=revert_edits or (None if path in named else False),
            ),
        )
        for path in paths
    ]
    describe = partial(describe_check, command="repair", salvaged=salvage)
    run(
        tasks,
        describe,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=options.size(memory),
        scheduler=scheduler,
    )


def _companions(
    parity: str | None, copies: list[str] | None, mapfile: str | None, scheduler: str | None
) -> dict[str, Any]:
    return {
        "parity": _located(parity, scheduler),
        "copies": [_located(copy, scheduler) for copy in copies or ()],
        "mapfile": _located(mapfile, scheduler),
    }


@commands.command()
def update(
    paths: Paths,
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
            help="Take in a file although its mtime is the old one. With a folder: all that is "
            "undecided in it.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
) -> None:
    """Take edits, additions and deletions into a sidecar.

    Rot is never taken in: it is repaired first, or the update stops. A file with new bytes but
    its old mtime may be either, so it is left as it is and listed as undecided.

    \b
    Examples:
      eccfile update photos/ --dry-run
      eccfile update photos/
      eccfile update music/ --accept music/song.mp3
    """
    from eccfile.api import update as operation
    from eccfile.api.batch import Task
    from eccfile.cli.changes import describe_update

    paths = _each_protected(paths, quiet) if each else paths
    options.require_single(paths, parity=parity)
    call = partial(operation.update, parity=parity, dry_run=dry_run)
    shares = _share_out(accept or [], paths)
    tasks = [Task(path, partial(call, path, accept=shares[path])) for path in paths]
    run(
        tasks,
        describe_update,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=options.size(memory),
    )


def _share_out(accepted: list[str], paths: list[str]) -> dict[str, list[str]]:
    """Give each path the arguments of --accept that lie in it."""
    from eccfile.sets.naming import SIDECAR_SUFFIX, name_within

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


@commands.command()
def undo(
    path: Annotated[str, typer.Argument(metavar="PATH")],
    parity: options.Parity = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Put back what the last repair or update overwrote.

    Each call goes one run further back. A file that has changed since is left as it is, and a
    file that a repair brought back stays.

    \b
    Examples:
      eccfile undo photos/
    """
    from eccfile.api import undo as operation
    from eccfile.api.batch import Task
    from eccfile.cli.changes import describe_undo

    task = Task(path, lambda **_: operation.undo(path, parity=parity))
    run([task], describe_undo, as_json=as_json, quiet=quiet)
