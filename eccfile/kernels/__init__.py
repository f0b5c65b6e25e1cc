"""The inner loops. Each exists in C and as a numpy twin, and both give the same bytes.

1. `selection` chooses the fastest kernel on this machine, or the one that ECCFILE_KERNEL names.
2. Each function here prepares its arrays and calls that kernel.
3. `c/` does the work, or `twins/` if the extension is missing or numpy was asked for.
4. `gf256` and `gf65536` hold the tables of the two fields, and `statuses` the form of a status.

Rows are uint8 arrays of two dimensions. Each row is contiguous, but rows may lie any distance
apart. numpy is imported on first use, so that `eccfile --version` can name the kernel without it.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from eccfile.kernels.selection import NUMPY, selected
from eccfile.kernels.statuses import STATUS

if TYPE_CHECKING:
    from eccfile.arrays import Bytes, Checksums, Flags, Integers, Symbols
    from eccfile.kernels.gf65536 import Words


def _run(function: str, *arguments: Any) -> Any:
    return _bound(selected(), function)(*arguments)


@cache
def _bound(kernel: str, function: str) -> Callable[..., Any]:
    """Find a function in the C extension and bind it to the kernel, or else find its twin."""
    if kernel != NUMPY:
        extension = import_module(f"{__name__}._native")
        # The extension for Windows has no loops that read files.
        if native := getattr(extension, function, None):
            return partial(native, kernel)
    twins = import_module(f"{__name__}.twins")
    return partial(getattr(twins, function))


def _integers(values: Sequence[int] | Integers) -> Integers:
    import numpy as np

    return np.ascontiguousarray(values, np.int64)


def multiply(
    matrix: Bytes,
    rows: Bytes,
    out: Bytes,
    sources: Sequence[int] | Integers | None = None,
    targets: Sequence[int] | Integers | None = None,
) -> None:
    """Overwrite `out[targets]` with `matrix @ rows[sources]` over GF(256). None means all rows.

    `out` may be `rows`. That no row is both a source and a target goes unchecked.
    """
    if sources is None:
        sources = range(len(rows))
    if targets is None:
        targets = range(len(out))
    _run("multiply", matrix, rows, out, _integers(sources), _integers(targets))


def correct(rows: Bytes, syndromes: Bytes, erased: Sequence[int]) -> Flags:
    """Decode each column as a Reed-Solomon word, in place, for errors and the `erased` rows.

    `syndromes[j]` is the sum of `rows[i] * 2**(i * (j + 1))`. Returns a flag for each column
    that could not be decoded; those are left as they were.
    """
    import numpy as np

    failed = np.zeros(rows.shape[1], bool)
    _run("correct", rows, syndromes, _integers(erased), failed)
    return failed


def fold(rows: Bytes, sources: Integers, places: Integers, scales: Words, size: int) -> Bytes:
    """Interpolate over GF(2^16) on each run of `size` points, and add the polynomials up.

    Row `sources[i]` times `scales[i]` is the value at the point `places[i]`; places rise, and all
    other values are zero. `size` is a power of two. The result has a row for each coefficient, in
    the basis of Lin, Chung and Han.
    """
    import numpy as np

    out = np.zeros((size, rows.shape[1]), np.uint8)
    fold_into(out, rows, sources, places, scales)
    return out


def fold_into(out: Bytes, rows: Bytes, sources: Integers, places: Integers, scales: Words) -> None:
    """Add to `out` what `fold` gives for its number of rows."""
    from eccfile.kernels.gf65536 import POINTS

    _run("fold", rows, out, _integers(sources), _integers(places), scales, POINTS)


def unfold(
    polynomial: Bytes, out: Bytes, targets: Integers, places: Integers, scales: Words
) -> None:
    """Overwrite row `targets[i]` with `scales[i]` times the polynomial at the point `places[i]`.

    `out` may be `polynomial`.
    """
    from eccfile.kernels.gf65536 import POINTS

    _run("unfold", polynomial, out, _integers(targets), _integers(places), scales, POINTS)


def roots(polynomial: Bytes, places: Integers) -> tuple[Integers, Integers]:
    """Find where `unfold` would give zeros, as indexes into `places` and numbers of words.

    Each word of the rows is a polynomial of its own, and none may be all zeros. The roots come in
    no certain order.
    """
    import numpy as np

    from eccfile.kernels.gf65536 import POINTS

    words = polynomial.shape[1] // 2
    found = np.empty(len(polynomial) * words, np.int64)
    count = _run("roots", polynomial, _integers(places), POINTS, found)
    return np.divmod(found[:count], words)


def values_at(polynomials: Words, chosen: Integers, points: Words) -> Words:
    """Evaluate row `chosen[i]` at `points[i]`, over GF(2^16). A row has its constant term first."""
    import numpy as np

    values = np.empty(len(chosen), np.uint16)
    rows = np.ascontiguousarray(polynomials)
    _run("values_at", rows, rows.shape[1], _integers(chosen), points, values)
    return values


def recurrences(sums: Words, modulus: int) -> tuple[Words, Words, Integers]:
    """Find the error locator, evaluator and count of each row of power sums over GF(2^16).

    The polynomials are rows, constant term first. The locator is monic and has the errors' points
    as its roots. The count is -1 where there are more errors than half the sums.
    `modulus` is one of the two in `gf65536`.
    """
    import numpy as np

    most_terms = sums.shape[1] // 2 + 1
    locators, evaluators = np.empty((2, len(sums), most_terms), np.uint16)
    lengths = np.empty(len(sums), np.int64)
    _run("recurrences", sums, locators, evaluators, lengths, modulus)
    return locators, evaluators, lengths


def common_recurrence(sums: Words) -> Words:
    """Find the shortest recurrence that all rows of power sums over GF(2^16) obey.

    It is returned as one error locator for all rows, in the form that `recurrences` gives.
    """
    import numpy as np

    locator = np.zeros(sums.shape[1] + 1, np.uint16)
    length = _run("common_recurrence", sums, locator)
    return locator[length::-1].copy()


def add_products(matrix: Words, rows: Bytes, out: Bytes) -> None:
    """Add `matrix @ rows` to `out`, in the field of PAR2. The rows hold little-endian words."""
    import numpy as np

    _run("add_products", np.ascontiguousarray(matrix), rows, out)


def roll_crc32(leaving: Bytes, entering: Bytes, checksum: int, tables: Symbols) -> Symbols:
    """Move a window along by one byte at a time, and return its CRC-32 after each step.

    `tables` has 512 uint32: those of the CRC's own step, and what each byte that leaves changes.
    """
    import numpy as np

    out = np.empty(len(leaving), np.uint32)
    _run("roll_crc32", leaving, entering, checksum, tables, out)
    return out


def checksums(rows: Bytes, block_size: int) -> Checksums:
    """Return the CRC-64/XZ of each block of each row, in shape (rows, width // block_size)."""
    import numpy as np

    blocks_in_a_row = rows.shape[1] // block_size
    out = np.empty((len(rows), blocks_in_a_row), np.uint64)
    _run("checksums", rows, block_size, out.reshape(-1))
    return out


def search(data: Bytes, block_size: int, wanted: Checksums, sieve: Bytes, found: Flags) -> Integers:
    """Look at every offset of `data` for blocks whose checksum is wanted and not yet found.

    `wanted` is sorted, without repeats, and `sieve` is `make_sieve(wanted)`. Sets `found` for
    each hit and returns them as rows of (index into `wanted`, offset). After a hit the block
    that follows it is tried first, so runs of whole blocks go at the speed of `checksums`.
    """
    import numpy as np

    most_hits = min(len(wanted), len(data))
    hits = np.empty(2 * most_hits, np.int64)
    count = _run("search", data, block_size, wanted, sieve, found, hits)
    return hits[: 2 * count].reshape(-1, 2).copy()


def mend(found: Bytes, lengths: Integers, expected: Checksums) -> tuple[Bytes, Flags]:
    """Give each block its checksum by one or two flipped bits, or one byte changed, cut or added.

    A row of `found` has the `lengths[i]` bytes of a block and the byte after them, and is one byte
    longer than a whole block. Returns the blocks, padded with zeros, and which of them are right.
    """
    import numpy as np

    block_size = found.shape[1] - 1
    out = np.empty((len(found), block_size), np.uint8)
    mended = np.zeros(len(found), bool)
    _run("mend", found, out, _integers(lengths), expected, mended)
    return out, mended


def differences(one: Bytes, other: Bytes, most: int) -> tuple[Integers, Integers, Flags]:
    """Find the bytes in which two sets of rows differ, as rows and columns, in order.

    The width is a multiple of 64. Rows that differ in more than `most` bytes are only flagged.
    """
    import numpy as np

    counts = np.empty(len(one), np.int64)
    columns = np.empty(len(one) * most, np.uint32)
    total = _run("differences", one, other, most, counts, columns)
    has_too_many = counts < 0
    counts[has_too_many] = 0
    rows = np.repeat(np.arange(len(one)), counts)
    return rows, columns[:total].astype(np.int64), has_too_many


def make_sieve(wanted: Checksums) -> Bytes:
    """Build a bit set of the checksums' low bits, which spares `search` most of its look-ups."""
    import numpy as np

    count = max(len(wanted), 1024)
    size = 2 << count.bit_length()  # A power of two, with more than 16 bits for each checksum.
    sieve = np.zeros(size, np.uint8)
    low_bits = np.uint64(8 * size - 1)
    at_once = 1 << 16
    for start in range(0, len(wanted), at_once):
        bits = wanted[start : start + at_once] & low_bits
        masks = (1 << (bits & 7)).astype(np.uint8)
        np.bitwise_or.at(sieve, bits >> 3, masks)
    return sieve


def gather(
    descriptor: int, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
) -> int:
    """Read `lengths[i]` bytes at `offsets[i]` of an open file into `out[targets[i]:]`.

    Stops at the first read that fails or falls short, and returns how many came before it.
    """
    return int(_run("gather", descriptor, out, targets, offsets, lengths))


def gather_files(
    paths: Sequence[str],
    bounds: Sequence[int] | Integers,
    out: Bytes,
    targets: Integers,
    offsets: Integers,
    lengths: Integers,
) -> Integers:
    """Do `gather` for each path. Path i has the reads from `bounds[i]` up to `bounds[i + 1]`.

    A link is not followed, and an empty path is skipped. Returns the number of reads that succeeded
    for each path.
    """
    import numpy as np

    done = np.zeros(len(paths), np.int64)
    names = np.frombuffer(_c_strings(paths), np.uint8)
    _run("gather_files", names, _integers(bounds), done, out, targets, offsets, lengths)
    return done


def look_at(start: bytes, names: Sequence[bytes]) -> bytearray:
    """Get the `STATUS` of the path `start + name` for each name. A link is not followed.

    A status is all zeros if the system gives none, or if a number is too large for its field.
    """
    statuses = bytearray(len(names) * STATUS.size)
    if names:
        separator = b"\0" + start
        paths = start + separator.join(names) + b"\0"
        _run("look_at", paths, statuses)
    return statuses


def drop_caches(paths: Sequence[str]) -> None:
    """Make the next reads of these files come from the disk. A failure is no error."""
    _run("drop_caches", _c_strings(paths))


def _c_strings(paths: Sequence[str]) -> bytes:
    """Encode the paths one after another, with a zero byte after each."""
    return os.fsencode("\0".join([*paths, ""]))
