"""Inner loops on one thread, beside ISA-L, Leopard, libfec and komm."""

import ctypes
from collections.abc import Callable, Iterator
from pathlib import Path

import komm
import numpy as np
import reed_solomon_leopard as leopard

import eccfile
from benchmarks.measure import in_turn, print_table, require, seconds_of
from eccfile.arrays import Bytes
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.coding.long_reed_solomon import LongReedSolomon
from eccfile.coding.stripes import StripeCode
from eccfile.registry.framer import frame

_RANDOM = np.random.default_rng(0)


def kernels(folder: Path, rounds: int) -> None:
    """The row product, the column decoder, and the binary decoders."""
    rows = (
        [work, peer, f"{theirs:,.{2 * (theirs < 100)}f}", f"{ours:,.0f}", f"{ours / theirs:.1f}x"]
        for work, peer, (theirs, ours) in _contests(5 * rounds)
    )
    print_table(
        "Kernels, one thread", ["Work", "Peer", "Peer, MB/s", "eccfile, MB/s", "Ratio"], rows
    )


def _contests(rounds: int) -> Iterator[tuple[str, str, list[float]]]:
    def rates(theirs: Callable[[], float], ours: Callable[[], float]) -> list[float]:
        return [rate / 1e6 for rate in in_turn({"theirs": theirs, "ours": ours}, rounds).values()]

    yield "GF(256) product, 200+20", "ISA-L", rates(*_product())
    yield "GF(65,536) parity, 4,855+500", "Leopard", rates(*_long_code(erasures=0))
    yield "GF(65,536), 250 rows lost", "Leopard", rates(*_long_code(erasures=250))
    yield "RS(255,223), 16 errors a word", "libfec", rates(*_reed_solomon())
    hamming, golay, bch = komm.HammingCode(3), komm.GolayCode(), komm.BCHCode(8, 9)
    for work, spec, code, decoder, errors, count in (
        ("Hamming(7,4), 1 error", "hamming:r=3", hamming, komm.SyndromeTableDecoder, 1, 500_000),
        ("Golay(23,12), 3 errors", "golay:n=23", golay, komm.SyndromeTableDecoder, 3, 200_000),
        ("BCH(255,223), 4 errors", "bch:n=255,k=223", bch, komm.BerlekampDecoder, 4, 200),
    ):
        yield (
            f"{work} a word",
            "komm",
            rates(_komm(code, decoder(code), errors, count), _binary(spec, errors)),
        )


def _stripe(rows: int, width: int) -> Bytes:
    """Rows that are not a power of two apart, which slows ISA-L as much as us."""
    return _RANDOM.integers(0, 256, (rows, width + 192), np.uint8)[:, :width]


def _hits(n: int, errors: int, count: int) -> Bytes:
    pattern = np.zeros((n, count), np.uint8)
    pattern[:errors] = 1
    return _RANDOM.permuted(pattern, axis=0)


def _address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _product() -> tuple[Callable[[], float], Callable[[], float]]:
    library, code, rows = (
        ctypes.CDLL("libisal.so"),
        ByteReedSolomon(220, 200),
        _stripe(220, 1 << 17),
    )
    tables, pointers = (
        np.zeros(200 * 20 * 32, np.uint8),
        np.array([row.ctypes.data for row in rows]),
    )
    library.ec_init_tables(200, 20, _address(code.parity_matrix), _address(tables))

    def theirs() -> None:
        library.ec_encode_data(
            rows.shape[1], 200, 20, *map(_address, (tables, pointers, pointers[200:]))
        )

    theirs()
    expected, rows[200:] = rows.copy(), 0
    code.encode_rows(rows)
    require(np.array_equal(rows, expected), "the row product")
    size = rows[:200].size
    return (
        lambda: size / seconds_of(theirs),
        lambda: size / seconds_of(lambda: code.encode_rows(rows)),
    )


def _long_code(erasures: int) -> tuple[Callable[[], float], Callable[[], float]]:
    """One stripe of the default code. Without erasures, the work is to compute its parity."""
    k = 4855
    m = 500
    code = LongReedSolomon(k + m, k)
    sent = _stripe(k + m, 4096)
    code.encode_rows(sent)
    data = [row.tobytes() for row in sent[:k]]
    parity = dict(enumerate(leopard.encode(data, m)))
    kept = dict(list(enumerate(data))[erasures:])
    require(leopard.decode(k, m, kept, parity) == dict(enumerate(data[:erasures])), "Leopard")

    def theirs() -> object:
        return leopard.decode(k, m, kept, parity) if erasures else leopard.encode(data, m)

    def ours() -> float:
        rows = _stripe(k + m, 4096)
        rows[:] = sent
        if erasures:
            rows[:erasures] = 0
            seconds = seconds_of(lambda: code.solve_rows(rows, range(erasures)))
        else:
            rows[k:] = 0
            seconds = seconds_of(lambda: code.encode_rows(rows))
        require(np.array_equal(rows, sent), "the long code")
        return sent[:k].size / seconds

    return lambda: sent[:k].size / seconds_of(theirs), ours


def _reed_solomon() -> tuple[Callable[[], float], Callable[[], float]]:
    library, code, sent = ctypes.CDLL("libfec.so"), ByteReedSolomon(255, 223), _stripe(255, 8192)
    library.init_rs_char.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(library.init_rs_char(8, 0x11D, 1, 1, 32, 0))
    code.encode_rows(sent)
    received = sent ^ _hits(255, 16, 8192) * _RANDOM.integers(1, 256, sent.shape, np.uint8)

    def theirs() -> float:
        words = np.ascontiguousarray(received[::-1].T)  # it lists the highest power first
        addresses = [_address(word) for word in words]
        seconds = seconds_of(
            lambda: [library.decode_rs_char(handle, at, None, 0) for at in addresses]
        )
        require(np.array_equal(words, sent[::-1].T), "libfec")
        return sent[:223].size / seconds

    return theirs, lambda: _correcting(code, sent, received)


def _correcting(code: StripeCode, sent: Bytes, received: Bytes) -> float:
    rows = received.copy()
    seconds = seconds_of(lambda: code.correct_rows(rows, ()))
    require(np.array_equal(rows, sent), "decoding")
    return sent[: code.data_rows].size / seconds


def _binary(spec: str, errors: int) -> Callable[[], float]:
    code = frame(eccfile.get_code(spec))
    n = code.data_rows + code.parity_rows
    sent = _stripe(n, (2 << 20) // n // 4096 * 4096)
    code.encode_rows(sent)
    received = sent ^ np.packbits(_hits(n, errors, 8 * sent.shape[1]), axis=1)
    return lambda: _correcting(code, sent, received)


def _komm(
    code: komm.BlockCode, decoder: komm.abc.BlockDecoder, errors: int, count: int
) -> Callable[[], float]:
    messages = _RANDOM.integers(0, 2, (count, code.dimension))
    received = code.encode(messages) ^ _hits(code.length, errors, count).T

    def rate() -> float:
        found = []
        seconds = seconds_of(lambda: found.append(decoder.decode(received)))
        require(np.array_equal(found[0], messages), "komm")
        return messages.size / 8 / seconds

    return rate
