"""Trials of a code on rows. Each returns what went wrong, or None."""

import numpy as np

from eccfile.coding.stripes import RunningSums, StripeCode
from eccfile.registry.framer import sample_rows
from eccfile.text import counted

_WIDTH = 192
_TRIES = 16


def try_determinism(code: StripeCode) -> str | None:
    rows = sample_rows(code, _WIDTH)
    k = code.data_rows
    again = np.full((len(rows), 2 * _WIDTH), 0xA5, np.uint8)[:, :_WIDTH]
    again[:k] = rows[:k]
    code.encode_rows(again)
    if not np.array_equal(again, rows):
        return "the same data gave other parity the second time"
    alone = rows[:, 64:128].copy()
    code.encode_rows(alone)
    if not np.array_equal(alone, rows[:, 64:128]):
        return "the parity of 64 columns depends on the columns beside them"
    return None


def try_erasures(code: StripeCode, most: int) -> str | None:
    """Single rows, from first to last, and then random sets of `most`."""
    sent = sample_rows(code, _WIDTH)
    random = np.random.default_rng(0)
    singles = np.unique(np.linspace(0, len(sent) - 1, 4 * _TRIES).astype(int))[:, None].tolist()
    sets = [sorted(random.choice(len(sent), most, replace=False).tolist()) for _ in range(_TRIES)]
    for erased in singles + sets:
        rows = sent.copy()
        rows[erased] = random.integers(0, 256, (len(erased), _WIDTH), np.uint8)
        if sorted(code.solve_rows(rows, erased)) != erased or not np.array_equal(rows, sent):
            return f"it did not restore the erased rows {erased[:8]}"
    return None


def try_errors(code: StripeCode, distance: int) -> str | None:
    """Rows of garbage and erased rows, in each mix that the distance allows."""
    if distance > code.parity_rows + 1:
        return f"it claims the distance {distance}, which {code.parity_rows} checks cannot give"
    sent = sample_rows(code, _WIDTH)
    random = np.random.default_rng(0)
    for erasures in np.linspace(0, distance - 1, _TRIES).astype(int).tolist():
        errors = (distance - 1 - erasures) // 2 * code.corrects_errors
        first = int(random.integers(code.data_rows))  # one data row is always among them
        others = random.permutation(np.delete(np.arange(len(sent)), first)).tolist()
        hit = [first, *others][: errors + erasures]
        rows = sent.copy()
        rows[hit] = random.integers(0, 256, (len(hit), _WIDTH), np.uint8)
        if code.correct_rows(rows, sorted(hit[errors:])).any() or not np.array_equal(rows, sent):
            advice = " (a StripeCode that corrects none leaves out correct_rows)" * bool(errors)
            what = f"{counted(errors, 'error')} with {counted(erasures, 'erasure')}"
            return f"it did not correct {what}{advice}"
    return None


def try_running_sums(code: StripeCode, sums: RunningSums) -> str | None:
    """In groups of each size, the sums must give the code's own parity, and restore a lost row."""
    k = code.data_rows
    m = code.parity_rows
    rows = np.random.default_rng(0).integers(0, 256, (k + m, 128), np.uint8)
    code.encode_rows(rows)
    for group in sums.group_sizes:
        total = np.zeros((sums.rows, rows.shape[1]), np.uint8)
        for first in range(0, k, group):
            sums.add(total, rows[first : min(first + group, k)].copy(), first)
        sums.finish(total)
        if not np.array_equal(total[:m], rows[k:]):
            return f"its running sums in groups of {group} do not give its parity"
    rows[1:k] = 0
    code.encode_rows(rows)
    found = sums.solve(rows[k:].copy(), [0])
    if found is None or not np.array_equal(found, rows[:1]):
        return "its running sums do not restore a lost row"
    return None
