"""Calling a family's `build`, and putting each kind of code behind one interface."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import NoReturn

from eccfile.arrays import Symbols
from eccfile.coding.code import Code
from eccfile.coding.fields import Field
from eccfile.coding.linear import LinearCode
from eccfile.coding.stripes import StripeCode
from eccfile.errors import EccfileError, PluginError, TooLargeError, UsageError
from eccfile.registry.discovery import find_family
from eccfile.registry.specs import Parameters, split_spec


@dataclass(frozen=True)
class BuiltCode:
    code: Code
    definition: str
    package: str
    #: The family and its package, as messages name them.
    name: str
    #: The plugin said that the code is linear, and a probe showed that it is not.
    falsely_linear: bool = False


def build(spec: str, stored_by: str | None = None) -> BuiltCode:
    """Build the code that a spec names.

    If the spec was read from a file, `stored_by` is the package that the file names for it.
    """
    family_name, values = split_spec(spec)
    family, package = find_family(family_name, stored_by)
    name = f"'{family_name}' from {package}"
    parameters = Parameters(family_name, values, stored=stored_by is not None)
    with blaming(name, "building it"):
        made = family.build(parameters)
        definition = parameters.definition()
        if isinstance(made, LinearCode):
            _check_numbers(made, ["designed_distance"], name)
            return BuiltCode(made, definition, package, name)
        if isinstance(made, StripeCode):
            _check_numbers(made, ["data_rows", "parity_rows", "distance", "claimed_erasures"], name)
            return BuiltCode(RowsOnlyCode(made), definition, package, name)
        from eccfile.coding.word_code import AdaptedWordCode, WordCode

        _check_numbers(made, ["n", "k", "distance"], name)
        if not (isinstance(made, WordCode) and 0 < made.k < made.n):
            raise TypeError(
                "build must return a LinearCode, a StripeCode, or a WordCode with k < n"
            )
        adapted = AdaptedWordCode(made, name)
        linear = adapted.as_linear() if made.linear else None
        falsely_linear = made.linear and not linear
        return BuiltCode(linear or adapted, definition, package, name, falsely_linear)


def _check_numbers(made: object, keys: list[str], name: str) -> None:
    """Raise a PluginError if one of these attributes is set, and is not a whole number."""
    for key in keys:
        value = getattr(made, key, None)
        if value is not None and not is_count(value, least=0):
            raise PluginError(
                f"the code {name} is faulty: its {key} is {value!r:.40}, and must be a whole "
                "number; mend it, or use another"
            )


def is_count(value: object, least: int) -> bool:
    if isinstance(value, bool) or not isinstance(value, Integral):
        return False
    return int(value) >= least


@contextlib.contextmanager
def blaming(name: str, doing: str) -> Iterator[None]:
    """Turn an unexpected exception from a plugin into a PluginError that names the plugin."""
    try:
        yield
    except EccfileError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"the code {name} is faulty: {doing} raised {error!r}; mend it, or use another"
        ) from error


class RowsOnlyCode(Code):
    """A code that has routines for rows and none for single words."""

    def __init__(self, stripes: StripeCode) -> None:
        self._stripes = stripes
        self.designed_distance = stripes.distance
        self.k = stripes.data_rows
        self.n = stripes.data_rows + stripes.parity_rows

    @cached_property
    def field(self) -> Field:  # type: ignore[override]
        """The field is built late: files do not need it, and large tables slow the start."""
        return Field(self._stripes.q)

    def stripe_code(self) -> StripeCode:
        return self._stripes

    def minimum_distance(self) -> int:
        if self.designed_distance != self.n - self.k + 1:
            raise TooLargeError("the distance of a code that works only on rows is not computed")
        return self.designed_distance

    def _refuse(self) -> NoReturn:
        raise UsageError("this code works only on the rows of files, not on single words")

    @property
    def decoder(self) -> NoReturn:
        self._refuse()

    def encode_many(self, messages: Symbols) -> Symbols:
        self._refuse()

    def messages_of(self, codewords: Symbols) -> Symbols:
        self._refuse()
