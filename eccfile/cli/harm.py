"""`corrupt` and `drill`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from eccfile.cli import options
from eccfile.cli.output import show, table
from eccfile.cli.running import run
from eccfile.errors import UsageError
from eccfile.text import counted, format_size

if TYPE_CHECKING:
    from eccfile.api.corrupt import CorruptionReport
    from eccfile.api.drill import DrillReport

commands = typer.Typer()

_MOST_SHOWN = 5


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(name, metavar=metavar, help=text)
    return option


@commands.command()
def corrupt(
    file: Annotated[str, typer.Argument(metavar="FILE", callback=options.expanded_to_one)],
    output: options.Output = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Damage FILE itself, keeping its mtime.")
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
    quiet: options.Quiet = False,
    as_json: options.Json = False,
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

    amounts = [flips, sectors, truncate, insert_bytes, delete_bytes, insert_bits, delete_bits]
    if not any([ber, burst, junk, cut, drop_packets, repeat_packets, shuffle, *amounts]):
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
    out = options.endpoint_out(output, as_json=as_json)
    call = partial(
        operation.corrupt, source, out, damage, seed=seed, in_place=in_place, force=force
    )
    task = Task(file, lambda progress, **_: call(progress=progress))
    run([task], _describe_corruption, as_json=as_json, quiet=quiet)


def _describe_corruption(report: CorruptionReport, **_: bool) -> list[str]:
    where = "in place" if report.output == report.path else f"into {report.output}"
    lines = []
    if report.shuffled:
        lines.append(f"  {counted(len(report.shuffled), 'piece')} shuffled")
    for harm in report.damage:
        line = (
            f"  {counted(harm.count, harm.kind.replace('_', ' ').replace('junk', 'piece of junk'))}"
        )
        if harm.size != harm.count:
            line += f", {format_size(harm.size)} ({harm.size / max(report.size, 1):.2%})"
        if harm.ranges and harm.count <= _MOST_SHOWN:
            line += f", at {harm.unit} {', '.join(str(start) for start, _ in harm.ranges)}"
        lines.append(line.replace("junks", "junk"))
    if report.output_size != report.size:
        lines.append(f"  the size went from {report.size:,} to {report.output_size:,} bytes")
    return [*lines, f"{report.path}: damaged {where}, with seed {report.seed}"]


@commands.command()
def drill(
    file: Annotated[str, typer.Argument(metavar="FILE", callback=options.expanded_to_one)],
    code: options.Code = None,
    redundancy: options.Redundancy = None,
    seed: Annotated[int, _option("--seed", "N", "Where the damage falls.")] = 0,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
    memory: options.Memory = None,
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
    task = Task(file, partial(operation.drill, source, code=code, redundancy=percent, seed=seed))
    run(
        [task],
        None,
        as_json=as_json,
        quiet=quiet,
        verbose=verbose,
        jobs=jobs,
        memory=memory,
        present=partial(_show_drill, verbose=verbose),
    )


def _show_drill(report: DrillReport, verbose: bool) -> None:
    from eccfile.cli.wording import short_code

    def strength(value: float | None, unit: str, otherwise: str) -> str:
        forms = {"%": "{:g}%", "rate": "{:.1e}", "count": "{:,.0f}"}
        return otherwise if value is None else forms[unit].format(value)

    rows = [
        (row.kind, strength(row.survived, row.unit, "none"), strength(row.failed, row.unit, "-"))
        for row in report.results
    ]
    show(
        f"{report.path}: {format_size(report.size)} in a container of "
        f"{format_size(report.container_size)}" + f", with {short_code(report.code)}" * verbose,
        "",
        *table([("DAMAGE TO THE CONTAINER", "SURVIVED", "FAILED AT"), *rows]),
    )
