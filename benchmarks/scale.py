"""Memory and time as inputs grow."""

import os
from collections.abc import Iterator
from pathlib import Path

import eccfile
from benchmarks.measure import ECCFILE, GiB, Run, print_table, random_file, require, run
from eccfile import Damage


def scale(folder: Path, rounds: int) -> None:
    """One run each. At 10 GiB this needs about 22 GiB of room."""
    small, large = (dict(_of_size(folder, size * GiB)) for size in (1, 10))
    rows = (
        [
            name,
            *(f"{each.seconds:.1f} s, {each.peak_mib:.0f} MiB" for each in (first, large[name])),
            f"{large[name].seconds / first.seconds:.1f}",
        ]
        for name, first in small.items()
    )
    print_table("Growth with size", ["Work", "1 GiB", "10 GiB", "Ratio of times"], rows)


def _of_size(folder: Path, size: int) -> Iterator[tuple[str, Run]]:
    """Every `decode` and `repair` checks the file's BLAKE3 itself; this checks that it is ours."""
    file, container = random_file(folder / "file", size), folder / "container"
    yield (
        "`cp` and `sync`, the floor",
        run("sh", "-c", 'cp "$0" "$1" && sync "$1"', file, container),
    )
    container.unlink()
    yield "`protect`", run(ECCFILE, "protect", "-f", file)
    digest = eccfile.info(file).blake3
    yield "`verify`", run(ECCFILE, "verify", file)
    eccfile.corrupt(
        file, None, Damage(bit_error_rate=1e-5, bursts=("2%",), fill="zero"), seed=1, in_place=True
    )
    yield "`repair`, rate 1e-5 and a 2% burst", run(ECCFILE, "repair", file)
    os.unlink(f"{file}.parity")
    yield "`encode`, pipe to pipe", run(ECCFILE, "encode", source=file, sink=container)
    require(eccfile.info(container).blake3 == digest, "the repaired file")
    yield "`decode`, pipe to pipe", run(ECCFILE, "decode", source=container, sink=Path(os.devnull))
    container.unlink()
    yield "`encode`", run(ECCFILE, "encode", file, "-o", container)
    file.unlink()
    yield "`decode`", run(ECCFILE, "decode", container, "-o", file)
    file.unlink()
    eccfile.corrupt(container, None, Damage(delete_bytes=200), seed=1, in_place=True)
    yield "`decode`, 200 bytes deleted", run(ECCFILE, "decode", container, "-o", file)
    for path in (file, container):
        path.unlink()
