"""`eccfile.open` as a programmer who knows `gzip.open` expects it, and the errors of Python."""

import codecs
import contextlib
import errno
import gzip
import io
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import eccfile
from tests import harm
from tests.support import Pipe, archive, encoded, noise

WRITERS = {
    "text mode": lambda: eccfile.open("x.ecc", "wt"),
    "wrapper": lambda: io.TextIOWrapper(eccfile.open("x.ecc", "wb")),
    "two wrappers": lambda: io.TextIOWrapper(io.BufferedWriter(eccfile.open("x.ecc", "wb"))),
}


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_text_replaces_the_old_file_only_if_the_block_does_not_raise(writer):
    Path("x.ecc").write_bytes(old := encoded(b"precious"))
    with pytest.raises(KeyError), writer() as file:
        file.write("half" * 9000)
        raise KeyError
    assert (Path("x.ecc").read_bytes(), os.listdir()) == (old, ["x.ecc"])
    try:
        raise KeyError
    except KeyError:  # An error that is being handled is not one of the block.
        with writer() as file:
            file.write("whole")
    assert eccfile.decode_bytes(Path("x.ecc").read_bytes()) == b"whole"


def test_text_takes_the_options_of_open():
    with eccfile.open("x.ecc", "xt", encoding="utf-16", newline="\r\n") as file:
        print("größe", file=file)
    for wrong in ({"encoding": "none"}, {"newline": "x"}, {"errors": "none"}):
        with pytest.raises((LookupError, ValueError)):
            eccfile.open("x.ecc", "wt", **wrong)
    assert eccfile.decode_bytes(Path("x.ecc").read_bytes()) == "größe\r\n".encode("utf-16")
    with eccfile.open("x.ecc", "rt", encoding="utf-16") as file:
        assert (list(file), file.name) == (["größe\n"], "x.ecc")


def test_seeking_in_any_stream_that_can():
    stream = io.BytesIO(b"front")
    stream.seek(5)
    with eccfile.open(stream, "wb") as file:
        np.save(file, np.arange(90_000))
    for source in (stream, gzip.open(io.BytesIO(gzip.compress(stream.getvalue(), 1)))):  # noqa: SIM115
        source.seek(5)
        with eccfile.open(source) as file:
            assert np.load(file)[-1] == 89_999
            assert (file.seek(1), file.read(5)) == (1, b"NUMPY")
    assert not eccfile.open(Pipe(encoded(b"data"))).seekable()


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_threads_share_a_writer(mode):
    lines = [f"{number:4}" * 500 + "." for number in range(400)]
    with (
        eccfile.open(stream := io.BytesIO(), mode, span=1 << 16) as file,
        ThreadPoolExecutor(4) as pool,
    ):
        list(pool.map(file.write, lines if mode == "wt" else map(str.encode, lines)))
    written = eccfile.decode_bytes(stream.getvalue()).decode()
    assert sorted(written.replace(".", ".\n").splitlines()) == sorted(lines)


def test_name_and_mode():
    with eccfile.open(Path("x.ecc"), "wb") as writer, eccfile.open(io.BytesIO(), "w") as unnamed:
        assert (writer.name, writer.mode, unnamed.name) == ("x.ecc", "wb", "")
    with open("x.ecc", "rb") as stream, eccfile.open(stream) as reader:
        assert (reader.name, reader.mode) == ("x.ecc", "rb")


@pytest.mark.parametrize(
    ("call", "ours", "theirs", "number"),
    [
        (lambda: eccfile.open("absent"), eccfile.StorageError, FileNotFoundError, errno.ENOENT),
        (lambda: eccfile.encode("absent"), eccfile.StorageError, FileNotFoundError, errno.ENOENT),
        (lambda: eccfile.open("x", "xt"), eccfile.OutputExistsError, FileExistsError, errno.EEXIST),
        (lambda: eccfile.open("."), eccfile.UsageError, IsADirectoryError, errno.EISDIR),
    ],
)
def test_an_error_of_the_disk_is_also_that_of_python(call, ours, theirs, number):
    Path("x").touch()
    with pytest.raises(theirs) as raised:
        call()
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert (isinstance(error, ours), isinstance(error, theirs)) == (True, True)
        assert (error.errno, str(error)) == (number, raised.value.args[0])


def test_a_full_disk_in_the_middle_is_an_os_error():
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space") as raised, eccfile.open(Full(), "wb") as file:
        file.write(b"data")
    assert raised.value.errno == errno.ENOSPC


def test_messages_name_keywords_and_leave_paths_alone():
    archive()
    Path("an -o file").touch()
    for call, expected in [
        (lambda: eccfile.open("x", "wb", redundancy=0), "^redundancy= takes"),
        (lambda: eccfile.open("x", "wb", span=1), "^span= takes"),
        (lambda: eccfile.open("an -o file", "xb"), '^an -o file .* add mode="w" .* with file=$'),
        (lambda: eccfile.protect("a"), "force=True starts again"),
        (lambda: eccfile.encode_bytes(b"", code="hamming", redundancy=5), 'use code="rs"'),
    ]:
        with pytest.raises(eccfile.EccfileError, match=expected):
            call()
    assert pickle.loads(pickle.dumps(eccfile.protect)) is eccfile.protect


def test_bytes_in_and_bytes_out():
    container = eccfile.encode_bytes(data := noise(50_000), redundancy=20)
    assert eccfile.decode_bytes(harm.burst(container, 9000, 5000)) == data
    with pytest.raises(eccfile.UnrecoverableError):
        eccfile.decode_bytes(harm.burst(container, 9000, 30_000))


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_a_writer_that_is_open_at_the_end_is_dropped_with_a_warning(mode):
    Path("x.ecc").write_bytes(b"old")
    program = f"import eccfile; file = eccfile.open('x.ecc', '{mode}')"
    result = subprocess.run([sys.executable, "-c", program], input=b"", capture_output=True)
    assert (b"never closed" in result.stderr, Path("x.ecc").read_bytes()) == (True, b"old")


def test_a_private_file_stays_private():
    Path("x.ecc").touch(0o600)
    before = os.stat("x.ecc").st_mode
    eccfile.open("x.ecc", "wb").close()
    assert os.stat("x.ecc").st_mode == before


@contextlib.contextmanager
def in_a_stack(file):
    with contextlib.ExitStack() as stack:
        yield stack.enter_context(io.TextIOWrapper(file))


@contextlib.contextmanager
def closed_by_hand(file):
    try:
        yield codecs.getwriter("utf-8")(file)
    finally:
        file.close()


IN_PYTHON = {
    "closing": lambda file: contextlib.closing(io.TextIOWrapper(file)),
    "codecs": codecs.getwriter("utf-8"),
    "ExitStack": in_a_stack,
    "a generator": closed_by_hand,
}


@pytest.mark.parametrize("wrapped", IN_PYTHON.values(), ids=IN_PYTHON)
def test_a_wrapper_in_python_keeps_the_old_file_if_its_block_raises(wrapped):
    Path("x.ecc").write_bytes(old := encoded(b"precious"))
    with pytest.raises(KeyError), wrapped(eccfile.open("x.ecc", "wb")) as file:
        file.write("half")
        raise KeyError
    assert (Path("x.ecc").read_bytes(), os.listdir()) == (old, ["x.ecc"])
    with wrapped(eccfile.open("x.ecc", "wb")) as file:
        file.write("whole")
    assert (Path("x.ecc").read_bytes(), os.listdir()) == (encoded(b"whole"), ["x.ecc"])


def close_during_an_exception(mode, data):
    file = eccfile.open("x.ecc", mode)
    try:
        file.write(data)
        raise KeyError
    except KeyError:
        file.close()


def drop_unclosed(mode, data):
    eccfile.open("x.ecc", mode).write(data)


@pytest.mark.parametrize("write", [close_during_an_exception, drop_unclosed])
@pytest.mark.parametrize(("mode", "data"), [("wb", b"half"), ("wt", "half")])
def test_a_doubtful_close_keeps_what_was_written_and_the_old_file_too(write, mode, data):
    Path("x.ecc").write_bytes(old := encoded(b"precious"))
    with pytest.warns(UserWarning, match="kept as 'x.ecc.before-write'"):
        write(mode, data)
    assert eccfile.decode_bytes(Path("x.ecc").read_bytes()) == b"half"
    assert Path("x.ecc.before-write").read_bytes() == old
