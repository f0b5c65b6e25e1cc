"""`corrupt` and `drill`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from eccfile.cli import options
from eccfile.cli.output import show, table
from eccfile.cli.running import run
from eccfile.errors import UsageError
from eccfile.text import counted, format_size

if TYPE_CHECKING:
    from eccfile.api.corrupt import CorruptionReport, Harm
    from eccfile.api.drill import DrillReport

commands = typer.Typer()

# The places of one kind of damage are shown if there are at most so many.
_MOST_SHOWN = 5
# How the strength of damage is written in each unit.
_STRENGTH_FORMATS = {"%": "{:g}%", "rate": "{:.1e}", "count": "{:,.0f}"}

_OneFile = Annotated[str, typer.Argument(metavar="FILE", callback=options.expanded_to_one)]


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(name, metavar=metavar, help=text)
    return option


@commands.command()
@options.with_settings(options.PRINTING)
def corrupt(
    file: _OneFile,
    output: options.Output = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Damage FILE itself, and keep its time.")
    ] = False,
    seed: Annotated[
        int | None, _option("--seed", "N", "The same seed does the same damage.")
    ] = None,
    ber: Annotated[float, _option("--ber", "RATE", "Flip each bit with this chance.")] = 0.0,
    flips: Annotated[str, _option("--flips", "N", "Flip this many bits.")] = "",
    burst: Annotated[
        list[str] | None, _option("--burst", "SIZE[@OFFSET]", "Overwrite one stretch.")
    ] = None,
    sectors: Annotated[str, _option("--sectors", "N", "Overwrite this many sectors.")] = "",
    sector_size: Annotated[str, _option("--sector-size", "SIZE", "The size of a sector.")] = "4K",
    fill: Annotated[
        Literal["zero", "garbage"] | None,
        _option(
            "--fill",
            "zero|garbage",
            "What to overwrite with.  [default: zero for sectors, garbage for bursts]",
        ),
    ] = None,
    truncate: Annotated[str, _option("--truncate", "SIZE", "Cut this much off the end.")] = "",
    insert_bytes: Annotated[str, _option("--insert-bytes", "N", "Insert single bytes.")] = "",
    delete_bytes: Annotated[str, _option("--delete-bytes", "N", "Delete single bytes.")] = "",
    insert_bits: Annotated[str, _option("--insert-bits", "N", "Insert single bits.")] = "",
    delete_bits: Annotated[str, _option("--delete-bits", "N", "Delete single bits.")] = "",
    junk: Annotated[
        list[str] | None, _option("--junk", "SIZE[@OFFSET]", "Insert one stretch.")
    ] = None,
    cut: Annotated[
        list[str] | None, _option("--cut", "SIZE[@OFFSET]", "Delete one stretch.")
    ] = None,
    drop_packets: Annotated[str, _option("--drop-packets", "N", "Drop this many packets.")] = "",
    repeat_packets: Annotated[str, _option("--repeat-packets", "N", "Deliver packets twice.")] = "",
    packet_size: Annotated[str, _option("--packet-size", "SIZE", "The size of a packet.")] = "1460",
    shuffle: Annotated[str, _option("--shuffle", "SIZE", "Shuffle pieces of this size.")] = "",
    force: options.Force = False,
    *,
    settings: options.Settings,
) -> None:
    """Damage any file on purpose, to see what it survives.

    Kinds combine. Sizes, counts and offsets take 4K, 1.5MiB or 2%; what has no offset falls at
    random.

    \b
    Examples:
      eccfile corrupt a.ecc -o bad.ecc --seed 1 --burst 8%
      eccfile corrupt a.ecc -o bad.ecc --ber 1e-4 --sectors 2%
      eccfile corrupt photo.jpg --in-place --burst 4K@1MiB --fill zero
    """
    from eccfile.api import corrupt as operation
    from eccfile.api.batch import Task
    from eccfile.damage.models import Damage

    overwrites = ber or flips or burst or sectors
    inserts = insert_bytes or insert_bits or junk or repeat_packets
    deletes = truncate or delete_bytes or delete_bits or cut or drop_packets
    if not (overwrites or inserts or deletes or shuffle):
        raise UsageError("name some damage, such as --burst 5% or --ber 1e-4; --help lists all")
    damage = Damage(
        bit_error_rate=ber,
        flips=flips or 0,
        bursts=tuple(burst or ()),
        sectors=sectors or 0,
        sector_size=sector_size,
        fill=fill,
        truncate=truncate or 0,
        insert_bytes=insert_bytes or 0,
        delete_bytes=delete_bytes or 0,
        insert_bits=insert_bits or 0,
        delete_bits=delete_bits or 0,
        junk=tuple(junk or ()),
        cuts=tuple(cut or ()),
        drop_packets=drop_packets or 0,
        repeat_packets=repeat_packets or 0,
        packet_size=packet_size,
        shuffle=shuffle or 0,
    )
    source = options.endpoint_in(file)
    destination = options.endpoint_out(output, as_json=settings.as_json)
    call = partial(
        operation.corrupt, source, destination, damage, seed=seed, in_place=in_place, force=force
    )
    # Of all that `run` passes to a task, `corrupt` takes only the progress.
    task = Task(file, lambda progress, **_: call(progress=progress))
    run([task], _describe_corruption, settings)


def _describe_corruption(report: "CorruptionReport", **_: bool) -> list[str]:
    lines = []
    if report.shuffled:
        pieces = counted(len(report.shuffled), "piece")
        lines.append(f"  {pieces} shuffled")
    for harm in report.damage:
        lines.append("  " + _describe_harm(harm, report.size))
    if report.output_size != report.size:
        lines.append(f"  the size went from {report.size:,} to {report.output_size:,} bytes")
    is_in_place = report.output == report.path
    where = "in place" if is_in_place else f"into {report.output}"
    lines.append(f"{report.path}: damaged {where}, with seed {report.seed}")
    return lines


def _describe_harm(harm: "Harm", file_size: int) -> str:
    """Word all damage of one kind: how often it was done, how much it took, and where."""
    noun = harm.kind.replace("_", " ")
    noun = noun.replace("junk", "piece of junk")
    line = counted(harm.count, noun).replace("junks", "junk")
    if harm.size != harm.count:
        size = format_size(harm.size)
        share = harm.size / max(file_size, 1)
        line += f", {size} ({share:.2%})"
    if harm.ranges and harm.count <= _MOST_SHOWN:
        starts = [str(start) for start, _ in harm.ranges]
        line += f", at {harm.unit} " + ", ".join(starts)
    return line


@commands.command()
@options.with_settings(options.ON_THIS_MACHINE)
def drill(
    file: _OneFile,
    code: options.Code = None,
    redundancy: options.Redundancy = None,
    seed: Annotated[int, _option("--seed", "N", "Where the damage falls.")] = 0,
    *,
    settings: options.Settings,
) -> None:
    """Find out how much damage of each kind a file would survive.

    Scratch copies are really damaged, decoded and compared. FILE is only read.

    \b
    Examples:
      eccfile drill thesis.pdf
      eccfile drill thesis.pdf -r 30
    """
    from eccfile.api import drill as operation
    from eccfile.api.batch import Task

    source = options.endpoint_in(file)
    percent = options.percent(redundancy)
    call = partial(operation.drill, source, code=code, redundancy=percent, seed=seed)
    present = partial(_show_drill, verbose=settings.verbose)
    run([Task(file, call)], None, settings, present=present)


def _show_drill(report: "DrillReport", *, verbose: bool) -> None:
    from eccfile.cli.wording import short_code

    size = format_size(report.size)
    container_size = format_size(report.container_size)
    heading = f"{report.path}: {size} in a container of {container_size}"
    if verbose:
        heading += f", with {short_code(report.code)}"
    rows = [("DAMAGE TO THE CONTAINER", "SURVIVED", "FAILED AT")]
    for result in report.results:
        survived = _strength(result.survived, result.unit, otherwise="none")
        failed = _strength(result.failed, result.unit, otherwise="-")
        rows.append((result.kind, survived, failed))
    show(heading, "", *table(rows))


def _strength(value: float | None, unit: str, *, otherwise: str) -> str:
    if value is None:
        return otherwise
    return _STRENGTH_FORMATS[unit].format(value)
