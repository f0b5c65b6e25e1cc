"""Reed-Solomon over GF(2^16).

A stripe has thousands of rows, so random damage falls on all stripes almost equally.
"""

from eccfile.coding.long_reed_solomon import LongReedSolomon
from eccfile.plugin import CodeFamily, Parameters, hookimpl

# At 10% this leaves just under 512 parity rows, the size of the transform, and two stripes of
# 4 KiB blocks fit in the memory for bands.
_ROWS = 5480


def build(parameters: Parameters) -> LongReedSolomon:
    n = parameters.integer("n", default=_ROWS, low=2)
    default_k = max(1, n * 10 // 11)  # The parity is then 10% of the data.
    k = parameters.integer("k", default_k)
    return LongReedSolomon(n, k)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "long Reed-Solomon, near the limit of theory; takes -r"
    return [CodeFamily("rs16", build, summary, "rs16:n=9011,k=8192", adjustable_rows=_ROWS)]
