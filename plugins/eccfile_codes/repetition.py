"""The repetition code: each symbol is sent n times, and decoded by majority vote."""

from eccfile.coding import MajorityDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


def build(parameters: Parameters) -> LinearCode:
    field = parameters.field()
    n = parameters.integer("n", default=3, low=2, high=255)
    return LinearCode([[1] * n], field, distance=n, decoder=MajorityDecoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("repetition", build, "n copies, by majority vote", "repetition:n=3")]
