"""`status` and `scrub`."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options, terminal
from eccfile.cli.each import Targets, to_check
from eccfile.cli.output import show
from eccfile.cli.running import run
from eccfile.errors import EccfileError

if TYPE_CHECKING:
    from eccfile.api.batch import Task
    from eccfile.api.care_reports import StatusReport
    from eccfile.parity.finding.grouping import Job
    from eccfile.scrubbing.budget import Budget

commands = typer.Typer()


@commands.command()
def status(
    paths: options.Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Show what has changed, what was checked when, and what to do next.

    It reads no data, so it knows only of the damage that `eccfile scrub` has found.

    \b
    Examples:
      eccfile status photos/
      eccfile status --each archive/
    """
    from eccfile.api.batch import Task
    from eccfile.api.status import status as operation
    from eccfile.cli.overview import describe_many, describe_status
    from eccfile.cli.wording import argument

    def look(job: "Job", **_: object) -> "StatusReport":
        report = operation(job.path, parity=job.parity, volumes=job.copies)
        paths_of[report.sidecar] = [job.path, *job.copies]
        return report

    def show_all() -> None:
        if targets.folder and reports:
            words = ["--each", *map(argument, paths)]
            words += ["--parity", argument(parity)] if parity else []
            _show_screen(describe_many(reports, targets.folder, " ".join(words)), reports)
        for report in () if targets.folder else reports:
            _show_screen(describe_status(report, paths_of[report.sidecar]), [report])

    targets = to_check(paths, parity, each=each, quiet=quiet)
    tasks = [Task(job.path, partial(look, job)) for job in targets.jobs]
    reports: list[StatusReport] = []
    paths_of: dict[str, list[str]] = {}
    run(
        tasks,
        None,
        as_json=as_json,
        quiet=quiet,
        targets=targets,
        present=reports.append,
        at_end=show_all,
    )


def _show_screen(lines: list[str], reports: list["StatusReport"]) -> None:
    states = {report.status for report in reports}
    colour = terminal.WARNING if "changed" in states else terminal.GOOD
    show(*lines[:-1])
    show(lines[-1], colour=terminal.BAD if "damaged" in states else colour)


@commands.command()
def scrub(
    paths: options.Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    share: Annotated[
        str | None,
        typer.Option(
            "--share",
            metavar="PERCENT",
            help="How much of the data to check.  [default: 10, or all with --for]",
        ),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Stop after this time, such as 90s, 30m or 2h."),
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="SIZE", help="Read at most this much in a second."),
    ] = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
) -> None:
    """Check the share of the data that has waited longest, and remember it.

    It checks the parity too, and changes neither. An interrupted scrub goes on where it was. Exits
    with 0 if it finds no damage, 1 if that is repairable, 3 if not. An edit is no damage.

    \b
    Examples:
      eccfile scrub photos/
      eccfile scrub photos/ --share 100
      eccfile scrub /srv/archive --for 2h --rate 50M
    """
    from eccfile.api.batch import Task
    from eccfile.cli.findings import describe_check
    from eccfile.scrubbing.budget import Budget

    budget = Budget(
        options.percent(share, "--share"), options.seconds(duration), options.size(rate)
    )
    targets = to_check(paths, parity, each=each, quiet=quiet)
    if each:
        tasks = _oldest_first(targets, budget)
    else:
        tasks = []
        for number, job in enumerate(targets.jobs):
            left = len(targets.jobs) - number
            tasks.append(Task(job.path, partial(_scrub_of(job, targets, budget), paths_left=left)))
    run(
        tasks,
        partial(describe_check, command="scrub", is_one_of_many=each, copies=targets.copies_of),
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        targets=targets,
        if_repairable=1,
    )


def _scrub_of(job: "Job", targets: Targets, budget: "Budget") -> Callable[..., object]:
    from eccfile.api.scrub import scrub_within

    others = targets.records if targets.may_disagree_with(job) else ()
    return partial(
        scrub_within, budget, job.path, parity=job.parity, volumes=job.copies, others=others
    )


def _oldest_first(targets: Targets, budget: "Budget") -> list["Task[Any]"]:
    """The share is one of all paths together. Those with no bytes, or with an error, always run."""
    from eccfile.api.batch import Task
    from eccfile.api.scrub import waiting_bytes

    def scrub_in_time(number: int, size: int, **settings: Any) -> object:
        if budget.seconds_left <= 0 and number != next(iter(sizes)):
            return None
        return _scrub_of(jobs[number], targets, budget)(size=size, **settings)

    jobs = targets.jobs
    waiting = {}
    for number, job in enumerate(jobs):
        with contextlib.suppress(EccfileError):
            waiting[number] = waiting_bytes(job.path, job.parity)
    sizes = budget.share_out(waiting)
    sizes |= {number: 0 for number in range(len(jobs)) if not waiting.get(number)}
    return [Task(jobs[n].path, partial(scrub_in_time, n, size)) for n, size in sizes.items()]
