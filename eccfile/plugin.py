"""All that a plugin's author needs. docs/plugins.md shows how it fits together."""

from importlib import import_module
from typing import TYPE_CHECKING

from eccfile.coding.stripes import RunningSums, StripeCode
from eccfile.registry.hook import CodeFamily, hookimpl
from eccfile.registry.specs import Parameters

if TYPE_CHECKING:
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.word_code import WordCode
    from eccfile.registry.conformance import check_code
else:
    # These are slow to import, and the default codes do without them.
    _LATE = {
        "LinearCode": "eccfile.coding.linear",
        "WordCode": "eccfile.coding.word_code",
        "check_code": "eccfile.registry.conformance",
    }

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LATE[name]), name)


__all__ = [
    "CodeFamily",
    "LinearCode",
    "Parameters",
    "RunningSums",
    "StripeCode",
    "WordCode",
    "check_code",
    "hookimpl",
]
