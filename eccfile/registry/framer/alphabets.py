"""How the symbols of a field lie in rows of bytes, and arithmetic on whole rows of them.

Places are counted data first, then checks.
"""

from collections.abc import Callable, Sequence

import numpy as np
from bitarray import bitarray

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Integers, Symbols
from eccfile.coding.fields import Field

#: Overwrites the target places of the second rows with a matrix times the sources of the first.
Product = Callable[[Bytes, Bytes], None]

# Bytes of all rows that are worked on together: unpacked, they fit in the second-level cache.
_TILE = 1 << 16


def tiles(rows: Bytes, size: int = _TILE, least: int = 64) -> list[slice]:
    """Cut the columns into slices that hold about `size` bytes of all rows together."""
    whole_units = size // len(rows) // 64
    step = max(least, 64 * whole_units)
    width = rows.shape[1]
    return [slice(start, stop) for start, stop in ranges.cut([0, width], step)]


class Planes:
    """Stores each symbol as one bit in each of several rows, least significant row first.

    If the size of the field is not a power of two, data symbols use only the values that fit in
    whole bits. Check symbols take any value, so they need one more row.
    """

    def __init__(self, field: Field, k: int, n: int) -> None:
        self.field = field
        #: Rows for each data symbol and each check symbol, and symbols in each byte of width.
        self.data_bits, self.check_bits, self.per_byte = self._shape()
        counts = [self.data_bits] * k
        counts += [self.check_bits] * (n - k)
        #: The first row of each place, and then the number of rows.
        self.first: Integers = np.cumsum([0, *counts])

    def _shape(self) -> tuple[int, int, int]:
        q = self.field.q
        data_bits = q.bit_length() - 1
        check_bits = (q - 1).bit_length()
        return data_bits, check_bits, 8

    def rows_of(self, places: Sequence[int]) -> list[int]:
        rows: list[int] = []
        for place in places:
            rows += range(self.first[place], self.first[place + 1])
        return rows

    def places_of(self, rows: Sequence[int]) -> list[int]:
        places = np.searchsorted(self.first, rows, side="right") - 1
        return list(np.unique(places).tolist())

    def unpack(self, rows: Bytes, places: Sequence[int] | Integers) -> Symbols:
        """Return a row of symbols for each place. Damage can make them too large for the field."""
        first = self.first[places]
        ends = self.first[1:][places]
        dtype = self.field.dtype
        symbols: Symbols = np.unpackbits(rows[first], axis=1).astype(dtype, copy=False)
        for bit in range(1, self.check_bits):
            has_bit = first + bit < ends
            plane_rows = first[has_bit] + bit
            plane = np.unpackbits(rows[plane_rows], axis=1)
            symbols[has_bit] |= plane * dtype(1 << bit)
        return symbols

    def pack(self, symbols: Symbols, rows: Bytes, places: Sequence[int] | Integers) -> None:
        """Overwrite the rows of each place with its row of symbols."""
        first = self.first[places]
        ends = self.first[1:][places]
        dtype = self.field.dtype
        is_binary = self.field.q == 2
        for bit in range(self.check_bits):
            has_bit = first + bit < ends
            plane = symbols if is_binary else symbols[has_bit] & dtype(1 << bit)
            plane_rows = first[has_bit] + bit
            rows[plane_rows] = np.packbits(plane, axis=1)

    def product(self, matrix: Symbols, sources: Sequence[int], targets: Sequence[int]) -> Product:
        """Make a function that writes the matrix times the source places to the target places."""

        def apply(rows: Bytes, out: Bytes) -> None:
            for tile in tiles(rows):
                symbols = self.unpack(rows[:, tile], sources)
                symbols = symbols.clip(max=self.field.q - 1)
                results = self.field.matmul(matrix, symbols)
                self.pack(results, out[:, tile], targets)

        return apply


class BinaryPlanes(Planes):
    """Planes for GF(2^s), where a product is linear in the bits and so is XORs of whole rows."""

    def product(self, matrix: Symbols, sources: Sequence[int], targets: Sequence[int]) -> Product:
        binary = self._on_bits(matrix, len(targets))
        used = binary.any(axis=0)
        source_rows = np.array(self.rows_of(sources), np.int64)
        inputs = source_rows[used].tolist()
        # For each output row, the inputs whose XOR it is.
        terms = [np.flatnonzero(row).tolist() for row in binary[:, used]]
        outputs = self.rows_of(targets)

        def apply(rows: Bytes, out: Bytes) -> None:
            for tile in tiles(rows, size=4 * _TILE, least=8192):
                part = rows[:, tile]
                results = out[:, tile]
                views = [bitarray(buffer=part[row].data) for row in inputs]
                for row, chosen in zip(outputs, terms, strict=True):
                    if chosen:
                        first_input = inputs[chosen[0]]
                        results[row] = part[first_input]
                    else:
                        results[row] = 0
                    total = bitarray(buffer=results[row].data)
                    for term in chosen[1:]:
                        total ^= views[term]

        return apply

    def _on_bits(self, matrix: Symbols, target_count: int) -> Integers:
        """Expand a matrix to a row for each bit of a target, and a column for each of a source."""
        bits = np.arange(self.field.m)
        # The axes are the target, its bit, the source, and its bit.
        elements = matrix[:, None, :, None]
        images = self.field.multiply(elements, 1 << bits)
        binary: Integers = (images >> bits[:, None, None]) & 1
        return binary.reshape(target_count * len(bits), -1)


class ByteSymbols(Planes):
    """Stores each symbol of GF(256) as one byte of one row."""

    def _shape(self) -> tuple[int, int, int]:
        return 1, 1, 1

    def unpack(self, rows: Bytes, places: Sequence[int] | Integers) -> Symbols:
        return rows[np.asarray(places, np.int64)]

    def pack(self, symbols: Symbols, rows: Bytes, places: Sequence[int] | Integers) -> None:
        rows[np.asarray(places, np.int64)] = symbols

    def product(self, matrix: Symbols, sources: Sequence[int], targets: Sequence[int]) -> Product:
        if self.field != Field(256) or max(matrix.shape) > 256:
            return super().product(matrix, sources, targets)
        matrix = np.ascontiguousarray(matrix)
        return lambda rows, out: kernels.multiply(matrix, rows, out, sources, targets)


def alphabet_for(field: Field, k: int, n: int) -> Planes:
    if field.q == 256:
        return ByteSymbols(field, k, n)
    if field.p == 2:
        return BinaryPlanes(field, k, n)
    return Planes(field, k, n)
