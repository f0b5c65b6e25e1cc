"""Finds the family of codes that has a given name.

Installed plugins are loaded only if the name is not built in. A plugin that fails to load does not
stop the others.
"""

from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import NamedTuple

import pluggy

from eccfile.errors import PluginError, UsageError
from eccfile.registry import hook
from eccfile.registry.hook import PROJECT, CodeFamily
from eccfile.registry.specs import NAME
from eccfile.text import printable
from eccfile_codes import MODULES

BUILT_IN_PACKAGE = "eccfile"


class Registered(NamedTuple):
    family: CodeFamily
    package: str


@dataclass(frozen=True)
class CodeInfo:
    name: str
    package: str
    summary: str
    example: str


@dataclass(frozen=True)
class CodeListing:
    codes: tuple[CodeInfo, ...]
    #: A line for each plugin that is installed but cannot be used.
    problems: tuple[str, ...]


@dataclass
class _Installed:
    families: dict[str, list[Registered]] = field(default_factory=dict)
    #: Pairs of a package and what is wrong with it.
    problems: list[tuple[str, str]] = field(default_factory=list)


def find_family(name: str, stored_by: str | None = None) -> Registered:
    """Return the family of this name, and its package.

    `stored_by` is the package that a file names for its code. It is preferred if several packages
    offer the name.
    """
    if name in MODULES:
        return _built_in(name)
    installed = _installed()
    offers = installed.families.get(name, [])
    if preferred := [offer for offer in offers if offer.package == stored_by]:
        offers = preferred
    if len(offers) == 1:
        return offers[0]
    if offers:
        raise PluginError(_clash(name, offers))
    raise _not_found(name, stored_by, installed)


def _not_found(name: str, stored_by: str | None, installed: _Installed) -> Exception:
    """Make the error for a name that no package offers, with its most likely cause."""
    broken = [text for package, text in installed.problems if stored_by in (None, package)]
    if stored_by is not None:
        package = printable(stored_by[:80])
        cause = broken[0] if broken else f"install the package {package} to mend it"
        return PluginError(f"it needs the code '{name}' from the package {package}: {cause}")
    if broken:
        return PluginError(
            f"there is no code '{name}', unless it is in a broken plugin: {broken[0]}"
        )
    from difflib import get_close_matches

    known_names = [*MODULES, *installed.families]
    close = get_close_matches(name, known_names, n=1)
    guess = f"did you mean '{close[0]}'? " if close else ""
    return UsageError(f"there is no code '{name}'; {guess}`eccfile codes` lists them")


def list_codes() -> CodeListing:
    """List every code that can be used, and what is wrong with the plugins that cannot."""
    installed = _installed()
    offers_by_name = [[_built_in(name)] for name in MODULES]
    offers_by_name += installed.families.values()
    codes = []
    problems = [text for _, text in installed.problems]
    for offers in offers_by_name:
        family, package = offers[0]
        if len(offers) > 1:
            problems.append(_clash(family.name, offers))
        else:
            example = str(family.example or family.name)
            codes.append(CodeInfo(family.name, package, str(family.summary), example))
    return CodeListing(tuple(codes), tuple(problems))


def _clash(name: str, offers: list[Registered]) -> str:
    packages = " and ".join(offer.package for offer in offers)
    return f"the packages {packages} both have a code named '{name}'; uninstall one of them"


def _families_of(plugin: object) -> list[CodeFamily]:
    """Call a plugin's hook, and check that it returns families with valid names."""
    # Each plugin gets its own manager. In a shared one, a plugin that raises would stop the rest.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(hook)
    manager.register(plugin)
    families: list[CodeFamily] = []
    for result in manager.hook.eccfile_codes():
        families.extend(result)
    if not families:
        raise TypeError(
            "it needs a function eccfile_codes, marked @hookimpl, that returns families"
        )
    for family in families:
        if not (isinstance(family, CodeFamily) and NAME.fullmatch(family.name)):
            raise TypeError("eccfile_codes must return CodeFamily objects with lower-case names")
    return families


@cache
def _built_in(name: str) -> Registered:
    [family] = _families_of(import_module(MODULES[name]))
    return Registered(family, BUILT_IN_PACKAGE)


@cache
def _installed() -> _Installed:
    """Load all installed plugins, and note what is wrong with those that cannot be used."""
    import contextlib
    import sys
    from importlib.metadata import entry_points

    installed = _Installed()
    for entry in sorted(entry_points(group=PROJECT), key=lambda entry: entry.name):
        package = entry.dist.name if entry.dist else entry.module
        try:
            with contextlib.redirect_stdout(sys.stderr):  # stdout may be carrying a user's data
                families = _families_of(entry.load())
        except (Exception, SystemExit) as error:
            text = f"the plugin {package} failed to load ({error!r}); mend it or uninstall it"
            installed.problems.append((package, text))
            continue
        for family in families:
            if family.name in MODULES:
                text = f"the plugin {package} has a code named '{family.name}', which is built in"
                installed.problems.append(("", f"{text} and stays so; rename the plugin's"))
            else:
                offers = installed.families.setdefault(family.name, [])
                offers.append(Registered(family, package))
    return installed
