"""Generalised Reed-Solomon codes: the values of a polynomial at any points, each scaled."""

from eccfile import UsageError
from eccfile.coding import GeneralisedReedSolomonCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> GeneralisedReedSolomonCode:
    field = parameters.field(256)
    points = parameters.matrix("points", field)
    multipliers = parameters.matrix("multipliers", field)
    given = points or multipliers or []
    length = sum(len(row) for row in given)
    default_n = length or min(field.q - 1, 255)
    n = parameters.integer("n", default_n, low=2, high=field.q)
    if points and length != n:
        raise UsageError(f"there are {length} points, so n is not {n}; leave n out")
    default_errors = max(1, (n + 1) // 16)
    default_k = max(1, n - 2 * default_errors)
    k = parameters.integer("k", default_k)
    default_points = [point % field.q for point in range(1, n + 1)]
    return GeneralisedReedSolomonCode(points or default_points, k, field, multipliers)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "generalised Reed-Solomon, from points and multipliers"
    return [CodeFamily("grs", build, summary, "grs:q=5,k=2,points=1234,multipliers=1111")]
