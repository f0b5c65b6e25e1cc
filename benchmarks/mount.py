"""Real time on a mount that gives 150 MB/s. It needs bindfs, and leave to use FUSE."""

import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import eccfile
from benchmarks.disk import BYTES_A_SECOND
from benchmarks.measure import ECCFILE, GiB, print_table, random_file, require, run, same
from eccfile import Damage

_RATE = f"--read-rate={int(BYTES_A_SECOND)}"


def mount(folder: Path, rounds: int) -> None:
    """A file of 1 GiB. Each command gets a fresh mount, so nothing is cached."""
    disk = folder / "disk"
    view = folder / "view"
    disk.mkdir()
    view.mkdir()
    original = random_file(folder / "original", GiB)
    shutil.copy(original, disk / "file")

    def on_the_mount(*command: object) -> tuple[float, int]:
        """The seconds that a command takes, and the bytes that bindfs reads for it."""
        with subprocess.Popen(["bindfs", "-f", _RATE, disk, view]) as bindfs:
            while not view.is_mount():
                require(bindfs.poll() is None, "bindfs could not mount")
                time.sleep(0.01)
            try:
                seconds = run(*command, view / "file").seconds
                return seconds, int(Path(f"/proc/{bindfs.pid}/io").read_text().split()[1])
            finally:
                run("fusermount", "-u", view)

    def burst() -> None:
        eccfile.corrupt(disk / "file", None, Damage(bursts=("5%@50%",)), seed=1, in_place=True)

    def bit_errors() -> None:
        eccfile.corrupt(disk / "file", None, Damage(bit_error_rate=1e-4), seed=1, in_place=True)

    steps: list[tuple[str, Callable[[], object], str]] = [
        ("`protect`", list, "protect"),
        ("`verify`", list, "verify"),
        ("`repair`, 5% burst", burst, "repair"),
        ("`repair`, bit error rate 1e-4", bit_errors, "repair"),
    ]

    def rows() -> Iterator[list[str]]:
        one_read, size = on_the_mount("cat")
        yield ["`cat`", f"{one_read:.1f} s", "1.00", f"{size / GiB:.2f}"]
        for name, prepare, verb in steps:
            prepare()
            seconds, size = on_the_mount(ECCFILE, verb)
            require(same(disk / "file", original), name)
            yield [name, f"{seconds:.1f} s", f"{seconds / one_read:.2f}", f"{size / GiB:.2f}"]

    print_table(
        "On a mount with 150 MB/s", ["Work", "Time", "Of `cat`", "GiB through the mount"], rows()
    )
