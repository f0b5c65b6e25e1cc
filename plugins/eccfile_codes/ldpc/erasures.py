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
    """Work out how to restore the erased rows. Returns None if the rest do not determine them."""
    checks = len(graph.chain)
    if len(erased) > checks:
        return None
    links = [graph.links[row] for row in erased]
    peeled, aside = _peel(links)
    peel = _peeling_steps(links, peeled)
    find_aside = as_table([])
    if aside:
        system = np.zeros((checks, len(aside)), "<u8")
        for column, row in enumerate(aside):
            for link in links[row]:
                system[link.check, column] = 1 << link.rotation
        system_bytes = system.view(np.uint8)
        add_products(system_bytes, system_bytes, peel)
        used_up = {own.check for own in peeled.values()}
        spare = [check for check in range(checks) if check not in used_up]
        inverse = _left_inverse(system[spare])
        if inverse is None:
            return None
        find_aside = _matrix_steps(inverse, targets=aside, sources=spare)
    remove_aside = []
    for row in aside:
        for link in links[row]:
            remove_aside.append((link.check, row, 1 << link.rotation))
    find_peeled = []
    for row, own in peeled.items():
        rotation_back = -own.rotation % WORD
        find_peeled.append((row, own.check, 1 << rotation_back))
    return Solution(len(erased), peel, find_aside, as_table(remove_aside), as_table(find_peeled))


def _peeling_steps(links: list[list[Link]], peeled: dict[int, Link]) -> Steps:
    """List the steps that take each peeled row out of all checks but the one that gives it."""
    steps = []
    for row, own in peeled.items():
        for other in links[row]:
            if other != own:
                rotation = (other.rotation - own.rotation) % WORD
                steps.append((other.check, own.check, 1 << rotation))
    return as_table(steps)


def _matrix_steps(matrix: Words, targets: list[int], sources: list[int]) -> Steps:
    """List the steps that add the product of the matrix and the source rows to the target rows."""
    rows, columns = np.nonzero(matrix)
    step_targets = np.array(targets, np.uint64)[rows]
    step_sources = np.array(sources, np.uint64)[columns]
    factors = matrix[rows, columns]
    return np.stack([step_targets, step_sources, factors], axis=1)


def _peel(links: list[list[Link]]) -> tuple[dict[int, Link], list[int]]:
    """Return the rows that are peeled, in order and with the link that gives each, and the rest."""
    # For each check, the rows in it that are still unknown, with their links to it.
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
        ones = np.bitwise_count(matrix[column:, column])
        usable = np.flatnonzero(ones % 2)
        if not len(usable):
            return None
        pivot_row = column + usable[0]
        pivot = matrix[pivot_row].copy()
        matrix[pivot_row] = matrix[column]
        scale = _inverse(pivot[column : column + 1])
        matrix[column] = _times(pivot, scale)
        others = np.delete(np.arange(equations, dtype=np.uint64), column)
        sources = np.full_like(others, column)
        factors = matrix[others, column]
        steps = np.stack([others, sources, factors], axis=1)
        rest = matrix[:, column:].view(np.uint8)
        add_products(rest, rest, steps)
    return matrix[:unknowns, unknowns:]


def _inverse(word: Words) -> int:
    """Invert a word with an odd number of ones. Its 64th power is 1, so its 63rd is its inverse."""
    power = word
    for _ in range(5):
        square = _times(power, int(power[0]))
        power = _times(square, int(word[0]))
    return int(power[0])


def _times(words: Words, factor: int) -> Words:
    product = np.zeros_like(words)
    target = product[None].view(np.uint8)
    source = words[None].view(np.uint8)
    add_products(target, source, as_table([(0, 0, factor)]))
    return product
