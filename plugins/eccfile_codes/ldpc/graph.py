"""Draws which rows take part in which checks. It follows the steps of docs/format.md."""

import struct
from collections.abc import Iterator
from itertools import combinations, count, pairwise
from typing import NamedTuple

from blake3 import blake3

#: The bits in a word.
WORD = 64

_NUMBERS_AT_ONCE = 1024
# A small graph cannot avoid short cycles, so after so many draws they are let through.
_CHOOSY_DRAWS = 16


class Link(NamedTuple):
    """A row's word goes into this check, rotated left by so many bits."""

    check: int
    rotation: int


class Graph(NamedTuple):
    #: The links of each row.
    links: list[list[Link]]
    #: Check c holds parity row c, and the parity row of the check before it in this order.
    chain: list[int]


def draw_graph(data_rows: int, checks: int) -> Graph:
    numbers = _random_numbers()
    chain = list(range(checks))
    for place in range(1, checks):
        other = next(numbers) % (place + 1)
        chain[place], chain[other] = chain[other], chain[place]
    parity_links = [[Link(check, 0)] for check in range(checks)]
    for check, following in pairwise(chain):
        parity_links[check].append(Link(following, 0))
    drawer = _Drawer(numbers, chain, parity_links)
    from_last_to_first = [drawer.next_row() for _ in range(data_rows)]
    return Graph(from_last_to_first[::-1] + parity_links, chain)


def _random_numbers() -> Iterator[int]:
    hasher = blake3(b"eccfile ldpc")
    size = 4 * _NUMBERS_AT_ONCE
    for offset in count(0, size):
        yield from struct.unpack(f"<{_NUMBERS_AT_ONCE}I", hasher.digest(size, seek=offset))


class _Drawer:
    """Draws the links of the data rows, from the last row to the first."""

    def __init__(
        self, numbers: Iterator[int], chain: list[int], parity_links: list[list[Link]]
    ) -> None:
        self._numbers = numbers
        self._checks = len(chain)
        # With an odd number of links below the number of checks, some draw is always independent.
        if self._checks >= 9:
            self._links_in_a_row = 5
        elif self._checks >= 4:
            self._links_in_a_row = 3
        else:
            self._links_in_a_row = 1
        self._loads = [0] * self._checks
        self._window = _Window(chain)
        self._pairs: set[tuple[int, int, int]] = set()
        for links in parity_links:
            self._pairs.update(_pairs_of(links))

    def next_row(self) -> list[Link]:
        """Draw links until they are independent of the window and, if possible, add no 4-cycle."""
        refused = 0
        while True:
            links = self._draw_links()
            if not self._window.is_independent(links):
                continue
            pairs = _pairs_of(links)
            if refused == _CHOOSY_DRAWS or self._pairs.isdisjoint(pairs):
                break
            refused += 1
        self._window.add(links)
        self._pairs.update(pairs)
        for link in links:
            self._loads[link.check] += 1
        return links

    def _draw_links(self) -> list[Link]:
        rotations: dict[int, int] = {}
        while len(rotations) < self._links_in_a_row:
            one = next(self._numbers) % self._checks
            other = next(self._numbers) % self._checks
            rotation = next(self._numbers) % WORD
            # To take the lighter of two checks keeps all of them about equally long.
            check = other if self._loads[other] < self._loads[one] else one
            rotations.setdefault(check, rotation)
        return [Link(check, rotation) for check, rotation in sorted(rotations.items())]


def _pairs_of(links: list[Link]) -> list[tuple[int, int, int]]:
    """List each pair of a row's checks, with the difference of their rotations.

    Two rows that have one of these in common form a cycle of four, which misleads a decoder.
    """
    pairs = []
    for one, other in combinations(sorted(links), 2):
        difference = (other.rotation - one.rotation) % WORD
        pairs.append((one.check, other.check, difference))
    return pairs


class _Window:
    """Keeps any m consecutive rows independent, so that a burst of m rows can always be solved for.

    The latest m rows are a basis for all sets of checks. A new row takes the place of the oldest,
    and is independent of the others if it cannot be made without the oldest.
    """

    def __init__(self, chain: list[int]) -> None:
        self._oldest = len(chain) - 1
        #: For each check, the rows whose sum is that check alone, as one bit for each place.
        self._sums = [0] * len(chain)
        rows = 0
        for check in reversed(chain):
            rows |= 1 << check
            self._sums[check] = rows

    def is_independent(self, links: list[Link]) -> bool:
        oldest = 1 << self._oldest
        return bool(self._rows_that_make(links) & oldest)

    def add(self, links: list[Link]) -> None:
        oldest = 1 << self._oldest
        others = self._rows_that_make(links) ^ oldest
        self._sums = [rows ^ others if rows & oldest else rows for rows in self._sums]
        self._oldest = (self._oldest - 1) % len(self._sums)

    def _rows_that_make(self, links: list[Link]) -> int:
        rows = 0
        for link in links:
            rows ^= self._sums[link.check]
        return rows
