"""Trials of a code on rows. Each returns what went wrong, or None."""

import numpy as np

from eccfile.arrays import Bytes
from eccfile.coding.stripes import RunningSums, StripeCode
from eccfile.registry.framer import sample_rows
from eccfile.text import counted

_WIDTH = 192
_TRIES = 16


def try_determinism(code: StripeCode) -> str | None:
    """Encode the same data again: in rows with gaps between them, and 64 columns alone."""
    rows = sample_rows(code, _WIDTH)
    k = code.data_rows
    wider = np.full((len(rows), 2 * _WIDTH), 0xA5, np.uint8)
    again = wider[:, :_WIDTH]
    again[:k] = rows[:k]
    code.encode_rows(again)
    if not np.array_equal(again, rows):
        return "the same data gave other parity the second time"
    middle = rows[:, 64:128]
    alone = middle.copy()
    code.encode_rows(alone)
    if not np.array_equal(alone, middle):
        return "the parity of 64 columns depends on the columns beside them"
    return None


def try_erasures(code: StripeCode, most: int) -> str | None:
    """Erase single rows, from first to last, and then random sets of `most` rows."""
    sent = sample_rows(code, _WIDTH)
    random = np.random.default_rng(0)
    last_row = len(sent) - 1
    spread = np.linspace(0, last_row, 4 * _TRIES).astype(int)
    choices = [[row] for row in np.unique(spread).tolist()]
    for _ in range(_TRIES):
        chosen = random.choice(len(sent), most, replace=False)
        choices.append(sorted(chosen.tolist()))
    for erased in choices:
        rows = _with_garbage(sent, erased, random)
        solved = sorted(code.solve_rows(rows, erased))
        if solved != erased or not np.array_equal(rows, sent):
            return f"it did not restore the erased rows {erased[:8]}"
    return None


def try_errors(code: StripeCode, distance: int) -> str | None:
    """Try rows of garbage and erased rows, in each mix that the distance allows."""
    if distance > code.parity_rows + 1:
        return f"it claims the distance {distance}, which {code.parity_rows} checks cannot give"
    sent = sample_rows(code, _WIDTH)
    random = np.random.default_rng(0)
    erasure_counts = np.linspace(0, distance - 1, _TRIES).astype(int)
    for erasures in erasure_counts.tolist():
        errors = 0
        if code.corrects_errors:
            errors = (distance - 1 - erasures) // 2
        first = int(random.integers(code.data_rows))  # one data row is always among them
        others = np.delete(np.arange(len(sent)), first)
        shuffled = [first, *random.permutation(others).tolist()]
        hit = shuffled[: errors + erasures]
        rows = _with_garbage(sent, hit, random)
        erased = sorted(hit[errors:])
        failed = code.correct_rows(rows, erased)
        if failed.any() or not np.array_equal(rows, sent):
            what = f"{counted(errors, 'error')} with {counted(erasures, 'erasure')}"
            if errors:
                what += " (a StripeCode that corrects none leaves out correct_rows)"
            return f"it did not correct {what}"
    return None


def _with_garbage(sent: Bytes, hit: list[int], random: "np.random.Generator") -> Bytes:
    """Return a copy of the rows, with random bytes in those that are hit."""
    rows = sent.copy()
    rows[hit] = random.integers(0, 256, (len(hit), _WIDTH), np.uint8)
    return rows


def try_running_sums(code: StripeCode, sums: RunningSums) -> str | None:
    """Check that the sums give the code's parity in groups of each size, and restore a lost row."""
    k = code.data_rows
    m = code.parity_rows
    random = np.random.default_rng(0)
    rows = random.integers(0, 256, (k + m, 128), np.uint8)
    code.encode_rows(rows)
    for group in sums.group_sizes:
        total = np.zeros((sums.rows, rows.shape[1]), np.uint8)
        for first in range(0, k, group):
            stop = min(first + group, k)
            data = rows[first:stop].copy()
            sums.add(total, data, first)
        sums.finish(total)
        if not np.array_equal(total[:m], rows[k:]):
            return f"its running sums in groups of {group} do not give its parity"
    rows[1:k] = 0
    code.encode_rows(rows)
    parity = rows[k:].copy()
    found = sums.solve(parity, [0])
    if found is None or not np.array_equal(found, rows[:1]):
        return "its running sums do not restore a lost row"
    return None
