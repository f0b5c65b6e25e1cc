"""Content that could mislead a search, streams of several spans, and altered inputs."""

import errno
import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eccfile
from tests import harm
from tests.support import KiB, MiB, Pipe, decoded, encoded, noise

SIZE = 4 * MiB
CONTENTS = {
    "zeros": lambda: bytes(SIZE),
    "pattern": lambda: b"abcdefg" * (SIZE // 7),
    "magic": lambda: b"\x89ECC\r\n\x1a\n" * (SIZE // 8),
    "same blocks": lambda: b"".join(noise(4096, i * i % 7) for i in range(SIZE // 4096)),
    "sparse": lambda: harm.sectors(noise(SIZE), 0.6),
    "a container": lambda: encoded(noise(SIZE)),
    "many containers": lambda: b"".join(encoded(noise(3000, i)) for i in range(300)),
}
DAMAGE = {
    "start zeroed": lambda c: harm.burst(c, 0, len(c) // 16, zero=True),
    "indels": lambda c: harm.indels(c, 25),
    "first byte": lambda c: c[1:],
    "packets": lambda c: harm.packets(c, 0.004, 0.001),
    "slips": lambda c: harm.slips(c, 10),
    "shuffled": lambda c: noise(5000) + harm.shuffled(c, 256 * KiB) + noise(777),
    "no catalog": lambda c: harm.flips(harm.without_catalog(c), 5),
    "small sectors": lambda c: harm.sectors(c, 0.02, 512),
    "mixed": lambda c: harm.sectors(harm.bit_errors(c, 1e-4), 0.02),
}


@pytest.mark.parametrize("content", CONTENTS)
def test_awkward_content(content):
    data = CONTENTS[content]()
    container = encoded(data)
    for name, damage in DAMAGE.items():
        assert decoded(damage(container)) == data, name


@pytest.fixture(scope="module")
def stream():
    """Four spans, and where each starts."""
    data = noise(4 * MiB)
    container = encoded(data, span=MiB)
    return data, container, len(container) // 4


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
@pytest.mark.parametrize(
    "damage", ["indels", "first byte", "packets", "slips", "shuffled", "mixed"]
)
def test_several_spans(stream, damage, kind):
    data, container, _ = stream
    assert decoded(DAMAGE[damage](container), kind) == data


@pytest.mark.parametrize("kept", [(0,), (0, 1, 2), (1, 2, 3), (0, 2, 3), (0, 3)])
def test_a_missing_span_is_noticed(stream, kept):
    data, container, length = stream
    rest, out = b"".join(container[i * length : (i + 1) * length] for i in kept), io.BytesIO()
    with pytest.raises(eccfile.UnrecoverableError) as failure:
        eccfile.decode(Pipe(rest), out)
    assert failure.value.report.spans_missing
    assert data.startswith(out.getvalue())
    saved = decoded(rest, partial=True)
    assert all(saved[i * MiB : (i + 1) * MiB] == data[i * MiB : (i + 1) * MiB] for i in kept)


def test_a_copy_supplies_a_missing_span(stream):
    data, container, length = stream
    assert decoded(container[: 2 * length], copies=[io.BytesIO(container[length:])]) == data


def test_spans_of_another_stream_with_the_same_start_do_not_fit(stream):
    data, container, length = stream
    other = encoded(data[:MiB] + noise(3 * MiB), span=MiB)
    with pytest.raises(eccfile.UnrecoverableError):
        decoded(container[: 2 * length] + other[2 * length :])


@pytest.mark.parametrize("sizes", [(0, 0), (10, 300_000), (300_000, 10), (300_000, 300_000)])
@pytest.mark.parametrize("damage", [lambda c: c, lambda c: bytes(600) + c[600:]])
def test_joined_containers_are_refused(sizes, damage):
    first, second = (encoded(noise(size)) for size in sizes)
    with pytest.raises(eccfile.FormatError, match=f"second container.*{len(first)}"):
        decoded(first + damage(second) if sizes[0] != sizes[1] else first + second, Pipe)
    with pytest.raises(eccfile.FormatError, match="second container"):
        decoded(damage(first) + second)


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_a_text_mode_transfer_is_undone(stream, kind):
    data, container, _ = stream
    out = io.BytesIO()
    report = eccfile.decode(kind(container.replace(b"\n", b"\r\n")), out)
    assert (report.text_mode, report.status, out.getvalue()) == ("LF to CRLF", "repaired", data)


def test_a_conversion_that_loses_bytes_is_named():
    container = encoded(noise(MiB).replace(b"\n", b"\r\n"))
    report = eccfile.verify(io.BytesIO(container.replace(b"\r\n", b"\n")))
    assert (report.text_mode, report.status) == ("CRLF to LF", "unrecoverable")


class FailingDisk(io.BytesIO):
    def __init__(self, data, bad):
        super().__init__(data)
        self.bad = bad

    def read(self, size):
        if any(start < self.tell() + size and self.tell() < stop for start, stop in self.bad):
            raise OSError(errno.EIO, "Input/output error")
        return super().read(size)


def test_reads_that_fail_are_retried_in_pieces_and_skipped():
    data = noise(8 * MiB)
    bad = [(0, 1024), (MiB, MiB + 200 * KiB), *((at, at + 512) for at in range(0, 8 * MiB, 41472))]
    out = io.BytesIO()
    report = eccfile.decode(FailingDisk(encoded(data), bad), out)
    assert out.getvalue() == data
    assert report.unreadable_bytes == 512 * len({s for a, b in bad for s in range(a, b, 512)})


def test_a_mapfile_turns_garbage_into_erasures():
    data = noise(2 * MiB)
    container = encoded(data, code="rs")
    start, size = 512 * KiB, 160 * KiB
    damaged = harm.burst(harm.bit_errors(container, 2e-5), start, size)
    with pytest.raises(eccfile.UnrecoverableError):
        decoded(damaged)
    rest = len(container) - start - size
    Path("map").write_text(f"0 + 1\n0 {start} +\n{start} {size} -\n{start + size} {rest} +\n")
    assert decoded(damaged, mapfile="map") == data


def test_a_copy_of_another_file_is_named():
    data = noise(MiB)
    Path("other").write_bytes(encoded(noise(MiB, 1)))
    Path("same").write_bytes(data)
    report = eccfile.decode(io.BytesIO(encoded(data)), "out", copies=["other", "same"])
    assert [(copy.path, copy.related) for copy in report.copies] == [
        ("other", False),
        ("same", True),
    ]


def test_partial_saves_the_rest_and_lists_what_is_doubtful():
    data = noise(2 * MiB)
    container = encoded(data)
    start = container.index(data[:64])
    damaged = harm.burst(container, start + 400 * KiB, 600 * KiB)
    report = eccfile.decode(io.BytesIO(damaged), "out", partial=True)
    assert (report.status, report.doubtful) == ("unrecoverable", ((400 * KiB, 1000 * KiB),))
    saved = Path("out").read_bytes()
    assert (saved[: 400 * KiB], saved[1000 * KiB :]) == (data[: 400 * KiB], data[1000 * KiB :])


CODES = [
    *(
        "rs",
        "rs:n=12,k=10",
        "repetition:n=3",
        "parity:k=8",
        "hamming:r=3",
        "hamming:r=4,extended=1",
    ),
    *("linear:g=110100/011010/101001", "golay:n=11", "bch:n=31,t=2", "rs:q=16,n=9,k=5"),
    *("parity2d", "reed-muller:r=1,m=3", "cyclic:n=7,g=1101", "hamming:q=3,r=2"),
]
STEPS = [
    lambda c, x, seed: harm.burst(c, seed % len(c), int(x * len(c)), zero=seed % 2),
    lambda c, x, seed: c[: len(c) - int(x * len(c))],
    lambda c, x, seed: c[int(x * len(c)) :],
    lambda c, x, seed: harm.bit_errors(c, x * x / 5, seed),
    lambda c, x, seed: harm.sectors(c, x, 512, garbage=seed % 2, seed=seed),
    lambda c, x, seed: harm.indels(c, int(x * 60), seed),
    lambda c, x, seed: harm.slips(c, int(x * 20), seed=seed),
    lambda c, x, seed: harm.packets(c, x / 2, x / 4, seed),
    lambda c, x, seed: harm.shuffled(c, 100 + int(x * len(c)), seed),
    lambda c, x, seed: harm.without_catalog(c),
]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    code=st.sampled_from(CODES),
    size=st.sampled_from([0, 1, 700, 20_000, 70_001]),
    span=st.sampled_from([None, None, 16 * KiB]),
    steps=st.lists(
        st.tuples(st.sampled_from(STEPS), st.floats(0.001, 0.5), st.integers(0, 10**6)),
        min_size=1,
        max_size=3,
    ),
)
def test_any_damage_gives_the_exact_bytes_or_a_failure(code, size, span, steps):
    data = noise(size)
    container = damaged = encoded(data, code=code, span=span)
    for step, strength, seed in steps:
        damaged = step(damaged, strength, seed) if len(damaged) > 100 else damaged
    out, healed = io.BytesIO(), io.BytesIO()
    try:
        verdict = eccfile.verify(io.BytesIO(damaged)).status
    except eccfile.FormatError:
        return
    if verdict == "unrecoverable":
        with pytest.raises(eccfile.UnrecoverableError):
            eccfile.decode(io.BytesIO(damaged), out)
        assert data.startswith(out.getvalue())
        report = eccfile.decode(io.BytesIO(damaged), out := io.BytesIO(), partial=True)
        saved, expected = bytearray(out.getvalue()), bytearray(data[: report.size])
        for start, stop in report.doubtful:
            saved[start:stop] = expected[start:stop]
        assert saved == expected
    else:
        assert (verdict == "intact") == (damaged == container)
        assert decoded(damaged, Pipe) == data
        eccfile.repair(io.BytesIO(damaged), healed)
        assert healed.getvalue() == container
