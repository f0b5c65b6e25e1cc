"""Decoders: small objects that hold a code, and find the codeword for a word or report failure.

1. `base` has what the decoders of linear codes share.
2. `search` compares the word with every codeword, or looks it up in the standard array.
3. `tables` looks the syndrome up, and chooses the default decoder of a linear code.
4. `majority` counts votes, or the parity of rows and columns.
5. `permutation` moves the errors into the check places.
6. `algebraic` is Berlekamp-Massey, for BCH and Reed-Solomon codes.

Decoders know codes only by the interfaces in `coding.code`, so a code can import its decoder.
"""

from eccfile.coding.decoders.algebraic import BerlekampMasseyDecoder
from eccfile.coding.decoders.base import SyndromeDecoder
from eccfile.coding.decoders.majority import MajorityDecoder, RowColumnDecoder
from eccfile.coding.decoders.permutation import PermutationDecoder
from eccfile.coding.decoders.search import NearestDecoder, StandardArrayDecoder
from eccfile.coding.decoders.tables import (
    HammingDecoder,
    SingleErrorDecoder,
    SyndromeTableDecoder,
    general_decoder,
)

__all__ = [
    "BerlekampMasseyDecoder",
    "HammingDecoder",
    "MajorityDecoder",
    "NearestDecoder",
    "PermutationDecoder",
    "RowColumnDecoder",
    "SingleErrorDecoder",
    "StandardArrayDecoder",
    "SyndromeDecoder",
    "SyndromeTableDecoder",
    "general_decoder",
]
