"""Hamming codes over any field, and the extended binary ones."""

import numpy as np

from eccfile import TooLargeError, UsageError
from eccfile.coding import SingleErrorDecoder, SyndromeTableDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl

_LONGEST = 65_536


def build(parameters: Parameters) -> LinearCode:
    field = parameters.field()
    r = parameters.integer("r", 3, 2, 64)
    extended = parameters.flag("extended")
    q = field.q
    if (n := (q**r - 1) // (q - 1)) > _LONGEST:
        raise TooLargeError(f"this code has {n:,} places, and the limit is {_LONGEST:,}; lower r")
    if extended and q > 2:
        raise UsageError("only a binary Hamming code gains from extending; leave out extended")
    # The columns count upwards, leaving out those whose first digit is not 1.
    numbers = np.concatenate([np.arange(q**digit, 2 * q**digit) for digit in range(r)])
    check = np.array([numbers // q**digit % q for digit in reversed(range(r))])
    if extended:
        check = LinearCode(check=check).extended().check
    # A table also decodes around erasures without trying each of their values.
    decoder = SyndromeTableDecoder if q > 2 and q ** (2 * r) <= 1 << 24 else SingleErrorDecoder
    return LinearCode(check=check, field=field, distance=3 + extended, decoder=decoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "corrects one error; also extended=1, or q=3"
    return [CodeFamily("hamming", build, summary, "hamming:r=3")]
