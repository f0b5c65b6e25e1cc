"""A cyclic code from its generator polynomial."""

from eccfile import UsageError
from eccfile.coding import CyclicCode
from eccfile.plugin import CodeFamily, Parameters, hookimpl


def build(parameters: Parameters) -> CyclicCode:
    field = parameters.field()
    n = parameters.integer("n")
    polynomial = parameters.polynomial("g", field)
    code = CyclicCode(n, polynomial)
    if code.generator_polynomial != polynomial.monic():
        raise UsageError(
            f"{str(polynomial)[:60]} does not divide x^{n} - 1 over {field}; "
            f"`eccfile code factor {n} --field {field.q}` lists the factors that do"
        )
    return code


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("cyclic", build, "from a generator polynomial", "cyclic:n=7,g=x^3+x+1")]
