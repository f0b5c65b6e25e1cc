"""Reads a polynomial that is written with x, such as `x^3+x+1` or `(x+1)(x^2+x+1)^2`."""

import re

from eccfile.coding.notation.symbols import plain
from eccfile.errors import UsageError
from eccfile.text import printable

_SUPERSCRIPT = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_TERM = re.compile(r"([+-]?)(\d{1,5})?(?:\*?(x)(?:\^(\d{1,5}))?)?")
_FACTOR = re.compile(r"(?:\(([^()]+)\)(?:\^(\d{1,5}))?|([^()+*-]+))\*?")

#: The coefficient and the power of each term.
Terms = list[tuple[int, int]]


def is_formula(text: str) -> bool:
    return "x" in text.lower()


def read_factors(text: str) -> list[tuple[Terms, int]]:
    """Return the terms of each factor, and how often the factor occurs."""
    compact = "".join(plain(_SUPERSCRIPT.sub(r"^\g<0>", text)).lower().split())
    compact = re.sub("[\u00b7\u22c5\u00d7]", "*", compact.replace("**", "^"))
    if "(" not in compact:
        return [(_terms(compact, text), 1)]
    if _FACTOR.sub("", compact):
        raise _no_polynomial(text)
    factors = _FACTOR.findall(compact)
    return [(_terms(inner or bare, text), int(times or 1)) for inner, times, bare in factors]


def _terms(compact: str, text: str) -> Terms:
    terms = []
    for term in filter(None, re.split(r"(?=[+-])", compact)):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]):
            raise _no_polynomial(text)
        terms.append((int(match[1] + (match[2] or "1")), int(match[4] or 1) if match[3] else 0))
    return terms


def _no_polynomial(text: str) -> UsageError:
    return UsageError(
        f"'{printable(text[:60])}' is not a polynomial such as x^3+x+1 or (x+1)(x^2+x+1)"
    )
