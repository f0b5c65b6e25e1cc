"""Measures a code's error rates on a channel, and says what theory expects of them."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from eccfile.arrays import Flags, Integers, Symbols
from eccfile.coding.code import Code, Decoder, MatrixCode
from eccfile.coding.stripes import StripeCode
from eccfile.damage.channels import CHANNELS, Channel
from eccfile.damage.units import UnitCode
from eccfile.errors import TooLargeError, UsageError
from eccfile.registry import get_code
from eccfile.registry.building import RowsOnlyCode

_Z = 1.959964  # 95% of a normal distribution lies within this many standard deviations
_SYMBOLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The error rates that a simulation measured, with 95% confidence intervals.

    A word that the decoder gives up on counts as wrong.
    """

    channel: str
    level: float
    words: int
    #: The decoder was held to this many errors, so that the formula is exact. Both are None if the
    #: decoder ran as it is.
    corrects: int | None
    word_error_rate: float
    word_error_interval: tuple[float, float]
    exact_word_error_rate: float | None
    #: The share of words that were wrong without the decoder saying so.
    undetected_rate: float
    #: The share of message bits that were wrong. In a field of odd size it counts symbols.
    bit_error_rate: float
    bit_error_interval: tuple[float, float]


def simulate(
    code: Code | StripeCode | str,
    channel: str,
    level: float,
    *,
    words: int = 100_000,
    seed: int = 0,
    as_is: bool = False,
) -> Simulation:
    """Send random words through "bsc", "qsc", "errors" or "burst", and decode them.

    The decoder is held to the errors that the code's distance guarantees. With `as_is`, and if
    the distance is not known, it corrects all that it can. So does a code that works only on rows.
    Its word is 64 columns of a stripe, and its symbols are bytes.
    """
    if channel not in CHANNELS or words < 1 or seed < 0:
        raise UsageError(
            f"a simulation needs a channel from {', '.join(CHANNELS)}, at least one word, "
            "and a seed that is not negative"
        )
    code = on_words(code)
    link = CHANNELS[channel](code, level)
    random = np.random.default_rng(seed)
    decoder = copy.copy(code.decoder)
    t = None if as_is else _guaranteed(code)
    exact = None
    if t is not None:
        decoder.radius = t
        exact = link.beyond(t)
    wrong = 0
    undetected = 0
    bit_errors = 0
    squares = 0
    step = max(1, _SYMBOLS_AT_ONCE // code.n)
    for done in range(0, words, step):
        count = min(step, words - done)
        as_messages = t is None
        per_word, silent = _send(link, decoder, count, random, as_messages=as_messages)
        wrong += len(per_word)
        undetected += silent
        bit_errors += int(per_word.sum())
        squares += int((per_word**2).sum())
    bits_per_symbol = code.field.m if code.field.p == 2 else 1
    bits = code.k * bits_per_symbol
    # Bit errors come in clumps, a word at a time, so they count as fewer independent trials.
    clump = squares / bit_errors if bit_errors else bits
    return Simulation(
        channel=channel,
        level=level,
        words=words,
        corrects=t,
        word_error_rate=wrong / words,
        word_error_interval=wilson_interval(wrong, words),
        exact_word_error_rate=exact,
        undetected_rate=undetected / words,
        bit_error_rate=bit_errors / (words * bits),
        bit_error_interval=wilson_interval(bit_errors / clump, words * bits / clump),
    )


def _send(
    link: Channel, decoder: Decoder, count: int, random: np.random.Generator, *, as_messages: bool
) -> tuple[Integers, int]:
    """Send `count` random words through a channel, and decode them.

    Returns the number of bit errors in each wrong word, and how many of those went undetected.
    """
    code = link.code
    field = code.field
    messages = random.integers(0, code.q, (code.k, count))
    messages = messages.astype(field.dtype)
    sent = code.encode_many(messages)
    received = field.add(sent, link.errors(count, random))
    found, failed = decoder.correct(received)
    is_wrong = (found != sent).any(axis=0)
    silent = is_wrong & ~failed
    lost = np.flatnonzero(failed | silent)
    words_left = np.where(failed, received, found)[:, lost]
    errors = _data_errors(code, words_left, sent[:, lost], failed[lost], as_messages=as_messages)
    differing = np.bitwise_count(errors) if field.p == 2 else errors != 0
    per_word = differing.sum(axis=0, dtype=int)
    return per_word, int(silent.sum())


def on_words(code: Code | StripeCode | str) -> Code:
    """Return the code in the form that a simulation uses."""
    if isinstance(code, str):
        code = get_code(code)
    if isinstance(code, RowsOnlyCode):
        code = code.stripe_code()
    return UnitCode(code) if isinstance(code, StripeCode) else code


def _guaranteed(code: Code) -> int | None:
    """Return how many errors the code's distance guarantees to correct, if that can be known."""
    try:
        distance = code.designed_distance or code.minimum_distance() or 1
    except TooLargeError:
        return None
    return (distance - 1) // 2


def _data_errors(
    code: Code, words: Symbols, sent: Symbols, failed: Flags, *, as_messages: bool
) -> Symbols:
    """Return by how much the data that a reader gets differs from the data that was sent.

    Where the decoder gave up, the reader takes the information places as they arrived. A code
    that is not linear has no such places, so there the reader gets zeros.
    """
    subtract = code.field.subtract
    if isinstance(code, UnitCode):
        return subtract(code.messages_of(words), code.messages_of(sent))
    if not isinstance(code, MatrixCode):
        messages = np.where(failed, 0, code.messages_of(words))
        return subtract(messages, code.messages_of(sent))
    wrong = subtract(words, sent)
    errors = code.plain_symbols(wrong)
    if as_messages:
        return np.where(failed, errors, code.messages_of(wrong))
    return errors


def wilson_interval(hits: float, trials: float) -> tuple[float, float]:
    """Return the 95% confidence interval of a rate, by Wilson's formula."""
    z_squared = _Z**2
    weight = trials + z_squared
    centre = (hits + z_squared / 2) / weight
    misses = trials - hits
    variance = max(0, hits * misses) / trials
    deviation = math.sqrt(variance + z_squared / 4)
    spread = _Z * deviation / weight
    low = centre - spread if hits else 0.0
    high = centre + spread if hits < trials else 1.0
    return low, high
