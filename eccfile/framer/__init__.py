"""From a code on words to a code on the rows of a file."""

import numpy as np
from blake3 import blake3

from eccfile.arrays import Bytes
from eccfile.coding.code import Code
from eccfile.coding.stripes import StripeCode


def frame(code: Code) -> StripeCode:
    """The code as it works on rows of blocks. Raises UsageError if it cannot protect a file."""
    if own := code.stripe_code():
        return own
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.word_code import AdaptedWordCode
    from eccfile.framer.linear import LinearRows
    from eccfile.framer.words import WordRows

    if isinstance(code, LinearCode):
        return LinearRows(code)
    assert isinstance(code, AdaptedWordCode)
    return WordRows(code)


def sample_rows(code: StripeCode, width: int) -> Bytes:
    """Encoded rows of fixed data: the first bytes that BLAKE3 gives for "eccfile", row by row."""
    k = code.data_rows
    rows = np.zeros((k + code.parity_rows, width), np.uint8)
    rows[:k] = np.frombuffer(blake3(b"eccfile").digest(k * width), np.uint8).reshape(k, width)
    code.encode_rows(rows)
    return rows


def fingerprint(code: StripeCode) -> bytes:
    """Eight bytes that change if the code's parity does."""
    return blake3(sample_rows(code, 64)[code.data_rows :].tobytes()).digest(8)
