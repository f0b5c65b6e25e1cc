"""Decoders: small objects that hold a code, and can each report failure."""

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
