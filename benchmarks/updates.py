"""What an update costs after an accident, and what it keeps."""

import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import eccfile
from benchmarks.disk import reads_of
from benchmarks.measure import ECCFILE, GiB, MiB, print_table, random_file, require, same
from eccfile.text import format_size


def _overwrite(file: Path) -> None:
    file.write_bytes(os.urandom(file.stat().st_size))


def _rewrite_shorter(file: Path) -> None:
    file.write_bytes(os.urandom(file.stat().st_size - 999))


def _change_100_bytes(file: Path) -> None:
    with file.open("r+b") as opened:
        opened.seek(file.stat().st_size // 2)
        opened.write(os.urandom(100))


def _insert_100_bytes(file: Path) -> None:
    new = file.with_name("new")
    with file.open("rb") as old, new.open("wb") as out:
        out.write(os.urandom(100))
        shutil.copyfileobj(old, out)
    new.replace(file)


def updates(folder: Path, rounds: int) -> None:
    """A twentieth of 400 photos is lost, and a file of 1 GiB gets a small edit."""
    heads = ["5% of 400 photos are", "Spans", "Reads of the folder", "The history takes"]
    print_table("An update after an accident", heads, _accidents(folder))
    heads = ["In a file of 1 GiB", "Its sidecar is", "The run takes"]
    print_table("An update after a small edit", heads, _small_edits(folder))


def _accidents(folder: Path) -> Iterator[list[object]]:
    accidents: dict[str, Callable[[Path], None]] = {
        "deleted": Path.unlink,
        "overwritten": _overwrite,
        "rewritten with another size": _rewrite_shorter,
    }
    tree = folder / "photos"
    tree.mkdir()
    photos = [random_file(tree / f"{n:04}.jpg", 5 * MiB + n) for n in range(400)]
    wanted = shutil.copy(photos[200], folder / "wanted")
    for span in (None, 256 * MiB):
        for name, accident in accidents.items():
            protected = eccfile.protect(tree, span=span)
            for photo in photos[200:220]:
                accident(photo)
            reads = reads_of(folder, ECCFILE, "update", tree).size / protected.size
            [run] = eccfile.history(tree)
            eccfile.repair(tree, before=run.run, backup=False)
            require(same(photos[200], Path(wanted)), name)
            eccfile.forget(tree)
            os.unlink(protected.output)
            yield [name, protected.spans, f"{reads:.2f}", format_size(run.size)]
    shutil.rmtree(tree)


def _small_edits(folder: Path) -> Iterator[list[object]]:
    tree = folder / "films"
    tree.mkdir()
    film = random_file(tree / "film", GiB)
    edits = {"100 bytes are changed": _change_100_bytes, "100 are inserted": _insert_100_bytes}
    for kind, path in {"its own": film, "its folder's": tree}.items():
        eccfile.protect(path, folder / "parity", force=True, backup=False)
        for name, edit in edits.items():
            wanted = shutil.copy(film, folder / "wanted")
            edit(film)
            eccfile.update(path, parity=folder / "parity")
            run = eccfile.history(path, parity=folder / "parity")[0]
            old = folder / "old"
            eccfile.repair(film, old, parity=folder / "parity", before=run.run, force=True)
            require(same(old, Path(wanted)), name)
            yield [name, kind, format_size(run.size)]
