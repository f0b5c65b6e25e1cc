"""Channels for words: each adds errors, and knows how likely it is to add more than t."""

from abc import ABC, abstractmethod

import numpy as np

from eccfile.arrays import Symbols
from eccfile.coding.bounds import error_probability, require_probability
from eccfile.coding.code import Code
from eccfile.errors import UsageError


class Channel(ABC):
    """A source of random errors. `level` is how harsh it is, and `meaning` names the unit.

    A level that makes no sense is refused when the channel is made.
    """

    meaning: str
    levels: tuple[float, ...]

    def __init__(self, code: Code, level: float) -> None:
        self.code = code
        self.level = level

    @abstractmethod
    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        """Return the errors to add to `count` words, a column each."""

    @abstractmethod
    def beyond(self, t: int) -> float:
        """Return the chance that a word gets more than t wrong symbols."""

    def _nonzero(self, rows: int, count: int, random: np.random.Generator) -> Symbols:
        """Draw symbols that are not zero, so that each is an error when it is added."""
        symbols = random.integers(1, self.code.q, (rows, count))
        return symbols.astype(self.code.field.dtype)


class _CountingChannel(Channel):
    """A channel whose level is a number of symbols."""

    def __init__(self, code: Code, level: float) -> None:
        if level % 1 or not 0 <= level <= code.n:
            raise UsageError(f"the {self.meaning} is from 0 to {code.n}, not {level:g}")
        super().__init__(code, level)
        self._symbols = int(level)


class Symmetric(Channel):
    """Each symbol turns into one of the others with the chance `level`."""

    meaning = "chance of a symbol error"
    levels = (0.003, 0.01, 0.03, 0.1, 0.2)

    def __init__(self, code: Code, level: float) -> None:
        require_probability(level)
        super().__init__(code, level)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        n = self.code.n
        is_hit = random.random((n, count)) < self.level
        wrong = self._nonzero(n, count, random)
        return np.asarray(np.where(is_hit, wrong, 0))

    def beyond(self, t: int) -> float:
        n = self.code.n
        return error_probability(n, self.level, t + 1, n)


class BinarySymmetric(Symmetric):
    """Each bit of each symbol flips with the chance `level`."""

    meaning = "chance of a bit error"

    def __init__(self, code: Code, level: float) -> None:
        if code.field.p != 2:
            raise UsageError(f"the symbols of {code.field} are not bits; use the channel qsc")
        super().__init__(code, level)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        field = self.code.field
        errors = np.zeros((self.code.n, count), field.dtype)
        for bit in range(field.m):
            flipped = random.random(errors.shape) < self.level
            errors |= flipped.astype(errors.dtype) << bit
        return errors

    def beyond(self, t: int) -> float:
        bits = self.code.field.m
        per_symbol = error_probability(bits, self.level, 1, bits)
        n = self.code.n
        return error_probability(n, per_symbol, t + 1, n)


class FixedErrors(_CountingChannel):
    """Exactly `level` symbols of each word are wrong."""

    meaning = "number of errors in a word"
    levels = (1, 2, 3, 4)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        wrong = self._nonzero(self._symbols, count, random)
        right_count = self.code.n - self._symbols
        right_rows = (0, right_count)
        errors = np.pad(wrong, (right_rows, (0, 0)))
        return random.permuted(errors, axis=0)

    def beyond(self, t: int) -> float:
        return 1.0 if self._symbols > t else 0.0


class Bursts(_CountingChannel):
    """One stretch of `level` symbols in each word: its ends are wrong, and its inside is random."""

    meaning = "length of a burst"
    levels = (1, 2, 3, 4, 6, 8)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        n = self.code.n
        length = self._symbols
        burst = self._nonzero(length, count, random)
        inside = burst[1:-1]
        inside[:] = random.integers(0, self.code.q, inside.shape)
        errors = np.zeros((n, count), burst.dtype)
        last_start = n - length
        starts = random.integers(0, last_start + 1, count)
        places_in_burst = np.arange(length)[:, None]
        places = places_in_burst + starts
        errors[places, np.arange(count)] = burst
        return errors

    def beyond(self, t: int) -> float:
        ends = min(self._symbols, 2)
        inside = self._symbols - ends
        chance_of_wrong = 1 - 1 / self.code.q
        return error_probability(inside, chance_of_wrong, t + 1 - ends, inside)


CHANNELS: dict[str, type[Channel]] = {
    "bsc": BinarySymmetric,
    "qsc": Symmetric,
    "errors": FixedErrors,
    "burst": Bursts,
}
