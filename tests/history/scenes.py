"""What the tests of the history share."""

import io
import os
from pathlib import Path

import eccfile
from tests.support import rot


def tag(path):
    """Add a caption and keep the mtime, as a tagger does."""
    rot(Path(path), lambda data: data + b"my caption")


def version(path, run, **options):
    """The bytes that were recorded for a file before a run."""
    eccfile.repair(path, out := io.BytesIO(), before=run, **options)
    return out.getvalue()


def kept_files(sidecar="a.parity"):
    return sorted(os.listdir(f"{sidecar}.undo"))


def contents(folder="a"):
    """The bytes of each file, without the backups and the hidden files of a repair."""
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.as_posix(): path.read_bytes() for path in files if ".before-" not in path.name}
