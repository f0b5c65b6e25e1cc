"""Turns a spec, such as `hamming:r=3`, into a code, through the plugins that are installed.

1. `specs` splits the spec into a name and parameters.
2. `discovery` finds the family of that name. Every family is registered through `hook`.
3. `building` has the family build the code. It also notes the definition: the spec with every
   parameter spelled out, which is what files store.
4. For a file, this module has the `framer` make a code on rows, and guards a plugin's code.
5. `conformance` has the checks that every code should pass.

A plugin runs with all the rights of the program. The guards catch mistakes, not attacks.
"""

from dataclasses import dataclass
from functools import lru_cache

from eccfile.blocks.layout import MAX_ROWS
from eccfile.coding.code import Code
from eccfile.coding.stripes import StripeCode
from eccfile.errors import PluginError, UsageError
from eccfile.registry.building import BuiltCode, blaming, build, is_count
from eccfile.registry.discovery import BUILT_IN_PACKAGE, find_family, list_codes
from eccfile.registry.framer import frame
from eccfile.registry.specs import split_spec
from eccfile.text import printable

__all__ = [
    "FileCode",
    "adjustable_rows",
    "code_for_reading",
    "code_for_writing",
    "code_of_size",
    "get_code",
    "list_codes",
]


@dataclass(frozen=True)
class FileCode:
    """A code that is ready to protect a file, and the names by which it is known."""

    #: The spec as the user gave it.
    spec: str
    #: The spec with every parameter spelled out, as files store it.
    definition: str
    package: str
    stripes: StripeCode


def get_code(spec: str) -> Code:
    """Build the code that a spec such as `hamming:r=3` names."""
    return build(spec).code


def adjustable_rows(spec: str) -> int | None:
    """Return the most rows that a bare name such as `rs` takes, or None if the rate is fixed."""
    name, values = split_spec(spec)
    if values:
        return None
    family, package = find_family(name)
    most_rows = family.adjustable_rows
    if most_rows is not None and not is_count(most_rows, least=2):
        raise PluginError(
            f"the code '{name}' from {package} is faulty: its adjustable_rows is "
            f"{most_rows!r:.40}, and must be the largest n that it takes, such as 255"
        )
    return most_rows


def code_of_size(name: str, n: int, k: int) -> FileCode:
    """Build a code for protecting a file, from a family that has `adjustable_rows`."""
    name = name.strip()
    spec = f"{name}:n={n},k={k}"
    fault = f"the code '{name}' is faulty: it has adjustable_rows, but"
    try:
        code = code_for_writing(spec)
    except UsageError as error:
        raise PluginError(f"{fault} it refuses {spec}: {error}") from error
    stripes = code.stripes
    if stripes.data_rows != k or stripes.parity_rows != n - k:
        built = get_code(spec)  # One symbol may take several rows.
        if (built.n, built.k) != (n, k):
            raise PluginError(f"{fault} {spec} gives a code with n={built.n}, k={built.k}")
    return code


def code_for_writing(spec: str) -> FileCode:
    """Build the code for protecting a file.

    A plugin's code is first tested, to see that it restores what it encodes.
    """
    built = build(spec)
    stripes = stripes_of(built)
    if built.package != BUILT_IN_PACKAGE:
        from eccfile.registry.framer.trials import try_determinism, try_erasures, try_errors

        # A reader has only the stored definition, so that must give the same code.
        stripes = stripes_of(build(built.definition, stored_by=built.package))
        distance = built.code.designed_distance or 1
        fault = try_determinism(stripes) or try_erasures(stripes, 1)
        fault = fault or try_errors(stripes, distance)
        if fault:
            raise PluginError(
                f"the code {built.name} is faulty: {fault}; "
                f"see `eccfile code check {printable(spec)}`"
            )
    return FileCode(spec.strip(), built.definition, built.package, stripes)


@lru_cache(maxsize=8)
def code_for_reading(definition: str, package: str, shape: tuple[int, int]) -> StripeCode | None:
    """Build the code that a file names. Return None if its rows do not match `shape`.

    `shape` is the number of data rows and of parity rows. The definition comes from a file, so it
    may select a plugin but never opens a path.
    """
    try:
        built = build(definition, stored_by=package)
        # Each place needs at least one row, so a huge code is refused before it builds matrices.
        if built.code.n > sum(shape):
            return None
        stripes = stripes_of(built)
    except UsageError as error:
        raise PluginError(f"its code cannot be used: {error}") from error
    if (stripes.data_rows, stripes.parity_rows) != shape:
        return None
    return stripes


def stripes_of(built: BuiltCode) -> StripeCode:
    """Return the code as it works on rows. A plugin's code is wrapped in a guard."""
    if built.package == BUILT_IN_PACKAGE:
        stripes = frame(built.code)
    else:
        from eccfile.registry.framer.guard import GuardedCode
        from eccfile.registry.framer.linear import LinearRows

        with blaming(built.name, "making its rows"):
            inner = frame(built.code)
            shape = inner.data_rows, inner.parity_rows
            if not all(isinstance(rows, int) and rows > 0 for rows in shape):
                raise TypeError("data_rows and parity_rows must be positive integers")
        is_ours = isinstance(inner, LinearRows)
        stripes = GuardedCode(inner, built.name, recheck=not is_ours)
    rows = stripes.data_rows + stripes.parity_rows
    if rows > MAX_ROWS:
        raise UsageError(f"this code has {rows:,} rows, and a file takes at most {MAX_ROWS:,}")
    return stripes
