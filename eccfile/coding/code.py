"""The interfaces of codes and decoders.

They share a module because each needs the other: a code offers a decoder, and a decoder holds a
code. A "place" is a position in a word, counted from 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Flags, Symbols
from eccfile.coding.fields import Field
from eccfile.coding.inputs import as_places
from eccfile.coding.limits import require_within
from eccfile.coding.stripes import StripeCode
from eccfile.errors import PluginError, UsageError

Ties = Literal["refuse", "break"]
_MOST_FILLS = 4096


class Code(ABC):
    """A code turns messages of k symbols into codewords of n symbols. It need not be linear.

    An array of many messages or words has one column for each.
    """

    n: int
    k: int
    field: Field
    #: The minimum distance is at least this, by construction or as its author claims.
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
        """This is the decoder that suits the code best."""

    @abstractmethod
    def encode_many(self, messages: Symbols) -> Symbols:
        """Encode shape (k, count) into shape (n, count). The symbols are not checked."""

    @abstractmethod
    def messages_of(self, codewords: Symbols) -> Symbols:
        """Return the messages, shape (k, count), of codewords in shape (n, count).

        The caller must make sure that these are codewords.
        """

    @abstractmethod
    def minimum_distance(self) -> int | None:
        """Return the least distance between two codewords, or None if there is only one.

        Raises TooLargeError if finding it would cost too much.
        """

    def stripe_code(self) -> StripeCode | None:
        """Return the code's own routines for the rows of a file, or None if it has none."""
        return None

    def encode(self, message: ArrayLike) -> list[int]:
        column = self.column(message, self.k, "message")
        return as_word(self.encode_many(column))

    def decode(self, word: ArrayLike) -> "Decoding":
        return self.decoder.decode(word)

    def word_text(self, word: Sequence[int]) -> str:
        """Write a word or a message as people write those of this code."""
        from eccfile.coding.notation.symbols import format_word

        return format_word(word, self.q)

    def column(self, symbols: ArrayLike, length: int, what: str) -> Symbols:
        """Check one word or message, and return it in shape (length, 1). Errors call it `what`."""
        array = self.field.array(symbols)
        if array.ndim != 1:
            raise UsageError(f"a {what} is one list of symbols, or text such as '1011'")
        if len(array) != length:
            raise UsageError(f"a {what} of this code has {length} symbols, not {array.size}")
        return array[:, None]


class Systematic(NamedTuple):
    """The places of a linear code, split into those that hold information and the checks.

    In every codeword, `word[checks] = parity @ word[information]`.
    """

    information: list[int]
    checks: list[int]
    parity: Symbols


class MatrixCode(Code):
    """A linear code, as decoders and searches see it. `LinearCode` implements this."""

    # `LinearCode` defines these four, and the public surface lists them as its own.
    if TYPE_CHECKING:

        @property
        def generator(self) -> Symbols: ...
        @property
        def check(self) -> Symbols: ...
        @property
        def standard_check(self) -> Symbols: ...
        @property
        def systematic(self) -> Systematic: ...

    @abstractmethod
    def from_check(self, check: ArrayLike) -> "MatrixCode":
        """Return the code over the same field that has this check matrix."""

    @abstractmethod
    def plain_symbols(self, words: Symbols) -> Symbols:
        """Return the information places of words that may hold errors."""

    def syndromes(self, words: Symbols) -> Symbols:
        """Return the syndrome of each column under `check`. The symbols are not checked."""
        return self.field.matmul(self.check, words)


class RootCode(MatrixCode):
    """A BCH code or a generalised Reed-Solomon code, as Berlekamp-Massey sees it.

    In a BCH code, each codeword has consecutive powers of `alpha` as roots, from alpha^first_root
    on. They lie in the field `extension`.
    """

    extension: Field
    alpha: int
    first_root: int

    def locators(self) -> tuple[Symbols, Symbols]:
        """Return a locator X and a factor u for each place.

        The power sums of a word c are the sums of c * u * X^j over all places, for j from 0 to
        d - 2. They are zero for a codeword.
        """
        places = np.arange(self.n)
        locators = self.extension.power(self.alpha, places)
        return locators, self.extension.power(locators, self.first_root)

    def has_byte_roots(self) -> bool:
        """Tell whether the roots are 2, 4, 8, ... in Conway's GF(256), as the kernels need."""
        if self.extension != Field(256):
            return False
        return self.alpha == 2 and self.first_root == 1


@dataclass(frozen=True)
class Decoding:
    """The steps from a received word to its message. After a failure the last three are None."""

    received: list[int]
    #: Under the code's check matrix; None if the code is not linear.
    syndrome: list[int] | None
    error: list[int] | None
    codeword: list[int] | None
    message: list[int] | None

    @property
    def failed(self) -> bool:
        return self.codeword is None


class Decoder(ABC):
    """A decoder finds the codeword that was sent, or reports that it cannot.

    `ties` says what to do when several codewords are nearest. `radius` limits how many errors are
    corrected, so that more are detected: with 0 the decoder only detects.
    """

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        if ties not in ("refuse", "break") or (radius or 0) < 0:
            raise UsageError("ties are 'refuse' or 'break', and a radius is not negative")
        if isinstance(code, str):
            raise UsageError("a decoder takes a code and not its spec; use eccfile.get_code")
        self.code = code
        self.ties = ties
        self.radius = radius

    @abstractmethod
    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        """Decode words in shape (n, count). Return new codewords, and a flag for each failure."""

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        """Do what `find` does, for words whose symbols in the `erased` places are unknown.

        This fills those places in several ways and keeps the nearest result. For bits two ways are
        enough, all zeros and all ones, because one of them is at least half right.
        """
        n = self.code.n
        q = self.code.q
        count = words.shape[1]
        # A fill of one symbol goes into every erased place.
        fill_length = 1 if q == 2 else len(erased)
        tries = q**fill_length
        require_within("trying each value of the erased places", tries, _MOST_FILLS, "tries")
        fills = product(range(q), repeat=fill_length)
        best = words.copy()
        least = np.full(count, n + 1)
        tied = np.ones(count, bool)
        for fill in fills:
            filled = words.copy()
            fill_column = np.array(fill)[:, None]
            filled[list(erased)] = fill_column
            found, failed = self.find(filled)
            errors = _count_errors(words, found, erased)
            # A failure counts as further away than any codeword, and than no result at all.
            errors = np.where(failed, n + 2, errors)
            nearer = errors < least
            differs = (found != best).any(axis=0)
            rival = (errors == least) & differs
            tied = ~nearer & (tied | rival)
            best = np.where(nearer, found, best)
            least = np.minimum(errors, least)
        never_decoded = least > n
        return best, never_decoded | self.refuses(tied)

    def refuses(self, tied: Flags) -> Flags:
        """Return which of the `tied` words count as failures: all or none, as `ties` says."""
        return tied if self.ties == "refuse" else np.zeros_like(tied)

    def correct(self, words: Symbols, erased: Sequence[int] = ()) -> tuple[Symbols, Flags]:
        """Do what `find` does, but ignore the `erased` places, and fail beyond `radius` errors."""
        holds_integers = isinstance(words, np.ndarray) and words.dtype.kind in "iu"
        if not holds_integers:
            words = self.code.field.array(words)
        if words.ndim != 2 or len(words) != self.code.n:
            raise UsageError(f"this takes {self.code.n} rows, with a column for each word")
        if erased:
            found, failed = self.find_with_erasures(words, erased)
        else:
            found, failed = self.find(words)
        one_for_each_word = words.shape[1:]
        if np.shape(found) != words.shape or np.shape(failed) != one_for_each_word:
            raise PluginError(
                f"{type(self).__name__} is faulty: its find must return an array with the shape "
                "of the words, and one flag for each column"
            )
        found = np.asarray(found, self.code.field.dtype)
        failed = np.asarray(failed, bool)
        if self.radius is not None:
            too_far = _count_errors(words, found, erased) > self.radius
            failed = failed | too_far
        return found, failed

    def decode(self, word: ArrayLike, erased: Sequence[int] = ()) -> Decoding:
        """Decode one word. In text, a ? is an erased symbol."""
        code = self.code
        erased = as_places(erased)
        if isinstance(word, str):
            erased = [*erased, *erased_places(word, code.field)]
            word = word.replace("?", "0")
        column = code.column(word, code.n, "word")
        places = set(range(code.n))
        if not places.issuperset(erased):
            raise UsageError(f"the places of this code are 0 to {code.n - 1}")
        erased = sorted(set(erased))
        found, failed = self.correct(column, erased)
        received = as_word(column)
        syndrome = None
        if isinstance(code, MatrixCode):
            syndrome = as_word(code.syndromes(column))
        if failed[0] or _fails_a_check(code, found):
            return Decoding(received, syndrome, error=None, codeword=None, message=None)
        return Decoding(
            received,
            syndrome,
            error=as_word(code.field.subtract(column, found)),
            codeword=as_word(found),
            message=as_word(code.messages_of(found)),
        )


def as_word(column: Symbols) -> list[int]:
    """Turn shape (length, 1) into a list. This is the reverse of `Code.column`."""
    return list(column[:, 0].tolist())


def erased_places(text: str, field: Field) -> list[int]:
    """Return the places at which a typed word has a ?."""
    with_zeros = field.array(text.replace("?", "0"))
    with_ones = field.array(text.replace("?", "1"))
    return list(np.flatnonzero(with_zeros != with_ones).tolist())


def _fails_a_check(code: Code, words: Symbols) -> bool:
    if not isinstance(code, MatrixCode):
        return False
    return bool(code.syndromes(words).any())


def _count_errors(words: Symbols, found: Symbols, erased: Sequence[int]) -> Symbols:
    """Count for each word the places that decoding has changed, without the erased ones."""
    differs = words != found
    differs[list(erased)] = False
    return np.asarray(differs.sum(axis=0))
