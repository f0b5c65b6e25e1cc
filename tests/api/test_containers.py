import gzip
import io
import os
import tarfile
from pathlib import Path

import pytest
from blake3 import blake3

import eccfile
from tests import harm
from tests.support import KiB, MiB, Pipe, decoded, encoded, noise, rot


@pytest.fixture
def container():
    Path("data").write_bytes(noise(3 * MiB + 5))
    eccfile.encode("data", "data.ecc")
    return Path("data.ecc")


@pytest.mark.parametrize("size", [8 * MiB, 8_700_000, 13 * MiB + 1])
@pytest.mark.parametrize("percent", [1, 5, 10, 33, 100])
def test_the_size_is_the_size_asked_for(size, percent):
    added = 100 * (len(encoded(bytes(size), redundancy=percent)) / size - 1)
    assert percent - 0.5 <= added <= percent + 1


@pytest.mark.parametrize("size", [1, 3000, 10 * KiB, 100_000, 300_000])
def test_a_small_file_survives_the_loss_of_any_sector(size):
    data = noise(size)
    container = encoded(data)
    assert size > 10 * KiB or len(container) - size <= 12 * KiB
    for start in range(0, len(container), 4096 if size > 10 * KiB else 512):
        assert decoded(harm.burst(container, start, 4096, zero=True)) == data


def test_the_bytes_do_not_depend_on_kernel_or_threads(kernel, monkeypatch):
    data = noise(2 * MiB + 1)
    container = encoded(data, jobs=3)
    assert decoded(harm.indels(harm.sectors(harm.flips(container, 900), 0.01), 2), jobs=3) == data
    monkeypatch.delenv("ECCFILE_KERNEL")
    assert encoded(data, jobs=1) == container


def test_a_long_stripe_is_spread_over_threads_with_the_same_result():
    data = noise(9 * MiB)
    container = encoded(data, jobs=7)
    assert container == encoded(data, jobs=1)
    assert decoded(harm.sectors(harm.bit_errors(container, 1e-4), 0.03), jobs=7) == data


def test_the_data_lies_raw_and_its_digest_is_blake3(container):
    data, info = Path("data").read_bytes(), eccfile.info(container)
    assert container.read_bytes()[info.data_offset :][: info.size] == data
    assert info.data_offset % 4096 == 0
    assert info.blake3 == blake3(data).hexdigest()
    assert eccfile.info(io.BytesIO(encoded(data, span=MiB))).blake3 == info.blake3


def test_decode_restores_mode_and_mtime_but_no_set_user_id():
    Path("data").write_bytes(b"secret")
    os.chmod("data", 0o4750)
    os.utime("data", ns=(0, 1_234_567_890_123_456_789))
    eccfile.encode("data")
    eccfile.decode("data.ecc", "out")
    assert (os.stat("out").st_mode & 0o7777, os.stat("out").st_mtime_ns) == (
        0o750,
        1_234_567_890_123_456_789,
    )
    assert os.stat("data.ecc").st_mode & 0o777 == 0o640


@pytest.mark.parametrize("alias", ["link", "symlink"])
def test_the_output_is_never_an_input(container, alias):
    getattr(os, alias)("data", "alias")
    with pytest.raises(eccfile.UsageError, match="also an input"):
        eccfile.encode("data", "alias", force=True)
    with pytest.raises(eccfile.UsageError, match="also an input"):
        eccfile.decode(container, "alias", copies=["data"], force=True)


def test_a_failed_decode_leaves_the_old_output(container):
    rot(container, lambda c: harm.burst(c, MiB, MiB))
    before = sorted(os.listdir())
    with pytest.raises(eccfile.UnrecoverableError, match=r"1\.0 MiB of 3\.0 MiB"):
        eccfile.decode(container, force=True)
    assert (sorted(os.listdir()), Path("data").read_bytes()) == (before, noise(3 * MiB + 5))


@pytest.mark.parametrize(
    "change", [lambda data: harm.flips(data, 1), lambda data: data[:-9], lambda data: data + b"x"]
)
@pytest.mark.parametrize("operation", [eccfile.encode, eccfile.protect])
def test_an_input_that_changes_is_an_error(operation, change):
    Path("data").write_bytes(noise(5 * MiB))
    changes = [change]

    def meddle(stage, done, total):
        if done and changes:
            rot(Path("data"), changes.pop())

    with pytest.raises(eccfile.InputChangedError):
        operation("data", jobs=1, progress=meddle)
    assert os.listdir() == ["data"]


HEALED = {
    "flips": lambda c: harm.flips(c, 3000),
    "padding": lambda c: c[:-600] + b"\1" + c[-599:],
    "magic": lambda c: b"\0" + c[1:],
    "truncated": lambda c: c[: -len(c) // 30],
    "indels": lambda c: harm.indels(c, 5),
    "no catalog": lambda c: harm.flips(harm.without_catalog(c), 3),
    "text mode": lambda c: c.replace(b"\n", b"\r\n"),
}


@pytest.mark.parametrize("span", [None, MiB])
@pytest.mark.parametrize("damage", HEALED)
def test_repair_gives_the_bytes_first_written(container, damage, span):
    eccfile.encode("data", span=span, force=True)
    os.link(container, "link")
    original, before = container.read_bytes(), container.stat()
    rot(container, HEALED[damage])
    assert eccfile.verify(container).status == "repairable"
    assert eccfile.repair(container).status == "repaired"
    assert container.read_bytes() == Path("link").read_bytes() == original
    assert (container.stat().st_mtime_ns, container.stat().st_ino) == (
        before.st_mtime_ns,
        before.st_ino,
    )
    assert eccfile.verify(container).status == "intact"
    assert sorted(os.listdir()) == ["data", "data.ecc", "link"]


def test_a_long_name_that_went_with_the_catalog_does_not_stop_a_repair():
    Path("n" * 200).write_bytes(noise(MiB))
    eccfile.encode("n" * 200, "long.ecc", span=300 * KiB)
    rot(Path("long.ecc"), harm.without_catalog)
    assert eccfile.repair("long.ecc").status == "repaired"
    assert eccfile.verify("long.ecc").status == "intact"
    assert decoded(Path("long.ecc").read_bytes()) == noise(MiB)


@pytest.mark.parametrize("share", [0, 0.5, 1], ids=["noise", "half zeros", "zeros"])
def test_what_lost_its_place_or_its_header_is_not_taken_for_other_data(share):
    zeros = int(share * 64 * KiB)
    data = b"".join(noise(64 * KiB - zeros, seed) + bytes(zeros) for seed in range(64))
    original = encoded(data)
    headless = original[:-1024] + bytes(1024)
    Path("shifted.ecc").write_bytes(headless[:MiB] + headless[MiB + 1 :])
    report = eccfile.repair("shifted.ecc")
    assert (report.foreign_bytes, report.backup) == (0, None)
    assert Path("shifted.ecc").read_bytes() == original


def test_repair_keeps_what_else_the_file_held(container):
    original = container.read_bytes()
    container.write_bytes(original + b"a note")
    report = eccfile.repair(container)
    assert (container.read_bytes(), Path(report.backup).read_bytes()) == (
        original,
        original + b"a note",
    )
    Path("disk.img").write_bytes(image := noise(9000) + original)
    with pytest.raises(eccfile.StorageError, match="other data"):
        eccfile.repair("disk.img")
    eccfile.repair("disk.img", "out.ecc")
    assert (Path("disk.img").read_bytes(), Path("out.ecc").read_bytes()) == (image, original)


def test_beyond_repair_nothing_changes(container):
    rot(container, lambda c: harm.flips(harm.burst(c, MiB, MiB), 9))
    before = container.read_bytes()
    with pytest.raises(eccfile.UnrecoverableError):
        eccfile.repair(container)
    assert container.read_bytes() == before


def test_the_report_counts_blocks_and_the_margin():
    data = noise(40 * 4096 * 10)
    container = encoded(data, code="rs:n=50,k=40")
    start = container.index(data[:64])
    report = eccfile.verify(io.BytesIO(harm.burst(container, start, 25 * 4096)))
    assert (report.damaged_blocks, report.data_blocks, report.margin_used) == (25, 400, 0.3)
    assert (report.damage_map[0], report.damage_map[-1]) == (1, 0)


def test_open_writes_what_encode_writes():
    data = noise(300_000)
    with eccfile.open("out.ecc", "wb", span=64 * KiB) as file:
        for start in range(0, len(data), 777):
            file.write(data[start : start + 777])
        assert not os.path.exists("out.ecc")
    assert Path("out.ecc").read_bytes() == encoded(data, span=64 * KiB)
    rot(Path("out.ecc"), lambda c: harm.flips(c, 50))
    with eccfile.open("out.ecc") as file:
        assert file.read() == data
        assert file.report.status == "repaired"
        file.seek(100_000)
        assert (file.read(5), file.tell()) == (data[100_000:100_005], 100_005)


def test_open_works_under_tarfile_and_gzip():
    Path("member").write_bytes(noise(50_000))
    with eccfile.open("a.ecc", "wb") as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add("member")
    with eccfile.open("a.ecc") as file, tarfile.open(fileobj=file) as archive:
        assert archive.extractfile("member").read() == noise(50_000)
    with (
        gzip.open(io.BytesIO(gzip.compress(encoded(b"a\nb\n")))) as packed,
        eccfile.open(packed) as file,
    ):
        assert list(file) == [b"a\n", b"b\n"]


def test_open_leaves_the_old_file_after_an_exception(container):
    before = container.read_bytes()
    with pytest.raises(KeyError), eccfile.open(container, "wb") as file:
        file.write(b"half")
        raise KeyError
    with pytest.raises(eccfile.OutputExistsError):
        eccfile.open(container, "xb")
    assert container.read_bytes() == before


def test_open_never_takes_a_failure_for_the_end():
    container = encoded(noise(200_000), span=64 * KiB)
    with eccfile.open(Pipe(container[: len(container) // 2])) as file:
        for _ in range(2):
            with pytest.raises(eccfile.UnrecoverableError):
                file.read()
