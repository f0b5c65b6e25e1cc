"""Reed-Solomon over any field. Over GF(256) it has row routines of its own."""

from eccfile import UsageError
from eccfile.coding import ReedSolomonCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> ReedSolomonCode:
    field = parameters.field(256)
    # Each of d and t, if it is given, asks for a number of checks.
    asked_checks = []
    if parameters.has("d"):
        asked_checks.append(parameters.integer("d", low=2) - 1)
    if parameters.has("t"):
        asked_checks.append(2 * parameters.integer("t"))

    if asked_checks and parameters.has("k") and not parameters.has("n"):
        default_n = parameters.integer("k") + min(asked_checks)
    else:
        default_n = min(field.q - 1, 255)
    n = parameters.integer("n", default_n, low=2)

    default_errors = max(1, (n + 1) // 16)
    default_checks = min(asked_checks, default=2 * default_errors)
    k = parameters.integer("k", default=max(1, n - default_checks))
    if any(checks != n - k for checks in asked_checks):
        raise UsageError(
            f"rs has d = n - k + 1 = 2t + 1, which these values do not meet with n={n}, k={k}; "
            "give n and just one of k, d and t"
        )
    alpha = parameters.integer("alpha", field.primitive_element, low=1, high=field.q - 1)
    first_root = parameters.integer("first", default=1, low=0)
    return ReedSolomonCode(n, k, field, alpha=alpha, first_root=first_root)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "Reed-Solomon, errors and erasures; takes -r"
    return [CodeFamily("rs", build, summary, "rs:n=255,k=223", adjustable_rows=255)]
