"""What the reader and the writer share."""

import os
from contextlib import AbstractContextManager

from eccfile.api.for_python import KEYWORDS, flags_of, python_errors
from eccfile.storage.endpoints import Endpoint, is_path

_KEYWORDS = {
    **KEYWORDS,
    **flags_of(["span", "jobs", "memory"]),
    "-o": "file=",
    "-f": 'mode="w"',
}


def errors_of(file: Endpoint) -> AbstractContextManager[None]:
    """Give the errors of a block their Python form, in the words of `eccfile.open`."""
    return python_errors(_KEYWORDS, [file])


def given_name(file: Endpoint) -> str:
    """Return the path as it was given, or the name of the stream, or "" if there is none."""
    name = file if is_path(file) else getattr(file, "name", "")
    return os.fsdecode(name) if is_path(name) else ""
