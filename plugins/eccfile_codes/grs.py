"""Generalised Reed-Solomon codes: the values of a polynomial at any points, each scaled."""

from eccfile import UsageError
from eccfile.coding import GeneralisedReedSolomonCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> GeneralisedReedSolomonCode:
    field = parameters.field(256)
    points, multipliers = (parameters.matrix(key, field) for key in ("points", "multipliers"))
    given = points or multipliers
    length = sum(map(len, given)) if given else None
    n = parameters.integer("n", length or min(field.q - 1, 255), 2, field.q)
    if points and length != n:
        raise UsageError(f"there are {length} points, so n is not {n}; leave n out")
    k = parameters.integer("k", max(1, n - 2 * max(1, (n + 1) // 16)))
    counting = [point % field.q for point in range(1, n + 1)]
    return GeneralisedReedSolomonCode(points or counting, k, field, multipliers)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "generalised Reed-Solomon, from points and multipliers"
    return [CodeFamily("grs", build, summary, "grs:q=5,k=2,points=1234,multipliers=1111")]
