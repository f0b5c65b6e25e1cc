"""Large archives: what is survived, what a slow disk feels, and a million files."""

import os
import random
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import eccfile
from benchmarks.disk import Reads, reads_of
from benchmarks.measure import ECCFILE, GiB, MiB, print_table, random_file, require, run
from benchmarks.tools import Par2
from eccfile import Damage
from eccfile.text import counted

_SCAN = """
import os, sys
def scan(path):
    for entry in os.scandir(path):
        if entry.stat(follow_symlinks=False).st_mode & 0o40000:
            scan(entry.path)
scan(sys.argv[1])
"""
# The model's bytes come from the cache, which gets several readers. A slow disk gets only one.
_ONE_READER = ("--jobs", 1)


def photos_in(folder: Path, count: int, size: int = 5 * MiB) -> list[Path]:
    folder.mkdir(exist_ok=True)
    first = len(os.listdir(folder))
    return [random_file(folder / f"{n:04}.jpg", size + n) for n in range(first, first + count)]


def _shown(reads: Reads) -> str:
    return f"{reads.seconds:.1f} s ({reads.size / GiB:.2f} GiB, {counted(reads.jumps, 'jump')})"


def disk(folder: Path, rounds: int) -> None:
    """A file of 1 GiB, and 400 photos."""
    rows = [
        *_on_a_slow_disk("1 GiB", folder, [random_file(folder / "file", GiB)]),
        *_on_a_slow_disk("400 photos", folder, photos_in(folder / "photos", 400)),
    ]
    print_table("On a slow disk", _DISK_HEADS, rows)


def large_disk(folder: Path, rounds: int) -> None:
    """A file of 13 GiB, and 6 GiB in little memory. This needs about 28 GiB of room."""
    file = random_file(folder / "file", 13 * GiB)
    print_table("On a slow disk", _DISK_HEADS, _on_a_slow_disk("13 GiB", folder, [file]))

    def rows() -> Iterator[list[str]]:
        for size in (6, 4):
            os.truncate(file, size * GiB)
            command = [
                ECCFILE,
                "protect",
                file,
                "-o",
                folder / f"{size}.parity",
                "--memory",
                "256M",
            ]
            reads = reads_of(folder, *command, *_ONE_READER)
            (folder / f"{size}.parity").unlink()
            peak, in_order = run(*command).peak_mib, Reads(size * GiB, 0).seconds
            yield [f"{size} GiB", _shown(reads), f"{reads.seconds / in_order:.2f}", f"{peak:.0f}"]

    heads = ["File", "Reads", "As a multiple of the time to read it once", "Peak MiB"]
    print_table("`protect --memory 256M`", heads, rows())


def photo_disk(folder: Path, rounds: int) -> None:
    """20 GiB of photos, which are cut over several spans. This needs about 23 GiB of room."""
    photos = photos_in(folder / "photos", 4096)
    in_order = Reads(sum(map(os.path.getsize, photos)), len(photos))

    def rows() -> Iterator[list[str]]:
        for verb in ("protect", "verify"):
            reads = reads_of(folder, ECCFILE, verb, folder / "photos", *_ONE_READER)
            yield [f"`{verb}`", _shown(reads), f"{reads.seconds / in_order.seconds:.2f}"]

    print_table("20 GiB of photos", ["Work", "Reads", "Of reading each photo once"], rows())


_DISK_HEADS = ["Data", "Work", "par2cmdline-turbo", "eccfile", "Ratio"]


def _on_a_slow_disk(name: str, folder: Path, files: list[Path]) -> Iterator[list[str]]:
    data, turbo, index = (
        files[0] if len(files) == 1 else files[0].parent,
        Par2(turbo=True),
        folder / "set.par2",
    )

    def row(work: str, peer: Reads, *command: object) -> list[str]:
        ours = reads_of(folder, ECCFILE, *command, *_ONE_READER)
        return [name, work, _shown(peer), _shown(ours), f"{ours.seconds / peer.seconds:.2f}"]

    def burst() -> None:
        """In a folder, 5% is a run of whole photos."""
        for file in files[len(files) // 2 :][: max(1, len(files) // 20)]:
            damage = Damage(bursts=("5%@50%" if len(files) == 1 else "100%@0",))
            eccfile.corrupt(file, None, damage, seed=1, in_place=True)

    create = reads_of(folder, turbo.binary, "create", "-qq", "-r10", index, *files)
    yield row("`protect`", create, "protect", data)
    if len(files) == 1:
        yield row("`encode`", create, "encode", data)
        os.unlink(f"{data}.ecc")
    yield row("`verify`", reads_of(folder, turbo.binary, "verify", "-qq", index), "verify", data)
    burst()
    ours = reads_of(folder, ECCFILE, "repair", data, *_ONE_READER)
    burst()
    peer = reads_of(folder, turbo.binary, "repair", "-qq", "-p", index)
    require(eccfile.verify(data).status == "intact", name)
    yield [
        name,
        "`repair`, 5% burst",
        _shown(peer),
        _shown(ours),
        f"{ours.seconds / peer.seconds:.2f}",
    ]


def folders(folder: Path, rounds: int) -> None:
    """Whole files lost from 13 GiB, and an update. This needs about 16 GiB of room."""
    tree = folder / "films"
    films = photos_in(tree, 13, GiB)
    size = eccfile.protect(tree).size

    def lose(what: str, files: list[Path]) -> list[str]:
        for file in files:
            file.unlink()
        result = run(ECCFILE, "repair", tree, check=False)
        whole = result.status == 0 and all(file.exists() for file in files)
        return [what, f"{'restored' if whole else 'LOST'}, with {result.peak_mib:.0f} MiB"]

    def rows() -> Iterator[list[str]]:
        info = eccfile.info(tree)
        added = f"{info.stored_size / size:.1%} added"
        yield ["`info`", f"{info.restorable_bytes / size:.1%} may be lost, with {added}"]
        yield lose("one of 13 files of 1 GiB deleted", films[6:7])
        photos, sizes = list[Path](), []
        for _ in range(10):
            photos += photos_in(tree, 1)
            sizes.append(reads_of(folder, ECCFILE, "update", tree).size / MiB)
        yield [
            "ten photos added, one by each `update`",
            f"each read {min(sizes):.0f} to {max(sizes):.0f} MiB",
        ]
        yield lose("all ten deleted", photos)

    print_table("A folder of 13 GiB", ["Case", "Result"], rows())


def small_files(tree: Path, count: int) -> Path:
    """Make files of 100 to 3,000 bytes, with 1,000 in each folder."""
    generator = random.Random(1)
    pool = generator.randbytes(MiB)
    for number in range(count):
        inner = tree / f"folder-{number // 1000:04}"
        if number % 1000 == 0:
            inner.mkdir(parents=True)
        start = generator.randrange(MiB // 2)
        (inner / f"file-{number % 1000:04}.dat").write_bytes(
            pool[start : start + generator.randrange(100, 3000)]
        )
    return tree


def million(folder: Path, rounds: int) -> None:
    """A million files of 100 to 3,000 bytes, in 1,000 folders."""
    tree = small_files(folder / "tree", 1_000_000)

    def delete() -> None:
        for inner in sorted(tree.iterdir())[100:110]:
            shutil.rmtree(inner)

    def rename_all() -> None:
        for inner in list(tree.iterdir()):
            inner.rename(inner.with_name(inner.name.replace("folder", "album")))

    # These change nothing, so they take turns, and each gives its median.
    looks: dict[str, list[object]] = {
        "`os.scandir` and `stat`": [sys.executable, "-c", _SCAN],
        "`status`": [ECCFILE, "status"],
        "`update`, nothing changed": [ECCFILE, "update"],
    }
    steps: list[tuple[str, Callable[[], object], list[object]]] = [
        (
            "`update`, one file edited",
            lambda: (tree / "folder-0500/file-0500.dat").write_text("x"),
            [ECCFILE, "update"],
        ),
        ("`update`, all folders renamed", rename_all, [ECCFILE, "update"]),
        ("`scrub`, a tenth", list, [ECCFILE, "scrub"]),
        ("`verify`", list, [ECCFILE, "verify"]),
        ("`repair`, ten folders deleted", delete, [ECCFILE, "repair"]),
    ]

    def rows() -> Iterator[list[str]]:
        results = {"`protect`": run(ECCFILE, "protect", tree)}
        turns = [{name: run(*command, tree) for name, command in looks.items()} for _ in range(5)]
        for name in looks:
            in_order = sorted((turn[name] for turn in turns), key=lambda each: each.seconds)
            results[name] = in_order[len(turns) // 2]
        for name, prepare, command in steps:
            prepare()
            results[name] = run(*command, tree)
        scan = results["`os.scandir` and `stat`"].seconds
        for name, result in results.items():
            yield [
                name,
                f"{result.seconds:.1f} s",
                f"{result.seconds / scan:.1f}",
                f"{result.peak_mib:.0f}",
            ]
        require(len(os.listdir(tree / "album-0109")) == 1000, "the deleted folders")

    print_table("A million files", ["Work", "Time", "Of the scan", "Peak MiB"], rows())
