"""All that a plugin's author needs. docs/plugins.md shows how it fits together."""

from typing import TYPE_CHECKING

from eccfile.lazy import lazy_names

if TYPE_CHECKING:
    from eccfile.coding.linear import LinearCode
    from eccfile.coding.stripes import RunningSums, StripeCode
    from eccfile.coding.word_code import WordCode
    from eccfile.registry.conformance import check_code
    from eccfile.registry.hook import CodeFamily, hookimpl
    from eccfile.registry.specs import Parameters
else:
    __getattr__ = lazy_names(
        "eccfile",
        {
            "coding.linear": "LinearCode",
            "coding.stripes": "RunningSums StripeCode",
            "coding.word_code": "WordCode",
            "conformance": "check_code",
            "registry.hook": "CodeFamily hookimpl",
            "registry.specs": "Parameters",
        },
    )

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
