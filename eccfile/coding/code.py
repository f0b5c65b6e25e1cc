"""What every code offers, linear or not."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.fields import Field
from eccfile.coding.stripes import StripeCode
from eccfile.errors import UsageError

if TYPE_CHECKING:
    from eccfile.coding.decoders.base import Decoder, Decoding


class Code(ABC):
    """Messages of k symbols become words of n. Arrays of many hold a column for each."""

    n: int
    k: int
    field: Field
    #: The minimum distance is at least this, by construction or by its author's word.
    designed_distance: int | None = None

    @property
    def q(self) -> int:
        return self.field.q

    @property
    def rate(self) -> float:
        return self.k / self.n

    @property
    @abstractmethod
    def decoder(self) -> "Decoder":
        """The decoder that suits the code best."""

    @abstractmethod
    def encode_many(self, messages: Symbols) -> Symbols:
        """From shape (k, count) to (n, count). The symbols go unchecked."""

    @abstractmethod
    def messages_of(self, codewords: Symbols) -> Symbols:
        """From shape (n, count) to (k, count). That these are codewords goes unchecked."""

    @abstractmethod
    def minimum_distance(self) -> int | None:
        """None if there is only one word. Raises TooLargeError where it is too costly to find."""

    def plain_symbols(self, words: Symbols) -> Symbols:
        """The k symbols that a reader takes as the data of words that may hold errors."""
        return self.messages_of(words)

    def stripe_code(self) -> StripeCode | None:
        """The code's own routines for the rows of a file, if it has any."""
        return None

    def encode(self, message: ArrayLike) -> list[int]:
        return list(self.encode_many(self.column(message, self.k, "message"))[:, 0].tolist())

    def decode(self, word: ArrayLike) -> "Decoding":
        return self.decoder.decode(word)

    def column(self, symbols: ArrayLike, length: int, what: str) -> Symbols:
        """One checked word or message, in shape (length, 1)."""
        array = self.field.array(symbols)
        if array.shape != (length,):
            raise UsageError(f"a {what} of this code has {length} symbols, not {array.size}")
        return array[:, None]
