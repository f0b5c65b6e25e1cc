import lzma
import os
import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest

from eccfile import kernels
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.errors import UsageError
from eccfile.kernels import selection
from eccfile.kernels.statuses import STATUS, fields_of
from eccfile.parity.par2 import crc
from eccfile.platform import system
from tests.spans import source
from tests.support import noise


def xz_crc(data):
    """The check field that liblzma writes just before the index of a one-block stream."""
    stream = lzma.compress(data, check=lzma.CHECK_CRC64, preset=0)
    index = len(stream) - 12 - 4 * (int.from_bytes(stream[-8:-4], "little") + 1)
    return int.from_bytes(stream[index - 8 : index], "little")


def times(a, b):
    """Shift-and-add multiplication in GF(256), with no tables."""
    a, product = a.astype(int), 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ (a >> 7) * 0x11D
    return product


def array(*shape):
    return np.frombuffer(noise(int(np.prod(shape))), np.uint8).reshape(shape).copy()


def test_the_extension_is_built():
    assert "portable" in selection.available()


def test_a_kernel_that_is_not_here_is_refused(monkeypatch):
    monkeypatch.setenv("ECCFILE_KERNEL", "abacus")
    with pytest.raises(UsageError, match="abacus"):
        kernels.checksums(array(1, 8), 8)


@pytest.mark.parametrize(
    "size", [1, 7, 8, 63, 64, 65, 127, 128, 129, 252, 255, 256, 257, 575, 4096]
)
def test_checksums_are_those_of_xz(kernel, size):
    rows = array(3, 2 * size + 5)[:, : 2 * size]
    expected = [[xz_crc(row[:size].tobytes()), xz_crc(row[size:].tobytes())] for row in rows]
    assert kernels.checksums(rows, size).tolist() == expected


@pytest.mark.parametrize("width", [0, 1, 63, 64, 65, 1023, 1024, 1025, 4097])
@pytest.mark.parametrize(("m", "k"), [(1, 1), (2, 7), (3, 8), (4, 9), (5, 17), (23, 30)])
def test_row_product(kernel, m, k, width):
    matrix, rows, out = array(m, k), array(k, width + 3)[:, :width], array(m, width + 1)
    beyond = out[:, width].copy()
    kernels.multiply(matrix, rows, out[:, :width])
    expected = np.bitwise_xor.reduce(times(rows[None], matrix[:, :, None]), axis=1)
    assert np.array_equal(out[:, :width], expected)
    assert np.array_equal(out[:, width], beyond)


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (12, 7), (255, 223), (255, 85)])
def test_columns_decode_up_to_the_distance(kernel, n, k):
    code, random, m = ByteReedSolomon(n, k), np.random.default_rng(n), n - k
    sent = array(n, 70)
    code.encode_rows(sent)
    for erasures in {0, 1, m // 2, m}:
        erased = sorted(random.choice(n, erasures, replace=False).tolist())
        rows = sent.copy()
        rows[erased] = 0
        solved = rows.copy()
        assert list(code.solve_rows(solved, erased)) == erased
        for column in range(70):
            errors = max(0, (m - erasures) // 2 - column % 3)
            places = random.choice(np.delete(np.arange(n), erased), errors, replace=False)
            rows[places, column] ^= random.integers(1, 256, errors, np.uint8)
        assert not code.correct_rows(rows, erased).any()
        assert np.array_equal(rows, sent)
        assert np.array_equal(solved, sent)


@pytest.mark.parametrize("erased", [[], [3], [0, 5, 19]])
def test_kernels_agree_past_the_distance(monkeypatch, erased):
    results = set()
    for name in selection.available():
        monkeypatch.setenv("ECCFILE_KERNEL", name)
        rows = array(200, 3000)
        failed = ByteReedSolomon(200, 195).correct_rows(rows, erased)
        assert 0 < failed.sum() < 3000
        results.add((rows.tobytes(), failed.tobytes()))
    assert len(results) == 1


def test_search_finds_blocks_at_any_offset_once(kernel):
    a, b, c, absent, zeros = *(noise(512, seed) for seed in range(4)), bytes(512)
    data = np.frombuffer(b"x" + a + b + bytes(2000) + a + b"junk" + c, np.uint8)
    wanted = np.array(sorted(map(xz_crc, (a, b, c, absent, zeros))), np.uint64)
    found = np.zeros(5, bool)
    hits = kernels.search(data, 512, wanted, kernels.make_sieve(wanted), found)
    assert [(int(wanted[index]), offset) for index, offset in hits] == [
        (xz_crc(a), 1),
        (xz_crc(b), 513),
        (xz_crc(zeros), 1025),
        (xz_crc(c), 3541),
    ]
    assert wanted[~found].tolist() == [xz_crc(absent)]


@pytest.mark.parametrize("length", [1, 2, 100, 512])
def test_a_checksum_locates_one_small_fault(kernel, length):
    right, cases = noise(length), []
    for at in {0, length // 2, length - 1}:
        head, byte, tail = right[:at], right[at], right[at + 1 :]
        flipped = head + bytes([byte ^ 16]) + tail
        cases += [right, flipped, bytes([flipped[0] ^ 1]) + flipped[1:], head + tail]
        cases += [head + bytes([byte ^ 0xA7]) + tail, head + b"!" + right[at:]]
    hopeless = [bytes(byte ^ 7 for byte in right[:3]) + right[3:]] * (length > 2)
    found = np.array([list(each.ljust(513, b"?")) for each in cases + hopeless], np.uint8)
    expected = np.full(len(found), xz_crc(padded := right.ljust(512, b"\0")), np.uint64)
    out, mended = kernels.mend(found, np.full(len(found), length), expected)
    assert mended.tolist() == [True] * len(cases) + [False] * len(hopeless)
    assert {row.tobytes() for row in out[mended]} == {padded}


@pytest.mark.parametrize("length", [4096, 4000])
def test_a_checksum_locates_two_flipped_bits_at_any_distance(kernel, length):
    right = np.frombuffer(noise(length).ljust(4097, b"\0"), np.uint8)
    last = 8 * length - 1
    pairs = [(0, last), (last - 8, last)]
    pairs += [(1003, 1003 + distance) for distance in range(1, 80)]
    pairs += [(7 * number, last - 601 * number) for number in range(40)]
    found = np.tile(right, (len(pairs), 1))
    for row, pair in zip(found, pairs, strict=True):
        for bit in pair:
            row[bit // 8] ^= 1 << bit % 8
    expected = np.full(len(found), xz_crc(right[:-1].tobytes()), np.uint64)
    out, mended = kernels.mend(found, np.full(len(found), length), expected)
    assert mended.all()
    assert (out == right[:-1]).all()


@pytest.mark.parametrize("width", [2, 62, 64, 66, 4096, 4100])
@pytest.mark.parametrize(("m", "k"), [(1, 1), (3, 65)])
def test_products_of_words(kernel, m, k, width):
    matrix, rows, out = array(m, 2 * k).view("<u2"), array(k, width), array(m, width + 2)
    factor, expected = rows.view("<u2")[None].astype(int), out.view("<u2").astype(int)
    for bit in range(16):
        terms = factor * (matrix[:, :, None] >> bit & 1)
        expected[:, :-1] ^= np.bitwise_xor.reduce(terms, axis=1)
        factor = factor << 1 ^ (factor >> 15) * 0x1100B
    kernels.add_products(matrix, rows, out[:, :width])
    assert np.array_equal(out.view("<u2"), expected)


@pytest.mark.parametrize("size", [4, 1000])
def test_the_rolling_crc32_is_that_of_zlib(kernel, size):
    data = noise(6000)
    steps = crc.rolling(source(data), 7, len(data), size, zlib.crc32(data[7 : 7 + size]))
    found = [each for _, checksums in steps for each in checksums.tolist()]
    assert found == [zlib.crc32(data[at : at + size]) for at in range(8, len(data) - size + 1)]
    assert crc.padded(zlib.crc32(data), 99_999) == zlib.crc32(data + bytes(99_999))


def test_gather_stops_at_the_first_short_read(kernel, tmp_path):
    (tmp_path / "file").write_bytes(b"0123456789")
    out, reads = np.zeros(12, np.uint8), np.array([[3, 0, 5, 9], [0, 7, 9, 0], [2, 3, 4, 1]])
    with open(tmp_path / "file", "rb") as file:
        assert kernels.gather(file.fileno(), out, *reads) == 2
    assert out.tobytes()[:5] == b"78901"


def test_gather_files_goes_on_past_a_file_that_fails(kernel, tmp_path):
    (tmp_path / "file").write_bytes(b"0123456789")
    (tmp_path / "link").symlink_to("file")
    paths = ["", *(str(tmp_path / name) for name in ("absent", "link", "file", "file"))]
    reads = np.array([[0, 0, 0, 0, 6, 2], [0, 0, 0, 8, 10, 3], [1, 1, 1, 2, 1, 4]])
    out = np.zeros(7, np.uint8)
    assert kernels.gather_files(paths, [0, 1, 2, 3, 5, 6], out, *reads).tolist() == [0, 0, 0, 1, 1]
    assert out.tobytes() == b"893456\0"


def test_look_at_gives_what_the_system_gives(kernel, tmp_path):
    (tmp_path / "file").write_bytes(b"0123456789")
    os.utime(tmp_path / "file", ns=(0, 1_700_000_000_123_456_700))
    os.link(tmp_path / "file", tmp_path / "again")
    (tmp_path / "folder").mkdir()
    start = os.fsencode(tmp_path.as_posix()) + b"/"
    statuses = kernels.look_at(start, [b"file", b"absent", b"folder"])
    file, absent, folder = STATUS.iter_unpack(statuses)
    assert file == fields_of(system.lstat(start + b"file"))
    assert file[1:3] == (10, 1_700_000_000_123_456_700)
    assert not any(absent)
    assert folder == fields_of(system.lstat(start + b"folder"))


@pytest.mark.parametrize("most", [0, 3, 192])
def test_differences_are_listed_up_to_a_limit(kernel, most):
    changes = {1: [0], 2: [7, 8, 191], 3: [1, 63, 64, 130], 5: list(range(192))}
    one = array(7, 200)[:, :192]
    other = one.copy()
    for row, columns in changes.items():
        other[row, columns] ^= 16
    rows, columns, too_many = kernels.differences(one, other, most)
    listed = [(row, x) for row, each in changes.items() if len(each) <= most for x in each]
    assert list(zip(rows.tolist(), columns.tolist(), strict=True)) == listed
    assert too_many.tolist() == [len(changes.get(row, [])) > most for row in range(7)]


def cached_bytes(path):
    return int(subprocess.check_output(["fincore", "-nbo", "RES", path]))


@pytest.mark.skipif(not shutil.which("fincore"), reason="it needs fincore, from util-linux")
def test_caches_are_dropped_past_a_missing_file(kernel):
    for name in ("dropped", "kept", "by dd"):
        with open(name, "wb", buffering=0) as file:
            file.write(bytes(65536))
            os.fsync(file.fileno())
    subprocess.run(["dd", "if=by dd", "iflag=nocache", "count=0", "status=none"], check=True)
    if cached_bytes("by dd"):
        pytest.skip("this file system is all in memory")
    kernels.drop_caches(["absent", "dropped"])
    assert (cached_bytes("dropped"), cached_bytes("kept")) == (0, 65536)


def test_the_c_boundary_checks_lengths(monkeypatch):
    monkeypatch.setenv("ECCFILE_KERNEL", "portable")
    with pytest.raises(ValueError, match="width"):
        kernels.multiply(array(1, 2), array(2, 64), array(1, 63))
    with pytest.raises(ValueError, match="out of range"):
        kernels.multiply(array(1, 1), array(2, 64), array(1, 64), sources=[2])
    with pytest.raises(ValueError, match="one shape"):
        kernels.differences(array(2, 64), array(1, 64), 1)
    with pytest.raises(ValueError, match="multiple of 64"):
        kernels.differences(array(1, 65), array(1, 65), 1)
    if sys.platform == "win32":
        return  # There, files are not read in C.
    with pytest.raises(ValueError, match="outside the buffer"):
        kernels.gather(0, array(4), *np.array([[2], [0], [3]]))
    with pytest.raises(ValueError, match="out of range"):
        kernels.gather_files(["file"], [0, 2], array(4), *np.array([[0], [0], [3]]))
    with pytest.raises(ValueError, match="NUL"):
        kernels.gather_files(["a\0b"], [0, 1], array(4), *np.array([[0], [0], [3]]))
    with pytest.raises(ValueError, match="NUL"):
        kernels.look_at(b"", [b"a\0b"])
