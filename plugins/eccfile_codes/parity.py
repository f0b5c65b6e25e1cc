"""The parity code: k symbols, and one more that makes their sum zero."""

from eccfile.coding import SingleErrorDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


def build(parameters: Parameters) -> LinearCode:
    field = parameters.field()
    k = parameters.integer("k", default=8, low=1, high=4095)
    all_ones = [1] * (k + 1)
    return LinearCode(check=[all_ones], field=field, distance=2, decoder=SingleErrorDecoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "detects one error; restores one lost block a stripe"
    return [CodeFamily("parity", build, summary, "parity:k=8")]
