"""Channels for words: each adds errors, and knows how likely it is to add more than t."""

from abc import ABC, abstractmethod

import numpy as np

from eccfile.arrays import Symbols
from eccfile.coding.bounds import error_probability
from eccfile.coding.code import Code
from eccfile.errors import UsageError


class Channel(ABC):
    """A source of random errors. `level` is how harsh it is, and `meaning` names the unit."""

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
        """The chance that a word gets more than t wrong symbols."""

    def _nonzero(self, rows: int, count: int, random: np.random.Generator) -> Symbols:
        return random.integers(1, self.code.q, (rows, count)).astype(self.code.field.dtype)

    def _whole_level(self) -> int:
        if self.level % 1 or not 0 <= self.level <= self.code.n:
            raise UsageError(f"the {self.meaning} is from 0 to {self.code.n}, not {self.level:g}")
        return int(self.level)


class Symmetric(Channel):
    """Each symbol turns into one of the others with the chance `level`."""

    meaning = "chance of a symbol error"
    levels = (0.003, 0.01, 0.03, 0.1, 0.2)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        hit = random.random((self.code.n, count)) < self.level
        return np.asarray(hit * self._nonzero(self.code.n, count, random))

    def beyond(self, t: int) -> float:
        return error_probability(self.code.n, self.level, t + 1, self.code.n)


class BinarySymmetric(Symmetric):
    """Each bit of each symbol flips with the chance `level`."""

    meaning = "chance of a bit error"

    def __init__(self, code: Code, level: float) -> None:
        if code.field.p != 2:
            raise UsageError(f"the symbols of {code.field} are not bits; use the channel qsc")
        super().__init__(code, level)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        errors = np.zeros((self.code.n, count), self.code.field.dtype)
        for bit in range(self.code.field.m):
            errors |= (random.random(errors.shape) < self.level) * errors.dtype.type(1 << bit)
        return errors

    def beyond(self, t: int) -> float:
        bits = self.code.field.m
        per_symbol = error_probability(bits, self.level, 1, bits)
        return error_probability(self.code.n, per_symbol, t + 1, self.code.n)


class FixedErrors(Channel):
    """Exactly `level` symbols of each word are wrong."""

    meaning = "number of errors in a word"
    levels = (1, 2, 3, 4)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        wrong = self._nonzero(self._whole_level(), count, random)
        return random.permuted(np.pad(wrong, ((0, self.code.n - len(wrong)), (0, 0))), axis=0)

    def beyond(self, t: int) -> float:
        return float(self._whole_level() > t)


class Bursts(Channel):
    """One stretch of `level` symbols in each word: its ends are wrong, and its inside is random."""

    meaning = "length of a burst"
    levels = (1, 2, 3, 4, 6, 8)

    def errors(self, count: int, random: np.random.Generator) -> Symbols:
        n = self.code.n
        length = self._whole_level()
        burst = self._nonzero(length, count, random)
        burst[1:-1] = random.integers(0, self.code.q, burst[1:-1].shape)
        errors = np.zeros((n, count), burst.dtype)
        places = np.arange(length)[:, None] + random.integers(0, n - length + 1, count)
        errors[places, np.arange(count)] = burst
        return errors

    def beyond(self, t: int) -> float:
        ends = min(self._whole_level(), 2)
        inside = self._whole_level() - ends
        return error_probability(inside, 1 - 1 / self.code.q, t + 1 - ends, inside)


CHANNELS: dict[str, type[Channel]] = {
    "bsc": BinarySymmetric,
    "qsc": Symmetric,
    "errors": FixedErrors,
    "burst": Bursts,
}
