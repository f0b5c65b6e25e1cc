"""Memory and time as inputs grow, and how the input is read."""

import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import eccfile
from benchmarks.measure import ECCFILE, GiB, MiB, Run, print_table, random_file, require, run
from benchmarks.speed import many_files
from eccfile import Damage, kernels
from eccfile.arrays import Bytes, Integers


def scale(folder: Path, rounds: int) -> None:
    """One run each. At 10 GiB this needs about 22 GiB of room."""
    for title, heads, runs in (
        (
            "Growth with size",
            ["1 GiB", "10 GiB"],
            [_of_size(folder, size * GiB) for size in (1, 10)],
        ),
        (
            "Growth with files",
            ["10,000", "100,000"],
            [_of_files(folder, n) for n in (10_000, 100_000)],
        ),
    ):
        small, large = map(dict, runs)
        rows = (
            [
                name,
                *(f"{r.seconds:.1f} s, {r.peak_mib:.0f} MiB" for r in (first, large[name])),
                f"{large[name].seconds / first.seconds:.1f}",
            ]
            for name, first in small.items()
        )
        print_table(title, ["Work", *heads, "Ratio of times"], rows)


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


def _of_files(folder: Path, count: int) -> Iterator[tuple[str, Run]]:
    tree, _ = many_files(folder / f"tree-{count}", count)
    yield "`protect`", run(ECCFILE, "protect", tree)
    yield "`verify`", run(ECCFILE, "verify", tree)
    for path in list(tree.rglob("*.dat"))[::100]:
        path.unlink()
    yield "`repair`, 1% deleted", run(ECCFILE, "repair", tree)
    require(eccfile.verify(tree).intact_files == count, "the folder")


def reads(folder: Path, rounds: int) -> None:
    """The reads that reach the system. Only a span larger than memory is read cold twice."""
    file = random_file(folder / "file", GiB)
    gather, gather_files = kernels.gather, kernels.gather_files
    seen: list[Integers] = []

    def recording(
        descriptor: int, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        if os.fstat(descriptor).st_ino == file.stat().st_ino:
            seen.append(lengths.copy())
        return gather(descriptor, out, targets, offsets, lengths)

    def recording_files(paths: list[str], bounds: Integers, *reads: Any) -> Integers:
        for path, (start, stop) in zip(paths, pairwise(bounds), strict=True):
            if path == str(file):
                seen.append(reads[-1][start:stop].copy())
        return gather_files(paths, bounds, *reads)

    def rows() -> Iterator[list[str]]:
        for code in ("rs", "rs16"):
            for name in ("protect", "verify", "repair"):
                if name == "repair":
                    eccfile.corrupt(file, None, Damage(bursts=("5%@50%",)), seed=1, in_place=True)
                options = {"code": code, "force": True} if name == "protect" else {}
                seen.clear()
                with mock.patch.multiple(kernels, gather=recording, gather_files=recording_files):
                    getattr(eccfile, name)(file, **options)
                lengths = np.concatenate(seen)
                passes = (lengths[kind].sum() / GiB for kind in (lengths >= MiB, lengths < MiB))
                median = f"{np.median(lengths) / 1024:,.0f} KiB"
                yield [f"`{code}`", f"`{name}`", median, *(f"{times:.2f}" for times in passes)]

    heads = [
        "Code",
        "Work",
        "Median read",
        "Times read in order, 1 MiB or more at once",
        "Times read by bands",
    ]
    print_table("Reads of a file of 1 GiB", heads, rows())
