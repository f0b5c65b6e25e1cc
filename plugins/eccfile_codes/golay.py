"""The Golay codes: binary of length 23 and 24, ternary of length 11 and 12."""

import numpy as np

from eccfile import UsageError
from eccfile.coding import CyclicCode, Polynomial
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl

# For each field: the length, the generator polynomial and the distance before extending.
_PERFECT = {
    2: (23, [1, 0, 1, 0, 1, 1, 1, 0, 0, 0, 1, 1], 7),
    3: (11, [2, 0, 1, 2, 1, 1], 5),
}
_LENGTHS = {2: (23, 24), 3: (11, 12)}


def build(parameters: Parameters) -> LinearCode:
    default_n = 23
    if parameters.has("q") and parameters.integer("q") == 3:
        default_n = 11
    n = parameters.integer("n", default_n)
    default_q = 2 if n > 12 else 3
    q = parameters.integer("q", default_q)
    if n not in _LENGTHS.get(q, ()):
        raise UsageError("a Golay code has n=23 or n=24 (binary), or n=11 or n=12 (ternary)")
    length, coefficients, distance = _PERFECT[q]
    perfect = CyclicCode(length, Polynomial(coefficients, q))
    generator = perfect.generator.astype(int)
    if n > length:
        # The extended code has one more place, which makes the sum of each word zero.
        sums = generator.sum(axis=1, keepdims=True)
        generator = np.hstack([generator, -sums % q])
        distance += 1
    return LinearCode(generator, q, distance=distance)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("golay", build, "n=23 or 24; ternary n=11 or 12", "golay:n=24")]
