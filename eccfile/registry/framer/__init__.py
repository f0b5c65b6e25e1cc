"""Turns a code on single words into a code on the rows of a file, a `StripeCode`.

1. `frame` takes the code's own row routines, if it has any.
2. Otherwise `linear` makes them for a linear code, and `words` for a plugin's `WordCode`.
   `alphabets` says how their symbols lie in rows of bytes.
3. `trials` tests a code on sample rows, and `limits` measures what it corrects. `guard` checks a
   plugin's code as it runs.
"""

from typing import TYPE_CHECKING

import numpy as np
from blake3 import blake3

from eccfile.arrays import Bytes
from eccfile.coding.stripes import StripeCode

if TYPE_CHECKING:
    from eccfile.coding.code import Code


def frame(code: "Code") -> StripeCode:
    """Return the code as it works on rows. Raises UsageError if it cannot protect a file."""
    if own := code.stripe_code():
        return own
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.word_code import AdaptedWordCode
    from eccfile.registry.framer.linear import LinearRows
    from eccfile.registry.framer.words import WordRows

    if isinstance(code, LinearCode):
        return LinearRows(code)
    assert isinstance(code, AdaptedWordCode)
    return WordRows(code)


def sample_rows(code: StripeCode, width: int) -> Bytes:
    """Return encoded rows of fixed data: what BLAKE3 gives for "eccfile", row by row."""
    k = code.data_rows
    rows = np.zeros((k + code.parity_rows, width), np.uint8)
    data = blake3(b"eccfile").digest(k * width)
    rows[:k] = np.frombuffer(data, np.uint8).reshape(k, width)
    code.encode_rows(rows)
    return rows


def fingerprint(code: StripeCode) -> bytes:
    """Return eight bytes that identify the code: they change if its parity does."""
    parity = sample_rows(code, 64)[code.data_rows :]
    return blake3(parity.tobytes()).digest(8)
