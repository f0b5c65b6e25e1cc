"""Protect files, folders and pipes with error-correcting codes.

`__init__.pyi` lists the public names, and docs/api.md describes them. Each is imported when it is
first used, so that commands start quickly. docs/architecture.md has the words that the code uses,
and follows a repair and an update through the packages.
"""

from typing import Any

import lazy_loader

from eccfile.version import VERSION

__version__ = VERSION

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    """Load a public name. An operation is wrapped, so that its errors take their Python form."""
    thing = _load(name)
    is_an_operation = name.islower() and thing.__module__.startswith("eccfile.api.")
    if is_an_operation and name != "open":  # A stream words its own errors.
        from eccfile.api.for_python import for_python

        thing = for_python(thing)
        globals()[name] = thing
    return thing


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
