"""This checkout beside the latest release, and how well it would use more cores."""

import io
import resource
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import eccfile
from benchmarks.archives import photos_in, small_files
from benchmarks.measure import ECCFILE, GiB, in_turn, print_table, random_file, require, run, same
from eccfile import Damage

RELEASE = "99c233a"

_BURST = Damage(bursts=("5%",))
_SAMPLES_A_SECOND = 200
_CORES = 16
_MANY_JOBS = ("--jobs", str(_CORES), "--memory", "256M")


def release(folder: Path, rounds: int) -> None:
    """The same work with the latest release and the latest commit, in turn.

    Both are installed in the same way, because an editable install starts 15 ms later.
    """
    with tempfile.TemporaryDirectory() as home:
        old = _install(RELEASE, Path(home, "old"))
        new = _install("HEAD", Path(home, "new"))

        def rows() -> Iterator[list[str]]:
            for work, measure, times in _works(folder):
                contenders = {"old": partial(measure, old), "new": partial(measure, new)}
                before, now = in_turn(contenders, times * rounds).values()
                yield [work, f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}"]

        print_table("Beside the latest release", ["Work", RELEASE, "Now", "Ratio"], rows())


def _install(commit: str, home: Path) -> str:
    """Returns the path of its command."""
    checkout = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "-C", checkout, "archive", commit])
    with tarfile.open(fileobj=io.BytesIO(archive)) as sources:
        sources.extractall(home / "sources", filter="data")
    run(sys.executable, "-m", "venv", home / "venv")
    run(home / "venv/bin/pip", "install", home / "sources")
    return str(home / "venv/bin/eccfile")


def _works(folder: Path) -> Iterator[tuple[str, Callable[[str], float], int]]:
    """Yield each work, a function that times a command on it, and a factor for the rounds."""
    original = random_file(folder / "original", GiB)
    file = folder / "file"
    shutil.copy2(original, file)
    yield "`encode`, 1 GiB", partial(_write, "encode", file, ".ecc"), 2
    yield "`protect`, 1 GiB", partial(_write, "protect", file, ".parity"), 2
    yield "`verify`, 1 GiB", partial(_verify, file), 3
    yield "`repair`, a 5% burst", partial(_repair, file, original, _BURST), 2
    bit_errors = Damage(bit_error_rate=1e-4)
    yield "`repair`, bit error rate 1e-4", partial(_repair, file, original, bit_errors), 1
    tree = small_files(folder / "tree", 100_000)
    yield "`protect`, 100,000 small files", partial(_write, "protect", tree, ".parity"), 1
    yield "`verify`, 100,000 small files", partial(_verify, tree), 1
    tiny = random_file(folder / "tiny", 10 * 1024)
    eccfile.protect(tiny)
    yield "`verify`, 10 KiB", partial(_verify, tiny), 5


def _write(verb: str, data: Path, suffix: str, command: str) -> float:
    Path(f"{data}{suffix}").unlink(missing_ok=True)
    return run(command, verb, data).seconds


def _verify(data: Path, command: str) -> float:
    return run(command, "verify", data).seconds


def _repair(file: Path, original: Path, damage: Damage, command: str) -> float:
    eccfile.corrupt(file, None, damage, seed=1, in_place=True)
    shutil.copystat(original, file)
    seconds = run(command, "repair", file).seconds
    require(same(file, original), f"{command} after {damage}")
    shutil.rmtree(f"{file}.parity.undo")
    return seconds


def cores(folder: Path, rounds: int) -> None:
    """How busy the cores are on 4 GiB, and which share of the processor time holds the GIL."""

    def rows() -> Iterator[list[str]]:
        file = random_file(folder / "file", 4 * GiB)
        yield from _shares("one file", file, [file], rounds)
        file.unlink()
        photos = photos_in(folder / "photos", 820)
        yield from _shares("820 photos", folder / "photos", photos[400:441], rounds)

    heads = ["Data", "Work", "Cores busy", "Under the GIL", f"Predicted for {_CORES} cores"]
    heads.append(f"Peak MiB with `{' '.join(_MANY_JOBS)}`")
    print_table("Cores, 4 GiB", heads, rows())


def _shares(name: str, data: Path, to_damage: list[Path], rounds: int) -> Iterator[list[str]]:
    def damage() -> None:
        for file in to_damage:
            burst = _BURST if len(to_damage) == 1 else Damage(bursts=("100%@0",))
            eccfile.corrupt(file, None, burst, seed=1, in_place=True)

    steps: dict[str, Callable[[], object]] = {
        "protect": partial(Path(f"{data}.parity").unlink, missing_ok=True),
        "verify": list,
        "repair": damage,
    }
    for verb, prepare in steps.items():
        command = [ECCFILE, verb, str(data)]
        runs = []
        for _ in range(rounds):
            prepare()
            runs.append(_times_of(command))
        wall, processor = sorted(runs)[rounds // 2]
        prepare()
        serial = _seconds_under_the_gil(command) / processor
        speed = 1 / (serial + (1 - serial) / _CORES)
        prepare()
        peak = run(*command, *_MANY_JOBS).peak_mib
        shares = [f"{processor / wall:.2f}", f"{serial:.0%}", f"{speed:.1f}x"]
        yield [name, f"`{verb}`", *shares, f"{peak:.0f}"]


def _times_of(command: list[str]) -> tuple[float, float]:
    """The wall time and the processor time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    wall = run(*command).seconds
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _seconds_under_the_gil(command: list[str]) -> float:
    with tempfile.NamedTemporaryFile("r") as stacks:
        spy = [Path(sys.executable).with_name("py-spy"), "record", "--gil", "--nonblocking"]
        options = ["--rate", _SAMPLES_A_SECOND, "--format", "raw", "--output", stacks.name]
        # py-spy often reports that its child has ended before it could wait for it.
        run(*spy, *options, "--", sys.executable, *command, check=False)
        samples = sum(int(line.rsplit(None, 1)[-1]) for line in stacks)
    require(samples, "py-spy has taken no sample")
    return samples / _SAMPLES_A_SECOND
