"""Solves for erased rows, from the sums that the other rows leave in the checks.

A check with only one erased row gives that row, which then leaves the other checks. That is called
peeling. Where it sticks, a few rows are put aside as if they were known. The checks that peeling
does not use up then give a small system for those rows, which is solved by elimination.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eccfile_codes.ldpc.graph import WORD, Graph, Link
from eccfile_codes.ldpc.loops import Rows, Steps, add_products, as_table

Words = NDArray[np.uint64]


class Solution(NamedTuple):
    """The steps that restore one set of erased rows. Those are numbered by their place in it."""

    erased: int
    #: Among the sums: each peeled row leaves all checks but the one that gives it.
    peel: Steps
    #: From the peeled sums to the rows that were put aside, and from those to the checks.
    find_aside: Steps
    remove_aside: Steps
    #: From the peeled sums to the peeled rows.
    find_peeled: Steps

    def restore(self, sums: Rows) -> Rows:
        """Return the erased rows. The sums are overwritten."""
        rows = np.zeros((self.erased, sums.shape[1]), np.uint8)
        if len(self.find_aside):
            peeled = sums.copy()
            add_products(peeled, peeled, self.peel)
            add_products(rows, peeled, self.find_aside)
            add_products(sums, rows, self.remove_aside)
        add_products(sums, sums, self.peel)
        add_products(rows, sums, self.find_peeled)
        return rows


def find_solution(graph: Graph, erased: Sequence[int]) -> Solution | None:
    """Returns None if the other rows do not determine all of the erased ones."""
    checks = len(graph.chain)
    if len(erased) > checks:
        return None
    links = [graph.links[row] for row in erased]
    peeled, aside = _peel(links)
    peel = as_table(
        (other.check, own.check, 1 << (other.rotation - own.rotation) % WORD)
        for row, own in peeled.items()
        for other in links[row]
        if other != own
    )
    find_aside = as_table([])
    if aside:
        spare = sorted(set(range(checks)) - {own.check for own in peeled.values()})
        system = np.zeros((checks, len(aside)), "<u8")
        for column, row in enumerate(aside):
            for link in links[row]:
                system[link.check, column] = 1 << link.rotation
        add_products(system.view(np.uint8), system.view(np.uint8), peel)
        inverse = _left_inverse(system[spare])
        if inverse is None:
            return None
        columns, places = np.nonzero(inverse)
        targets = np.array(aside, np.uint64)[columns]
        sources = np.array(spare, np.uint64)[places]
        find_aside = np.stack([targets, sources, inverse[columns, places]], axis=1)
    remove_aside = as_table(
        (link.check, row, 1 << link.rotation) for row in aside for link in links[row]
    )
    find_peeled = as_table(
        (row, own.check, 1 << -own.rotation % WORD) for row, own in peeled.items()
    )
    return Solution(len(erased), peel, find_aside, remove_aside, find_peeled)


def _peel(links: list[list[Link]]) -> tuple[dict[int, Link], list[int]]:
    """Return the rows that are peeled, in order and with the link that gives each, and the rest."""
    unknown: dict[int, dict[int, Link]] = defaultdict(dict)
    for row, own_links in enumerate(links):
        for link in own_links:
            unknown[link.check][row] = link
    ready = [check for check, rows in unknown.items() if len(rows) == 1]
    peeled: dict[int, Link] = {}
    aside: list[int] = []
    while unknown:
        if ready:
            check = ready.pop()
            if check not in unknown:
                continue
            [(row, link)] = unknown[check].items()
            peeled[row] = link
        else:
            fewest = min(unknown.values(), key=len)
            row = min(fewest)
            aside.append(row)
        for link in links[row]:
            rows = unknown[link.check]
            del rows[row]
            if len(rows) == 1:
                ready.append(link.check)
            elif not rows:
                del unknown[link.check]
    return peeled, aside


def _left_inverse(system: Words) -> Words | None:
    """Find the matrix that gives the unknowns of a system from its sums, by Gauss-Jordan."""
    equations, unknowns = system.shape
    matrix = np.hstack([system, np.eye(equations, dtype="<u8")])
    for column in range(unknowns):
        # Just the words with an odd number of ones have an inverse.
        usable = np.flatnonzero(np.bitwise_count(matrix[column:, column]) % 2)
        if not len(usable):
            return None
        pivot = matrix[column + usable[0]].copy()
        matrix[column + usable[0]] = matrix[column]
        matrix[column] = _times(pivot, _inverse(pivot[column : column + 1]))
        others = np.delete(np.arange(equations, dtype=np.uint64), column)
        steps = np.stack([others, np.full_like(others, column), matrix[others, column]], axis=1)
        rest = matrix[:, column:].view(np.uint8)
        add_products(rest, rest, steps)
    return matrix[:unknowns, unknowns:]


def _inverse(word: Words) -> int:
    """The 64th power of a word with an odd number of ones is 1, so its 63rd is its inverse."""
    power = word
    for _ in range(5):
        power = _times(_times(power, int(power[0])), int(word[0]))
    return int(power[0])


def _times(words: Words, factor: int) -> Words:
    product = np.zeros_like(words)
    add_products(
        product[None].view(np.uint8), words[None].view(np.uint8), as_table([(0, 0, factor)])
    )
    return product
