"""`eccfile.open`: containers as file objects.

`reader` gives only verified bytes. `writer` gives a container its name only when it is whole.
"""

import codecs
import io
from typing import IO, Literal, cast, overload

from eccfile.api.streams.common import errors_of
from eccfile.api.streams.reader import Reader
from eccfile.api.streams.writer import TextWriter, Writer
from eccfile.errors import UsageError
from eccfile.protection.options import Protection
from eccfile.storage.endpoints import Endpoint, PathName
from eccfile.work import Work

File = PathName | IO[bytes] | io.BufferedIOBase | io.RawIOBase

_MODES = ("r", "rb", "rt", "w", "wb", "wt", "x", "xb", "xt")


@overload
def open(
    file: File,
    mode: Literal["r", "rb"] = "rb",
    *,
    jobs: int | None = None,
    memory: int | None = None,
) -> Reader: ...
@overload
def open(
    file: File,
    mode: Literal["w", "wb", "x", "xb"],
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
    memory: int | None = None,
) -> Writer: ...
@overload
def open(
    file: File,
    mode: Literal["rt", "wt", "xt"],
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
    memory: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
) -> io.TextIOWrapper: ...
def open(
    file: File,
    mode: str = "rb",
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
    memory: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
) -> Reader | Writer | io.TextIOWrapper:
    """Open a container in the manner of `gzip.open`.

    The mode is "r" to read, "w" to write, or "x" to write but not replace. With a "t" after it,
    the file takes and gives text. A written file appears when it is closed. If a `with` block
    raises, whatever had that name stays as it was.
    """
    if mode not in _MODES:
        modes = ", ".join(_MODES)
        raise UsageError(
            f"the mode {mode!r} is not one of {modes}; to add to a container, write a new one"
        )
    is_text = mode.endswith("t")
    if is_text:
        # Wrong options must fail now, while there is no writer that would replace the file.
        trial = io.TextIOWrapper(io.BytesIO(), io.text_encoding(encoding), errors, newline)
        encoding = trial.encoding
        codecs.lookup_error(errors or "strict")
    elif (encoding, errors, newline) != (None, None, None):
        raise UsageError(f"encoding=, errors= and newline= need a text mode, such as '{mode[0]}t'")
    endpoint = cast(Endpoint, file)
    with errors_of(endpoint):
        work = Work(jobs, None, memory)
        if mode[0] == "r":
            reader = Reader(endpoint, work)
            return io.TextIOWrapper(reader, encoding, errors, newline) if is_text else reader
        protection = Protection(code, redundancy, span)
        may_replace = mode[0] == "w"
        writer = Writer(endpoint, protection, work, force=may_replace)
        return TextWriter(writer, encoding, errors, newline) if is_text else writer
