"""PAR2 sets: our speed beside par2cmdline-turbo, and damage that it cannot repair."""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import eccfile
from benchmarks.measure import ECCFILE, GiB, MiB, in_turn, print_table, random_file, require, run
from benchmarks.tools import Par2
from eccfile import Damage

_RARE = Damage(bit_error_rate=1e-4)
#: The damage to each data file, and to each `.par2` file.
_CASES = {
    "bit error rate 1e-3": (Damage(bit_error_rate=1e-3), None),
    "1e-4, in the `.par2` files too": (_RARE, _RARE),
    "1e-4, and 5% cut off": (Damage(bit_error_rate=1e-4, truncate="5%"), None),
    "5% of 4 KiB sectors zeroed": (Damage(sectors="5%"), None),
    "the same, in the `.par2` files too": (Damage(sectors="5%"), Damage(sectors="5%")),
}


def _make_set(folder: Path, size: int, count: int) -> list[Path]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    files = [random_file(folder / f"{n}.bin", size // count + n) for n in range(count)]
    run(Par2(turbo=True).binary, "create", "-qq", "-r10", folder / "set.par2", *files)
    return files


def par2(folder: Path, rounds: int) -> None:
    folder, peer = folder / "set", [Par2(turbo=True).binary]
    index = folder / "set.par2"

    def timed(tool: list[str], command: str, files: list[Path]) -> float:
        if command == "repair":
            burst = Damage(bursts=(f"{5 * len(files)}%@0",))
            eccfile.corrupt(files[0], None, burst, seed=1, in_place=True)
        seconds = run(*tool, command, "-q", index).seconds
        require(command == "verify" or run(*peer, "verify", "-qq", index), command)
        Path(f"{files[0]}.1").unlink(missing_ok=True)
        shutil.rmtree(f"{index}.undo", ignore_errors=True)
        return seconds

    def speeds() -> Iterator[list[str]]:
        for count in (1, 10):
            files = _make_set(folder, GiB, count)
            for command in ("verify", "repair"):
                tools: dict[str, Callable[[], float]] = {
                    tool[0]: partial(timed, tool, command, files) for tool in (peer, [ECCFILE])
                }
                theirs, ours = in_turn(tools, rounds).values()
                work = f"`{command}`, {'one file' if count == 1 else 'ten files'}"
                yield [work, f"{theirs:.1f} s", f"{ours:.1f} s", f"{theirs / ours:.2f}"]

    def survived(count: int, in_data: Damage, in_par2: Damage | None) -> str:
        damaged = dict.fromkeys(_make_set(folder, 64 * MiB, count), in_data)
        damaged |= dict.fromkeys(sorted(folder.glob("*.par2")), in_par2) if in_par2 else {}
        for seed, (path, damage) in enumerate(damaged.items()):
            eccfile.corrupt(path, None, damage, seed=seed, in_place=True)
        require(
            run(*peer, "verify", "-qq", index, check=False).status > 1, "the peer cannot repair"
        )
        result = run(ECCFILE, "repair", index)
        for number in range(count):
            right = random_file(folder / "right", 64 * MiB // count + number).read_bytes()
            require((folder / f"{number}.bin").read_bytes() == right, "the repaired bytes")
        return f"{result.seconds:.1f} s, {result.peak_mib:.0f} MiB"

    heads = ["Work", "par2cmdline-turbo", "eccfile", "Speed"]
    print_table("PAR2 sets of 1 GiB; the repair is of a 5% burst", heads, speeds())
    rows = ([name, survived(1, *case), survived(10, *case)] for name, case in _CASES.items())
    print_table("PAR2 sets of 64 MiB that par2 cannot repair", ["Damage", "One file", "Ten"], rows)
