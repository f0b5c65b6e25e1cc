"""Uses of `eccfile.open` that a type checker must accept. `make lint` gives this file to mypy."""

import gzip
import io
import shutil
import tarfile
from typing import IO, assert_type

import eccfile


def read(path: str) -> None:
    with eccfile.open(path) as file, io.TextIOWrapper(file) as text:
        assert_type(text.read(), str)
    with eccfile.open(path) as file, tarfile.open(fileobj=file) as archive:
        archive.list()
    with eccfile.open(path) as file, gzip.open(file) as inner, eccfile.open(inner) as innermost:
        assert_type(innermost.read(), bytes)
    with eccfile.open(path, "rt") as lines:
        assert_type(next(lines), str)


def write(path: str, source: IO[bytes]) -> IO[bytes]:
    with eccfile.open(path, "wb") as file, io.TextIOWrapper(file) as text:
        text.write("text")
    with eccfile.open(path, "wb") as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add(path)
    with eccfile.open(path, "wb") as file, gzip.open(file, "wb") as inner:
        shutil.copyfileobj(source, inner)
    return eccfile.open(path, "xb")
