"""Narrows a check to what an update needs, so that it does not have to read everything."""

from collections import Counter
from collections.abc import Set
from typing import NamedTuple


class Selection(NamedTuple):
    """The files and spans to check."""

    #: These recorded names are judged. The rest of a span is read only if one of them is damaged.
    names: Set[bytes]
    #: Every block of data in these spans is checked.
    spans: Set[int]
    #: The other files, counted by the shift of their mtimes. They are taken to be intact.
    shifts: Counter[int | None]
    #: The spans that are in `spans` or hold any of the `names`, if that is known beforehand.
    visited: Set[int] | None = None
