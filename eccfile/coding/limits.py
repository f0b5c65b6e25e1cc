"""Limits on tables and searches. Work that would exceed one is refused before it starts."""

from eccfile.errors import TooLargeError

#: Entries in a table of syndromes.
TABLE_ENTRIES = 1 << 22
#: Elementary steps in building a table or going through a code's words: a few seconds.
STEPS = 1 << 28
#: Symbols in one matrix or one list of words.
SYMBOLS = 1 << 24


def require_within(what: str, size: int, limit: int, unit: str, way_out: str = "") -> None:
    """Raise TooLargeError if `size` is over `limit`. `way_out` tells the user what to do."""
    if size <= limit:
        return
    advice = way_out or "use a smaller code"
    needed = _number(size)
    allowed = _number(limit)
    raise TooLargeError(f"{what} would take {needed} {unit}, and the limit is {allowed}; {advice}")


def require_matrix_fits(height: int, width: int) -> None:
    """Raise TooLargeError if a matrix of this shape would have too many symbols."""
    what = f"a {height} by {width} matrix"
    require_within(what, height * width, SYMBOLS, "symbols")


def step_cost(p: int, m: int) -> int:
    """Return the steps that one operation in GF(p^m) counts as. An odd p goes digit by digit."""
    return m * m if p > 2 else 1


def _number(size: int) -> str:
    if size < 10**12:
        return f"{size:,}"
    return f"about 2^{size.bit_length() - 1}"
