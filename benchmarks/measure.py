"""Running commands in turn, and printing what they took."""

import filecmp
import os
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

MiB, GiB = 1 << 20, 1 << 30
ECCFILE = str(Path(sys.executable).with_name("eccfile"))


class Run(NamedTuple):
    seconds: float
    #: The largest resident size, plus the most that it held in memory-backed scratch files.
    peak_mib: float
    status: int


def run(
    *command: object, source: Path | None = None, sink: Path | None = None, check: bool = True
) -> Run:
    """`source` and `sink` are connected through real pipes."""
    feeder = source and subprocess.Popen(["cat", source], stdout=subprocess.PIPE)
    with open(sink or os.devnull, "wb") as file:
        drain = sink and subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file)
    start, peak = time.perf_counter(), [0, 0]
    process = subprocess.Popen(
        list(map(str, command)),
        stdin=feeder.stdout if feeder else subprocess.DEVNULL,
        stdout=drain.stdin if drain else subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    watcher = threading.Thread(target=_watch, args=(process, peak))
    watcher.start()
    status = process.wait()
    seconds = time.perf_counter() - start
    watcher.join()
    if drain:
        drain.communicate()
    if feeder and feeder.stdout:
        feeder.stdout.close()
        feeder.wait()
    if check and status:
        raise RuntimeError(f"{command} ended with status {status}")
    return Run(seconds, sum(peak) / MiB, status)


def _watch(process: subprocess.Popen[bytes], peak: list[int]) -> None:
    folder = Path(f"/proc/{process.pid}")
    while process.returncode is None:
        try:
            fields = (folder / "status").read_text().split()
            peak[0] = int(fields[fields.index("VmHWM:") + 1]) * 1024
            scratch = [fd for fd in (folder / "fd").iterdir() if "memfd:" in os.readlink(fd)]
            peak[1] = max(peak[1], sum(fd.stat().st_blocks * 512 for fd in scratch))
        except (OSError, ValueError):
            pass  # it closed a file, or ended, while we looked
        time.sleep(0.05)


def in_turn(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of each, with the rounds interleaved so that drift hits all alike."""
    results = [[measure() for measure in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, map(statistics.median, zip(*results, strict=True)), strict=True))


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def random_file(path: Path, size: int) -> Path:
    random = np.random.default_rng(size)
    with open(path, "wb") as file:
        for start in range(0, size, 16 * MiB):
            file.write(random.bytes(min(16 * MiB, size - start)))
    return path


def same(first: Path, second: Path) -> bool:
    filecmp.clear_cache()
    return first.exists() and second.exists() and filecmp.cmp(first, second, shallow=False)


def require(condition: object, what: str) -> None:
    if not condition:
        raise RuntimeError(f"wrong result: {what}")


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
