"""Whole processes beside the peers."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import eccfile
from benchmarks.measure import (
    ECCFILE,
    GiB,
    MiB,
    in_turn,
    print_table,
    random_file,
    require,
    run,
    same,
)
from benchmarks.tools import Dvdisaster, Eccfile, Par2, Tool, Zfec
from eccfile import Damage

_REPAIRS = {
    "`repair`, one 5% burst": Damage(bursts=("5%",)),
    "`repair`, bit error rate 1e-4": Damage(bit_error_rate=1e-4),
    "`repair`, 200 inserted bytes": Damage(insert_bytes=200),
}
_HASH = """
import sys, blake3, numpy
file, buffer, hasher = open(sys.argv[1], "rb", 0), numpy.empty(4 << 20, "u1"), blake3.blake3()
while count := file.readinto(buffer):
    hasher.update(buffer[:count].data)
"""


def speed(folder: Path, rounds: int) -> None:
    """1 GiB beside par2cmdline-turbo, and the floor."""
    original, file = random_file(folder / "original", GiB), folder / "file.iso"
    shutil.copy(original, file)
    tools = [Par2(turbo=True), Eccfile(), Eccfile("rs")]

    def rows() -> Iterator[list[str]]:
        burst = 0.0
        for work, times in _works(tools, original, file, rounds):
            burst = times[tools[0].name] if "burst" in work else burst
            peer = times.get(tools[0].name)
            ours = (
                f"{times[t.name]:.2f} s ({(peer or burst) / times[t.name]:.1f}x)" for t in tools[1:]
            )
            yield [work, f"{peer:.1f} s" if peer else "cannot (ratios are to its burst)", *ours]

    print_table("Speed, 1 GiB", ["Work", tools[0].name, "eccfile (`rs16`)", "`-c rs`"], rows())
    for tool in tools:
        tool.clean(file)
    container, out = folder / "container", folder / "out"

    def writing(*command: object) -> float:
        out.unlink(missing_ok=True)
        seconds = run(*command).seconds
        require(same(out, original), str(command))
        return seconds

    def encoding() -> float:
        container.unlink(missing_ok=True)
        return run(ECCFILE, "encode", original, "-o", container).seconds

    def protecting(jobs: int) -> float:
        out.unlink(missing_ok=True)
        return run(ECCFILE, "protect", original, "-o", out, "--jobs", jobs).seconds

    def creating() -> float:
        tools[0].clean(file)
        return tools[0].protect(file).seconds

    times = in_turn(
        {
            "par2cmdline-turbo `create`": creating,
            "`encode`": encoding,
            "`protect`": partial(protecting, 2),
            "`protect --jobs 1`": partial(protecting, 1),
            "`decode`, intact": partial(writing, ECCFILE, "decode", container, "-o", out),
            "`cp`": partial(writing, "cp", original, out),
            "start Python with numpy, read and hash": lambda: (
                run(sys.executable, "-c", _HASH, original).seconds
            ),
        },
        rounds,
    )
    create, encode, protect, alone, decode, copy, digest = times.values()
    notes = [
        "",
        f"{create / encode:.1f}x as fast",
        f"{protect / digest:.1f} of the floor",
        f"{alone / protect:.2f} of two threads",
        f"{decode / (copy + digest):.2f} of the floor",
        "floor",
        "floor",
    ]
    table = (
        [work, f"{time:.2f} s", note]
        for (work, time), note in zip(times.items(), notes, strict=True)
    )
    print_table("Containers and the floor, 1 GiB", ["Work", "Time", "Ratio"], table)


def peers(folder: Path, rounds: int) -> None:
    """The slower peers, on 256 MiB."""
    original, file = random_file(folder / "original", 256 * MiB), folder / "file.iso"
    shutil.copy(original, file)
    zfec, tools = Zfec(), [Eccfile(), Par2(turbo=True), Par2(turbo=False), Dvdisaster()]
    works = _works(tools, original, file, rounds, repairs=1)
    rows = [[work, *(f"{times[tool.name]:.1f} s" for tool in tools), "-"] for work, times in works]
    rows[0][-1] = f"{in_turn({'': partial(_protect, zfec, file)}, rounds)['']:.1f} s"
    zfec.join(file, folder / "joined")
    require(same(folder / "joined", original), "zfec")
    print_table("All peers, 256 MiB", ["Work", *(tool.name for tool in [*tools, zfec])], rows)


def _protect(tool: Tool, file: Path) -> float:
    tool.clean(file)
    return tool.protect(file).seconds


def _works(
    tools: list[Tool], original: Path, file: Path, rounds: int, repairs: int = len(_REPAIRS)
) -> Iterator[tuple[str, dict[str, float]]]:
    def repair(tool: Tool, damage: Damage) -> float:
        eccfile.corrupt(file, None, damage, seed=1, in_place=True)
        seconds = tool.repair(file).seconds
        require(same(file, original), f"{tool.name} after {damage}")
        shutil.copystat(stamp, file)
        return seconds

    (stamp := file.with_name("stamp")).touch()
    shutil.copystat(file, stamp)
    yield "`protect`", in_turn({t.name: partial(_protect, t, file) for t in tools}, rounds)
    yield (
        "`verify`, intact",
        in_turn({t.name: partial(lambda t: t.verify(file).seconds, t) for t in tools}, rounds),
    )
    for work, damage in list(_REPAIRS.items())[:repairs]:
        able = [t for t in tools if isinstance(t, Eccfile) or not damage.bit_error_rate]
        yield work, in_turn({t.name: partial(repair, t, damage) for t in able}, rounds)


def small(folder: Path, rounds: int) -> None:
    """Start-up, and a folder of many small files."""
    file = random_file(folder / "file", 10 * 1024)
    commands = {
        '`python -c "import numpy, typer"`': [sys.executable, "-c", "import numpy, typer"],
        "`encode`": [ECCFILE, "encode", "-f", file],
        "`decode`": [ECCFILE, "decode", f"{file}.ecc", "-f", "-o", folder / "out"],
        "`protect`": [ECCFILE, "protect", "-f", file],
        "`verify`": [ECCFILE, "verify", file],
    }
    times = in_turn(
        {name: partial(lambda c: run(*c).seconds, c) for name, c in commands.items()}, 5 * rounds
    )
    require(same(file, folder / "out"), "10 KiB")
    base = next(iter(times.values()))
    print_table(
        "A file of 10 KiB",
        ["Command", "Time", "Ratio"],
        ([n, f"{t:.2f} s", f"{t / base:.2f}"] for n, t in times.items()),
    )
    tree, size = many_files(folder / "tree", 10_000)
    ours, turbo = Eccfile(), Par2(turbo=True)

    def create() -> float:
        turbo.clean(tree)
        return run(
            turbo.binary,
            "create",
            "-qq",
            "-r10",
            "-R",
            "-s20480",
            "-n1",
            f"{tree}.{turbo.name}.par2",
            tree,
        ).seconds

    times = in_turn({turbo.name: create, ours.name: partial(_protect, ours, tree)}, rounds)
    ours.verify(tree)
    rows = (
        [
            tool.name,
            f"{times[tool.name]:.1f} s ({times[turbo.name] / times[tool.name]:.1f}x)",
            f"{sum(p.stat().st_size for p in tool.parity_files(tree)) / size:.1%}",
        ]
        for tool in (turbo, ours)
    )
    print_table("10,000 files of 2 to 20 KiB", ["Tool", "`protect`", "Added"], rows)


def many_files(root: Path, count: int) -> tuple[Path, int]:
    pool, total = random_file(root.with_name("pool"), MiB).read_bytes(), 0
    for number in range(count):
        path = root / f"folder-{number // 100}" / f"file-{number}.dat"
        path.parent.mkdir(parents=True, exist_ok=True)
        start = number * 7 % (MiB - 20480)
        total += path.write_bytes(pool[start : start + 2048 + number * 7919 % 18433])
    return root, total


def codes(folder: Path, rounds: int) -> None:
    """How fast each kind of code writes a container."""
    file, out = random_file(folder / "file", 512 * MiB), folder / "out"
    specs = [
        "rs",
        "rs16",
        "repetition:n=3",
        "parity:k=8",
        "hamming:r=3",
        "hamming:r=6",
        "linear:g=100110/010101/001011",
    ]

    def rate(spec: str) -> float:
        out.unlink(missing_ok=True)
        seconds = run(ECCFILE, "encode", file, "-o", out, "-c", spec).seconds
        require(eccfile.verify(out).status == "intact", spec)
        return out.stat().st_size / seconds / 1e6

    rates = in_turn({spec: partial(rate, spec) for spec in specs}, rounds)
    rows = (
        [f"`{spec}`", f"{speed:.0f}", f"{speed / rates['rs']:.2f}"] for spec, speed in rates.items()
    )
    print_table("`encode` of 512 MiB under each code", ["Code", "MB/s written", "Of `rs`"], rows)
