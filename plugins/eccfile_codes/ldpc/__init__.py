"""A quasi-cyclic LDPC code, for links that flip many bits. docs/format.md defines it.

It uses nothing of eccfile but the public plugin interface, so it is also an example of a large
plugin that ships C.

1. `graph` draws which rows take part in which checks.
2. `code` encodes and corrects rows with that graph, and `erasures` solves for lost rows.
3. `loops` has the two inner loops: in C, from `_native.c`, or else as the numpy `twins`.
"""

from eccfile import UsageError
from eccfile.plugin import CodeFamily, Parameters, hookimpl
from eccfile_codes.ldpc.code import Ldpc

# Two stripes of 4 KiB blocks fit in the memory that eccfile takes for decoding.
_ROWS = 5480


def build(parameters: Parameters) -> Ldpc:
    n = parameters.integer("n", default=_ROWS, low=2, high=_ROWS)
    default_k = max(1, n * 10 // 11)  # The parity is then 10% of the data.
    k = parameters.integer("k", default_k)
    if k >= n:
        raise UsageError(f"ldpc needs k below n, not n={n}, k={k}")
    return Ldpc(n, k)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "low-density parity checks, for the most bit errors; takes -r"
    return [CodeFamily("ldpc", build, summary, "ldpc:n=4516,k=4096", adjustable_rows=_ROWS)]
