"""Turns the mistakes of a plugin's row routines into errors that name the plugin."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from eccfile.arrays import Bytes, Flags
from eccfile.coding.stripes import RunningSums, StripeCode
from eccfile.errors import PluginError
from eccfile.registry.framer.alphabets import tiles
from eccfile.registry.framer.trials import try_running_sums

_CHECKED_AT_ONCE = 1 << 20


class GuardedCode(StripeCode):
    """Calls a plugin's code, and checks what it returns or raises.

    With `recheck`, new parity must also decode cleanly and restore a lost row before it is stored.
    """

    def __init__(self, inner: StripeCode, name: str, *, recheck: bool) -> None:
        self._inner = inner
        self._name = name
        self._recheck = recheck
        self.data_rows = inner.data_rows
        self.parity_rows = inner.parity_rows

    def encode_rows(self, rows: Bytes) -> None:
        if not self._recheck:
            with self._calling("encode_rows"):
                self._inner.encode_rows(rows)
            return
        for number, tile in enumerate(tiles(rows, size=_CHECKED_AT_ONCE)):
            self._encode_and_check(rows[:, tile], lost_row=number % self.data_rows)

    def _encode_and_check(self, rows: Bytes, lost_row: int) -> None:
        """Encode some columns. Their parity must decode cleanly, and restore the `lost_row`."""
        k = self.data_rows
        trial = rows.copy()
        with self._calling("encode_rows"):
            self._inner.encode_rows(trial)
        if not np.array_equal(trial[:k], rows[:k]):
            raise self.fault("its encode_rows changed the data rows")
        rows[k:] = trial[k:]
        failed = self.correct_rows(trial, ())
        if failed.any() or not np.array_equal(trial, rows):
            raise self.fault("it does not take its own parity for right")
        trial[lost_row] ^= 0xFF
        solved = self.solve_rows(trial, [lost_row])
        if not len(solved) or not np.array_equal(trial, rows):
            raise self.fault("its parity does not restore a lost row")

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        with self._calling("solve_rows"):
            solved = self._inner.solve_rows(rows, list(erased))
            if solved is None or not set(solved) <= set(erased):
                raise self.fault("its solve_rows must return the erased rows that it restored")
            return sorted(map(int, solved))

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        with self._calling("correct_rows"):
            failed = np.asarray(self._inner.correct_rows(rows, list(erased)))
        if failed.shape != rows.shape[1:] or failed.dtype != bool:
            raise self.fault("its correct_rows must return one bool for each column")
        return failed

    @property
    def corrects_errors(self) -> bool:
        return self._inner.corrects_errors

    def running_sums(self) -> RunningSums | None:
        """Return the plugin's sums, once they have given the same rows as its other methods."""
        with self._calling("running_sums"):
            sums = self._inner.running_sums()
            if sums:
                fault = try_running_sums(self._inner, sums)
                if fault:
                    raise self.fault(fault)
        return sums

    def fault(self, what: str) -> PluginError:
        return PluginError(f"the code {self._name} is faulty: {what}; mend it, or use another")

    @contextlib.contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise self.fault(f"its {method} raised {error!r}") from error
