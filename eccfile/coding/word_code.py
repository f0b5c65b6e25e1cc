"""Binary codes written as two functions on single words."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from bitarray import bitarray

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder
from eccfile.coding.decoders.search import all_codewords
from eccfile.coding.fields import Field
from eccfile.coding.linear import LinearCode
from eccfile.coding.words import parameters
from eccfile.errors import PluginError, UsageError

_PROBES = 64


class WordCode(ABC):
    """The base class for a plugin's binary code that encodes and decodes one word at a time.

    The code does not have to be linear or systematic.
    """

    n: int
    k: int
    #: The minimum distance, if it is known.
    distance: int | None = None
    #: If set, and a probe agrees, files are encoded by whole rows instead of word by word.
    linear = False

    @abstractmethod
    def encode(self, message: bitarray) -> bitarray:
        """Return the codeword of n bits for a message of k bits."""

    @abstractmethod
    def decode(self, word: bitarray) -> bitarray | None:
        """Return the message for a received word, or None if it cannot be decoded."""


class AdaptedWordCode(Code):
    """This makes a `Code` of a plugin's `WordCode`, which it calls once for each distinct word."""

    def __init__(self, inner: WordCode, name: str) -> None:
        self.inner = inner
        self.name = name
        self.field = Field(2)
        self.n = inner.n
        self.k = inner.k
        self.designed_distance = inner.distance

    def encode_many(self, messages: Symbols) -> Symbols:
        words, failed = self.each(self.inner.encode, messages, self.n)
        if failed.any():
            raise self._faulty("its encode returned None")
        return words

    def messages_of(self, codewords: Symbols) -> Symbols:
        messages, _ = self.each(self.inner.decode, codewords, self.k)
        return messages

    @cached_property
    def decoder(self) -> Decoder:
        return _OwnDecoder(self, self)

    def minimum_distance(self) -> int | None:
        _, _, distance = parameters(all_codewords(self).T)
        return distance

    def as_linear(self) -> LinearCode | None:
        """Return the same code as a `LinearCode`, or None if a probe shows it is not linear."""
        identity = np.eye(self.k, dtype=np.uint8)
        generator = self.encode_many(identity).T
        random = np.random.default_rng(0)
        probes = random.integers(0, 2, (self.k, _PROBES), np.uint8)
        probes[:, 0] = 0
        probes[:, 1] = 1
        encoded = self.encode_many(probes)
        expected = self.field.matmul(generator.T, probes)
        if not np.array_equal(encoded, expected):
            return None
        try:
            return LinearCode(
                generator,
                distance=self.designed_distance,
                decoder=lambda code: _OwnDecoder(code, self),
            )
        except UsageError as error:
            raise self._faulty(str(error)) from error

    def each(
        self, method: Callable[[bitarray], Any], columns: Symbols, length: int
    ) -> tuple[Symbols, Flags]:
        """Apply a method to every column. Return the results, and a flag where it gave None."""
        packed = np.ascontiguousarray(np.packbits(columns, axis=0).T)
        size = packed.shape[1]
        # Each word becomes one item of the array, so that numpy can sort them.
        item_type = f"V{size}" if size > 1 else "u1"
        items = packed.view(item_type)[:, 0]
        distinct, inverse = np.unique(items, return_inverse=True)
        given = bitarray(distinct.tobytes(), endian="big")
        results = bitarray(endian="big")
        failed = np.zeros(len(distinct), bool)
        for number in range(len(distinct)):
            start = 8 * size * number
            stop = start + len(columns)
            result = self._call(method, given[start:stop], length)
            if result is None:
                failed[number] = True
                result = bitarray(length)
            results.extend(result)
        bits = np.frombuffer(results.unpack(), np.uint8)
        bits = bits.reshape(-1, length)
        return bits.T.take(inverse, axis=1), failed[inverse]

    def _call(
        self, method: Callable[[bitarray], Any], bits: bitarray, length: int
    ) -> bitarray | None:
        """Call the plugin's method, and blame the plugin if it fails or gives the wrong thing."""
        name = getattr(method, "__name__", "method")
        try:
            result = method(bits)
        except (Exception, SystemExit) as error:
            raise self._faulty(f"its {name} raised {error!r}") from error
        if result is None:
            return None
        if not isinstance(result, bitarray):
            got = type(result).__name__
        elif len(result) != length:
            got = f"{len(result)} bits"
        else:
            return result
        raise self._faulty(f"its {name} returned {got}, not a bitarray of {length}")

    def _faulty(self, how: str) -> PluginError:
        return PluginError(f"the code {self.name} is faulty: {how}")


class _OwnDecoder(Decoder):
    """This decodes by calling the plugin's own `decode`."""

    def __init__(self, code: Code, adapted: AdaptedWordCode) -> None:
        super().__init__(code)
        self._adapted = adapted

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        adapted = self._adapted
        messages, failed = adapted.each(adapted.inner.decode, words, self.code.k)
        return self.code.encode_many(messages), failed
