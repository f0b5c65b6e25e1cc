"""Reads a polynomial that is written with x, such as `x^3+x+1` or `(x+1)(x^2+x+1)^2`."""

import re

from eccfile.coding.notation.symbols import plain
from eccfile.errors import UsageError
from eccfile.text import printable

_SUPERSCRIPT = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_TIMES_SIGN = re.compile("[\u00b7\u22c5\u00d7]")
_TERM = re.compile(r"([+-]?)(\d{1,5})?(?:\*?(x)(?:\^(\d{1,5}))?)?")
_FACTOR = re.compile(r"(?:\(([^()]+)\)(?:\^(\d{1,5}))?|([^()+*-]+))\*?")

#: The coefficient and the power of each term.
Terms = list[tuple[int, int]]


def is_formula(text: str) -> bool:
    return "x" in text.lower()


def read_factors(text: str) -> list[tuple[Terms, int]]:
    """Return the terms of each factor, and how often the factor occurs."""
    compact = _compact(text)
    if "(" not in compact:
        return [(_terms(compact, text), 1)]
    if _FACTOR.sub("", compact):
        raise _no_polynomial(text)
    factors = []
    for in_brackets, exponent, bare in _FACTOR.findall(compact):
        terms = _terms(in_brackets or bare, text)
        factors.append((terms, int(exponent or 1)))
    return factors


def _compact(text: str) -> str:
    """Write a formula in lower case and without spaces, with ^ for powers and * for products."""
    text = plain(_SUPERSCRIPT.sub(r"^\g<0>", text))
    text = "".join(text.lower().split())
    return _TIMES_SIGN.sub("*", text.replace("**", "^"))


def _terms(compact: str, text: str) -> Terms:
    """Read a sum of terms. `text` is the whole formula as it was typed, for messages."""
    terms = []
    for term in filter(None, re.split(r"(?=[+-])", compact)):
        match = _TERM.fullmatch(term)
        if not match:
            raise _no_polynomial(text)
        sign, digits, x, exponent = match.groups()
        if not (digits or x):
            raise _no_polynomial(text)
        coefficient = int(digits or 1)
        if sign == "-":
            coefficient = -coefficient
        power = int(exponent or 1) if x else 0
        terms.append((coefficient, power))
    return terms


def _no_polynomial(text: str) -> UsageError:
    return UsageError(
        f"'{printable(text[:60])}' is not a polynomial such as x^3+x+1 or (x+1)(x^2+x+1)"
    )
