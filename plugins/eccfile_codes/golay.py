"""The Golay codes: binary of length 23 and 24, ternary of length 11 and 12."""

import numpy as np

from eccfile import UsageError
from eccfile.coding import CyclicCode, Polynomial
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl

# For each field: the length, the generator polynomial and the distance before extending.
_PERFECT = {2: (23, [1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1], 7), 3: (11, [2, 0, 1, 2, 1, 1], 5)}


def build(parameters: Parameters) -> LinearCode:
    ternary = parameters.has("q") and parameters.integer("q") == 3
    n = parameters.integer("n", 11 if ternary else 23)
    q = parameters.integer("q", 2 if n > 12 else 3)
    if (q, n) not in ((2, 23), (2, 24), (3, 11), (3, 12)):
        raise UsageError("a Golay code has n=23 or n=24 (binary), or n=11 or n=12 (ternary)")
    length, polynomial, distance = _PERFECT[q]
    generator = CyclicCode(length, Polynomial(polynomial, q)).generator.astype(int)
    if n > length:
        generator = np.hstack([generator, -generator.sum(axis=1, keepdims=True) % q])
    return LinearCode(generator, q, distance=distance + n - length)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("golay", build, "n=23 or 24; ternary n=11 or 12", "golay:n=24")]
