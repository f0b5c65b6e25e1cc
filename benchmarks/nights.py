"""What updates cost on an archive of photos and films, in bytes read and written."""

import os
import random
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import eccfile
from benchmarks.measure import ECCFILE, GiB, MiB, print_table, random_file, require, same
from eccfile.text import format_size

_NIGHTS = 60
_ADDED_EACH_NIGHT = 0.0015
_CHANGED_EACH_NIGHT = 0.0005


class Cost(NamedTuple):
    read: int
    written: int

    @property
    def total(self) -> int:
        return self.read + self.written


def _counters() -> Cost:
    """Linux adds the counters of a child to those of its parent, once the child has ended."""
    words = Path("/proc/self/io").read_text().split()
    return Cost(int(words[1]), int(words[3]))


def _cost_of(*command: object) -> Cost:
    before = _counters()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    after = _counters()
    return Cost(after.read - before.read, after.written - before.written)


class _Archive:
    """Four fifths of its bytes are photos, and each of its ten films is a fiftieth."""

    def __init__(self, folder: Path, size: int, photo_size: int, options: list[str]) -> None:
        self.path = folder / "archive"
        self.size = size
        self.photos: list[Path] = []
        self.random = random.Random(1)
        self._photo_size = photo_size
        self._count = 0
        # Python reads its own modules in every run. That is no cost of the archive.
        self._start_up = _cost_of(sys.executable, "-c", "import eccfile.api.update, typer").read
        (self.path / "films").mkdir(parents=True)
        for number in range(10):
            random_file(self.path / f"films/{number}.mkv", size // 50 + number)
        self.add(size * 4 // 5)
        self.protecting = self.run("protect", *options)

    def add(self, size: float) -> int:
        """Add photos of about this size together, and return their true size."""
        added = 0
        while added < size:
            path = self.path / f"photos/{self._count // 200:03}/IMG_{self._count:05}.jpg"
            path.parent.mkdir(parents=True, exist_ok=True)
            added += self.write(path)
            self.photos.append(path)
            self._count += 1
        return added

    def write(self, photo: Path) -> int:
        size = int(self._photo_size * self.random.uniform(0.5, 1.5))
        return photo.write_bytes(os.urandom(size))

    def run(self, command: str, *options: str) -> Cost:
        cost = _cost_of(ECCFILE, command, self.path, *options)
        return cost._replace(read=max(0, cost.read - self._start_up))


def nights(folder: Path, rounds: int) -> None:
    """A scale model: 1 GiB in spans of 32 MiB, with photos of 256 KiB."""
    _measure(_Archive(folder, GiB, MiB // 4, ["--span", "32M"]))


def large_nights(folder: Path, rounds: int) -> None:
    """20 GiB with the defaults, and photos of 5 MiB. This needs about 30 GiB of room."""
    _measure(_Archive(folder, 20 * GiB, 5 * MiB, []))


def _measure(archive: _Archive) -> None:
    size = format_size(archive.size)
    print_table(f"One change in {size}", ["Work", "Read", "Written"], _single_changes(archive))
    print_table(f"{_NIGHTS} nights of {size}", ["Figure", "Result"], _many_nights(archive))


def _single_changes(archive: _Archive) -> Iterator[list[str]]:
    def row(work: str, cost: Cost) -> list[str]:
        return [work, format_size(cost.read), format_size(cost.written)]

    def rename_and_back(path: Path) -> Callable[[], object]:
        other = path.with_name("renamed")
        return lambda: path.rename(other) if path.exists() else other.rename(path)

    yield row("`protect`", archive.protecting)
    yield row("`update` with nothing to do", archive.run("update"))
    for name, path in {
        "one photo": archive.photos[7],
        "the top folder": archive.path / "photos",
    }.items():
        rename = rename_and_back(path)
        rename()
        yield row(f"`update` after {name} is renamed", archive.run("update"))
        rename()
        yield row("`undo` of that", archive.run("undo"))
    archive.write(archive.photos[8])
    yield row("`update` after one photo is edited", archive.run("update"))
    archive.photos.pop(9).unlink()
    yield row("`update` after one photo is deleted", archive.run("update"))
    photo = archive.photos[10]
    wanted = Path(shutil.move(photo, archive.path.with_name("wanted")))
    yield row("`repair` of one deleted photo", archive.run("repair"))
    require(same(photo, wanted), "the deleted photo")


def _many_nights(archive: _Archive) -> Iterator[list[str]]:
    added = 0
    changed = 0
    costs = []
    rewrites = 0
    weakest = 1.0
    largest = 0.0
    fresh_share = archive.protecting.written / archive.size
    sidecar = archive.path.with_suffix(".parity")
    for night in range(1, _NIGHTS + 1):
        added += archive.add(night * _ADDED_EACH_NIGHT * archive.size - added)
        while changed < night * _CHANGED_EACH_NIGHT * archive.size:
            photo = archive.random.choice(archive.photos)
            changed += photo.stat().st_size
            if archive.random.random() < 0.5:
                archive.write(photo)
            else:
                photo.unlink()
                archive.photos.remove(photo)
        inode = sidecar.stat().st_ino
        costs.append(archive.run("update").total)
        rewrites += sidecar.stat().st_ino != inode
        info = eccfile.info(archive.path)
        weakest = min(weakest, (info.restorable_bytes or 0) / info.size)
        largest = max(largest, info.stored_size / (fresh_share * info.size))
    require(eccfile.verify(archive.path).status == "intact", "the archive")
    yield ["read and written, in `protect`s", f"{sum(costs) / archive.protecting.total:.1f}"]
    yield ["the same for the median night", format_size(sorted(costs)[_NIGHTS // 2])]
    yield ["nights that wrote the sidecar anew", str(rewrites)]
    yield ["the least that might be lost", f"{weakest:.1%}"]
    yield ["the largest sidecar, in fresh ones", f"{largest:.2f}"]
