"""The one hook through which all codes are registered."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.stripes import StripeCode
    from eccfile.coding.word_code import WordCode
    from eccfile.registry.specs import Parameters

PROJECT = "eccfile"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@dataclass(frozen=True)
class CodeFamily:
    """A family of codes: the name that specs use, and the function that builds a code."""

    name: str
    build: Callable[["Parameters"], "LinearCode | WordCode | StripeCode"]
    summary: str = ""
    #: A spec to show in listings; by default the name alone.
    example: str = ""
    #: Set this if `build` takes any `n` up to it and any `k` below `n`. `-r` then chooses both.
    adjustable_rows: int | None = None


@_hookspec
def eccfile_codes() -> Iterable[CodeFamily]:
    """Return the families of codes that this plugin adds."""
    raise NotImplementedError
