"""BCH codes over any field, decoded by Berlekamp-Massey."""

from eccfile import UsageError
from eccfile.coding import BCHCode, conjugate_exponents
from eccfile.coding.cyclic import root_field
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> BCHCode:
    q = parameters.integer("q", default=2, low=2, high=65_536)
    n = parameters.integer("n", default=15, low=2)
    first = parameters.integer("first", default=1, low=0)
    field = parameters.field_of(q, "base")
    extension = parameters.field_of(root_field(n, field).q, "modulus")
    given = [key for key in ("d", "t", "k") if parameters.has(key)]
    if given == ["k"]:
        distance = _distance_for(n, parameters.integer("k"), q, first)
    elif given == ["t"]:
        distance = 2 * parameters.integer("t") + 1
    elif given in (["d"], []):
        distance = parameters.integer("d", 5)
    else:
        raise UsageError("give one of d (the distance), t (the errors corrected) and k")
    return BCHCode(n, distance, field, extension=extension, first_root=first)


def _distance_for(n: int, k: int, q: int, first: int) -> int:
    """Find the greatest designed distance that leaves k symbols of message."""
    zeros: set[int] = set()
    distances: dict[int, int] = {}
    for count in range(1, n):
        zeros.update(conjugate_exponents(first + count - 1, q, n))
        distances[n - len(zeros)] = count + 1
    if k not in distances:
        possible = [other for other in distances if other != 0]
        possible.sort(key=lambda other: abs(other - k))
        near = sorted(possible[:8])
        raise UsageError(f"no BCH code of length {n} has k={k}; choose from {near}")
    return distances[k]


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("bch", build, "by k, by distance d, or by errors t", "bch:n=255,k=223")]
