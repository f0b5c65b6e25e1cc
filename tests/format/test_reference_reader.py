"""The reader written from docs/format.md, against containers that eccfile writes."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tests.support import noise, run

READER = Path(__file__).parents[2] / "reference" / "reader.py"
MAGIC = b"\x89ECC\r\n\x1a\n"
RS = "rs:n=30,k=23"
DATA = noise(40 * 512)  # two stripes under RS, with rows that are stored nowhere


@cache
def encode(data, *options):
    Path("file").write_bytes(data)
    run("encode", "file", *options)
    container = Path("file.ecc")
    written = container.read_bytes()
    container.unlink()
    return written


def start_reader(container):
    Path("input.ecc").write_bytes(container)
    command = [sys.executable, "-I", "-S", READER, "input.ecc", "out"]
    return subprocess.run(command, capture_output=True, text=True)


def read(container):
    result = start_reader(container)
    assert (result.returncode, result.stderr) == (0, "")
    return Path("out").read_bytes()


def refusal(container):
    result = start_reader(container)
    assert result.returncode == 1
    assert not Path("out").exists()
    (message,) = result.stderr.splitlines()
    return message


def field(container, offset, size):
    return int.from_bytes(container[offset : offset + size], "little")


def wipe(container, start, size):
    return container[:start] + bytes(size) + container[start + size :]


def split_spans(container):
    """Cut at each header whose `position` is its own place."""
    places = range(0, len(container), 512)
    starts = [
        at
        for at in places
        if container.startswith(MAGIC, at) and field(container, at + 44, 8) == at
    ]
    return [container[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]


def burst(container, data, extra=0):
    """Wipe as many blocks in a row as the parity can restore, and `extra` more."""
    stripes = -(-field(container, 72, 4) // field(container, 76, 2))
    blocks = stripes * field(container, 78, 2) + extra
    return wipe(container, container.index(data[:64]), blocks * field(container, 68, 4))


@pytest.mark.parametrize("size", [0, 1, 23 * 512, 23 * 512 + 1])
def test_sizes(size):
    assert read(encode(noise(size), "-c", RS)) == noise(size)


@pytest.mark.parametrize("code", ["rs16:n=30,k=23", "hamming"])
def test_other_codes_intact(code):
    assert read(encode(DATA, "-c", code)) == DATA


def test_several_spans_with_damage_in_each():
    data = noise(50_000)
    spans = split_spans(encode(data, "-c", "rs", "--span", "16K"))
    assert len(spans) > 2
    assert read(b"".join(spans)) == data
    fronts = [span.index(data[field(span, 52, 8) :][:64]) for span in spans]
    damaged = [wipe(span, 0, front + 1) for span, front in zip(spans, fronts, strict=True)]
    assert read(b"".join(damaged)) == data


def test_lost_blocks_up_to_the_limit():
    container = encode(DATA, "-c", RS)
    assert "too many blocks" in refusal(burst(container, DATA, extra=1))
    assert read(burst(container, DATA)) == DATA


def test_lost_blocks_of_another_code():
    assert "only the standard rs" in refusal(burst(encode(DATA, "-c", "rs16:n=30,k=23"), DATA))


def test_lost_front_island_of_a_catalog_with_two_stripes():
    data = noise(26_000)
    container = encode(data, "-c", "rs:n=52,k=1")
    assert field(container, 72, 4) * 52 * 8 > 85 * 240
    assert read(wipe(container, 0, container.index(data[:64]))) == data


def test_lost_back_islands():
    container = encode(DATA, "-c", RS)
    assert read(container[: container.index(DATA[:64]) + len(DATA)]) == DATA


def test_bad_header_is_not_replaced_by_one_in_the_data():
    inner = encode(DATA, "-c", RS)
    assert read(wipe(encode(inner, "-c", RS), 60, 8)) == inner


def test_lost_catalog():
    container = encode(DATA, "-c", RS)
    assert "catalog pieces" in refusal(wipe(container, 512, len(container) - 512))


def test_stream_cut_between_spans():
    spans = split_spans(run("encode", "-", "--span", "16K", input=noise(50_000)).stdout)
    assert "no header of span 2" in refusal(spans[0] + spans[1])
    assert "span 1" in refusal(b"".join(spans[:1] + spans[2:]))
    assert read(b"".join(spans)) == noise(50_000)


def test_span_of_another_file():
    ours, theirs = (
        split_spans(encode(noise(50_000, seed), "-c", "rs", "--span", "16K")) for seed in (0, 1)
    )
    assert "chain" in refusal(b"".join(ours[:1] + theirs[1:]))


def test_two_containers_end_to_end():
    assert "second container" in refusal(encode(DATA, "-c", RS) * 2)


def test_sidecar():
    Path("file").write_bytes(DATA)
    run("protect", "file")
    assert "not a container" in refusal(Path("file.parity").read_bytes())


@pytest.mark.parametrize("content", [b"", MAGIC, DATA], ids=len)
def test_not_an_eccfile(content):
    assert "no header" in refusal(content)
