"""What a container of 64 MiB survives at the defaults, with damage to all of it."""

import io

import pytest

import eccfile
from tests import harm
from tests.support import KiB, MiB, Pipe, decoded, encoded, noise, rot

SIZE = 64 * MiB


def percent(data, share):
    return int(len(data) * share / 100)


def burst_at(place):
    return lambda c: harm.burst(c, percent(c, place), percent(c, 8.5))


CASES = {
    "burst at the start": burst_at(0),
    "burst in the data": burst_at(37.3),
    "burst from data into parity": burst_at(86),
    "burst in the parity": burst_at(90.5),
    "burst at the end": burst_at(91.5),
    "end cut off": lambda c: c[: percent(c, 91.5)],
    "sectors": lambda c: harm.sectors(c, 0.035),
    "bit errors": lambda c: harm.bit_errors(c, 5e-4),
    "bytes inserted and deleted": lambda c: harm.indels(c, 500),
    "junk in the middle": lambda c: c[: 30 * MiB + 7] + noise(MiB) + c[30 * MiB + 7 :],
    "first byte lost": lambda c: c[1:],
    "packets": lambda c: harm.packets(c, 0.005, 0.001),
    "bit slips": lambda c: harm.slips(c, 20),
    "bit slips, least significant first": lambda c: harm.slips(c, 20, "little"),
    "shuffled": lambda c: harm.shuffled(c, MiB),
    "inside a disk image": lambda c: noise(3 * MiB + 1) + c + noise(2 * MiB + 5),
    "shuffled inside an image": lambda c: noise(MiB + 1) + harm.shuffled(c, MiB) + noise(MiB),
    "both ends zeroed": lambda c: bytes(64 * KiB) + c[64 * KiB : -64 * KiB] + bytes(64 * KiB),
    "no catalog": lambda c: harm.flips(harm.without_catalog(c), 30),
    "small sectors": lambda c: harm.sectors(c, 0.02, 512),
    "sectors, then bit errors": lambda c: harm.bit_errors(harm.sectors(c, 0.02), 1e-4),
    "bit errors, then garbage": lambda c: harm.sectors(
        harm.bit_errors(c, 1e-4), 0.005, garbage=True
    ),
    "bit errors and shifts": lambda c: harm.indels(harm.bit_errors(c, 5e-5), 20),
}


@pytest.fixture(scope="module", params=["rs", None], ids=["rs", "default"])
def sample(request):
    data = noise(SIZE)
    return data, encoded(data, code=request.param)


def test_it_grows_by_at_most_11_percent(sample):
    assert 1.10 * SIZE < len(sample[1]) <= 1.11 * SIZE


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_decodes_exactly_from_a_file_and_from_a_pipe(sample, case):
    data, container = sample
    damaged = CASES[case](container)
    assert decoded(damaged, io.BytesIO) == data
    assert decoded(damaged, Pipe) == data


@pytest.mark.parametrize("size", [512, 4096])
@pytest.mark.slow
def test_two_copies_that_each_lost_15_percent(sample, size):
    data, container = sample
    first, second = (harm.sectors(container, 0.15, size, seed=seed) for seed in (1, 2))
    assert decoded(first, copies=[io.BytesIO(second)]) == data


def test_the_copy_may_be_the_damaged_original(sample):
    data, container = sample
    original = harm.sectors(data, 0.15, seed=2)
    assert decoded(harm.sectors(container, 0.15), Pipe, copies=[io.BytesIO(original)]) == data


def many_bursts(container):
    for number in range(30):
        container = harm.burst(
            container, percent(container, number * 3.3) + 7, percent(container, 8 / 30)
        )
    return container


LONG_CASES = {
    "sectors": lambda c: harm.sectors(c, 0.075),
    "bursts": many_bursts,
    "bit errors": lambda c: harm.bit_errors(c, 1.8e-3),
    "mixed": lambda c: harm.sectors(harm.bit_errors(c, 2e-4), 0.05),
    "indels": lambda c: harm.indels(c, 1000 * len(c) // SIZE),
}


@pytest.fixture(scope="module")
def long_sample(tmp_path_factory):
    data, file = noise(SIZE), tmp_path_factory.mktemp("long") / "file"
    file.write_bytes(data)
    eccfile.protect(file, code="rs16")
    return data, encoded(data, code="rs16"), file


@pytest.mark.slow
@pytest.mark.parametrize("case", LONG_CASES)
def test_the_long_code_comes_close_to_the_limit(long_sample, case):
    data, container, file = long_sample
    assert decoded(LONG_CASES[case](container)) == data
    sidecar = file.with_suffix(".parity")
    parity = sidecar.read_bytes()
    rot(file, LONG_CASES[case])
    rot(sidecar, LONG_CASES[case])
    eccfile.repair(file)
    assert (file.read_bytes() == data, sidecar.read_bytes() == parity) == (True, True)


@pytest.mark.parametrize(
    ("size", "percent", "name"),
    [(4 * MiB - 1, 10, "rs"), (4 * MiB, 10, "rs16"), (4 * MiB, 25, "rs16"), (4 * MiB, 26, "rs")],
)
def test_the_default_code_goes_by_size_and_percentage(size, percent, name):
    report = eccfile.encode(io.BytesIO(bytes(size)), io.BytesIO(), redundancy=percent)
    assert report.code.partition(":")[0] == name
