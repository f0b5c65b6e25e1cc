"""Reed-Solomon over any field. Over GF(256) it has row routines of its own."""

from eccfile import UsageError
from eccfile.coding import ReedSolomonCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> ReedSolomonCode:
    field = parameters.field(256)
    checks = {parameters.integer("d", None, 2) - 1} if parameters.has("d") else set()
    checks |= {2 * parameters.integer("t")} if parameters.has("t") else set()
    longest = min(field.q - 1, 255)
    follows = checks and parameters.has("k") and not parameters.has("n")
    n = parameters.integer("n", parameters.integer("k") + min(checks) if follows else longest, 2)
    k = parameters.integer("k", max(1, n - min(checks, default=2 * max(1, (n + 1) // 16))))
    if checks - {n - k}:
        raise UsageError(
            f"rs has d = n - k + 1 = 2t + 1, which these values do not meet with n={n}, k={k}; "
            "give n and just one of k, d and t"
        )
    alpha = parameters.integer("alpha", field.primitive_element, 1, field.q - 1)
    return ReedSolomonCode(n, k, field, alpha=alpha, first_root=parameters.integer("first", 1, 0))


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "Reed-Solomon, errors and erasures; takes -r"
    return [CodeFamily("rs", build, summary, "rs:n=255,k=223", adjustable_rows=255)]
