"""Reed-Solomon over any field. Over GF(256) it has row routines of its own."""

from eccfile.coding import ReedSolomonCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> ReedSolomonCode:
    field = parameters.field(256)
    n = parameters.integer("n", min(field.q - 1, 255), 2)
    k = parameters.integer("k", max(1, n - 2 * max(1, (n + 1) // 16)))
    alpha = parameters.integer("alpha", field.primitive_element, 1, field.q - 1)
    return ReedSolomonCode(n, k, field, alpha=alpha, first_root=parameters.integer("first", 1, 0))


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "Reed-Solomon, errors and erasures; takes -r"
    return [CodeFamily("rs", build, summary, "rs:n=255,k=223", adjustable_rows=255)]
