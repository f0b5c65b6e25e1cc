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
@options.with_settings(options.PRINTING)
def status(
    paths: options.Paths,
    parity: options.Parity = None,
    each: options.Each = False,
    *,
    settings: options.Settings,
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

    targets = to_check(paths, parity, each=each, quiet=settings.quiet)
    reports: list[StatusReport] = []
    paths_of_sidecar: dict[str, list[str]] = {}

    def look(job: "Job", **_: object) -> "StatusReport":
        report = operation(job.path, parity=job.parity, volumes=job.copies)
        paths_of_sidecar[report.sidecar] = [job.path, *job.copies]
        return report

    def show_all() -> None:
        if not targets.folder:
            for report in reports:
                lines = describe_status(report, paths_of_sidecar[report.sidecar])
                _show_screen(lines, [report])
        elif reports:
            words = ["--each", *map(argument, paths)]
            if parity:
                words += ["--parity", argument(parity)]
            lines = describe_many(reports, targets.folder, target=" ".join(words))
            _show_screen(lines, reports)

    tasks = [Task(job.path, partial(look, job)) for job in targets.jobs]
    run(tasks, None, settings, targets=targets, present=reports.append, at_end=show_all)


def _show_screen(lines: list[str], reports: list["StatusReport"]) -> None:
    """Print the lines. The last one has the colour of the worst report."""
    states = {report.status for report in reports}
    if "damaged" in states:
        colour = terminal.BAD
    elif "changed" in states:
        colour = terminal.WARNING
    else:
        colour = terminal.GOOD
    show(*lines[:-1])
    show(lines[-1], colour=colour)


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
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
    *,
    settings: options.Settings,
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
    from eccfile.cli.findings import describe_check
    from eccfile.scrubbing.budget import Budget

    budget = Budget(
        share=options.percent(share, "--share"),
        duration=options.seconds(duration),
        rate=options.size(rate),
    )
    targets = to_check(paths, parity, each=each, quiet=settings.quiet)
    tasks = _oldest_first(targets, budget) if each else _in_given_order(targets, budget)
    describe = partial(
        describe_check, command="scrub", is_one_of_many=each, copies=targets.copies_of
    )
    run(tasks, describe, settings, targets=targets, if_repairable=1)


def _scrub_of(job: "Job", targets: Targets, budget: "Budget") -> Callable[..., object]:
    """Return the call that scrubs one job within the budget."""
    from eccfile.api.scrub import scrub_within

    others = targets.records if targets.may_disagree_with(job) else ()
    return partial(
        scrub_within, budget, job.path, parity=job.parity, volumes=job.copies, others=others
    )


def _in_given_order(targets: Targets, budget: "Budget") -> list["Task[Any]"]:
    """Make the tasks of a scrub in which each path has its own share."""
    from eccfile.api.batch import Task

    tasks = []
    for number, job in enumerate(targets.jobs):
        paths_left = len(targets.jobs) - number
        call = partial(_scrub_of(job, targets, budget), paths_left=paths_left)
        tasks.append(Task(job.path, call))
    return tasks


def _oldest_first(targets: Targets, budget: "Budget") -> list["Task[Any]"]:
    """Make the tasks of `scrub --each`, in which the share is one of all paths together.

    A path with no bytes, or with an error, gets a task too.
    """
    from eccfile.api.batch import Task
    from eccfile.api.scrub import waiting_bytes

    jobs = targets.jobs
    waiting = {}
    for number, job in enumerate(jobs):
        with contextlib.suppress(EccfileError):
            waiting[number] = waiting_bytes(job.path, job.parity)
    sizes = budget.share_out(waiting)
    for number in range(len(jobs)):
        if not waiting.get(number):
            sizes[number] = 0
    first = next(iter(sizes), None)

    def scrub_in_time(number: int, size: int, **arguments: Any) -> object:
        # The first path is scrubbed however short the time is.
        if budget.seconds_left <= 0 and number != first:
            return None
        call = _scrub_of(jobs[number], targets, budget)
        return call(size=size, **arguments)

    tasks = []
    for number, size in sizes.items():
        call = partial(scrub_in_time, number, size)
        tasks.append(Task(jobs[number].path, call))
    return tasks
