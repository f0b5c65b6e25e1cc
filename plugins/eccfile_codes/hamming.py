"""Hamming codes over any field, and the extended binary ones."""

import numpy as np

from eccfile import TooLargeError, UsageError
from eccfile.coding import SingleErrorDecoder, SyndromeTableDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl

_LONGEST = 65_536
_LARGEST_TABLE = 1 << 24


def build(parameters: Parameters) -> LinearCode:
    field = parameters.field()
    r = parameters.integer("r", default=3, low=2, high=64)
    extended = parameters.flag("extended")
    q = field.q
    n = (q**r - 1) // (q - 1)
    if n > _LONGEST:
        raise TooLargeError(f"this code has {n:,} places, and the limit is {_LONGEST:,}; lower r")
    if extended and q > 2:
        raise UsageError("only a binary Hamming code gains from extending; leave out extended")
    # The columns count upwards, leaving out those whose first digit is not 1.
    weights = [q**digit for digit in range(r)]
    numbers = np.concatenate([np.arange(weight, 2 * weight) for weight in weights])
    check = np.array([numbers // weight % q for weight in reversed(weights)])
    distance = 3
    if extended:
        check = LinearCode(check=check).extended().check
        distance = 4
    # A table also decodes around erasures without trying each of their values.
    use_table = q > 2 and q ** (2 * r) <= _LARGEST_TABLE
    decoder = SyndromeTableDecoder if use_table else SingleErrorDecoder
    return LinearCode(check=check, field=field, distance=distance, decoder=decoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "corrects one error; also extended=1, or q=3"
    return [CodeFamily("hamming", build, summary, "hamming:r=3")]
