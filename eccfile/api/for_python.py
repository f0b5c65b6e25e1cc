"""Gives errors the form that a Python program expects, as they leave the public functions.

The layers below write their messages for the command line. They also catch OSError, so an error
of ours must not be one while it is on its way up.
"""

import contextlib
import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

from eccfile.api.reports import ReportedError
from eccfile.errors import EccfileError, StorageError, with_notes
from eccfile.text import printable

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_SWITCHES = ("force", "in_place", "parity_only", "partial", "redo", "revert_edits")
#: The flags whose keywords have other names.
KEYWORDS = {
    "-o": "output=",
    "-r": "redundancy=",
    "-c": "code=",
    "-c rs": 'code="rs"',
    "-f": "force=True",
    "--from": "copies=",
    "--no-backup": "backup=False",
}
_FLAG = r"(?<![^\s(])(?P<flag>-c rs|-[orcf]|--[a-z-]+)(?![^\s,;.)])"


def for_python(operation: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Wrap a command so that its errors name keywords where they would name flags."""
    names = inspect.signature(operation).parameters
    keywords = flags_of(names) | KEYWORDS

    @functools.wraps(operation)
    def public(*arguments: _Parameters.args, **options: _Parameters.kwargs) -> _Result:
        with python_errors(keywords, [*arguments, *options.values()]):
            return operation(*arguments, **options)

    public.__module__ = "eccfile"  # This is where pickle looks for it.
    return public


def flags_of(names: Iterable[str]) -> dict[str, str]:
    """Map the flag of each keyword to how Python code writes it, as `--force` to `force=True`."""
    keywords = {}
    for name in names:
        flag = "--" + name.replace("_", "-")
        if name in _SWITCHES:
            keywords[flag] = f"{name}=True"
        else:
            keywords[flag] = f"{name}="
    return keywords


@contextlib.contextmanager
def python_errors(keywords: Mapping[str, str], arguments: Iterable[object]) -> Iterator[None]:
    """Reword our errors for Python, and make those that are about storage OSErrors too.

    `keywords` maps flags to what stands for them. Paths among the `arguments` are not reworded.
    """
    try:
        yield
    except EccfileError as error:
        if isinstance(error, OSError):
            raise
        stored = error if isinstance(error, StorageError) else StorageError()
        paths = [stored.filename, *arguments]
        message = _reworded(with_notes(error), keywords, paths)
        error.__notes__ = []
        error.args = (message, *error.args[1:])
        is_about_storage = error.errno or isinstance(error, StorageError)
        if isinstance(error, ReportedError) or not is_about_storage:
            raise
        both = _also_os_error(type(error), message, error.errno, stored.filename, stored.strerror)
        raise both.with_traceback(error.__traceback__) from error.__cause__


def _reworded(message: str, keywords: Mapping[str, str], paths: Iterable[object]) -> str:
    """Put keywords in the place of flags, but not within backticks or within one of the paths."""
    kept = ["`[^`]*`"]
    for path in paths:
        if isinstance(path, str | os.PathLike):
            name = printable(path)
            if "-" in name:
                kept.append(re.escape(name))

    def reword(match: re.Match[str]) -> str:
        return keywords.get(match["flag"], match[0])

    pattern = "|".join([*kept, _FLAG])
    return re.sub(pattern, reword, message)


def _also_os_error(
    ours: type, message: str, number: int | None, filename: str | None, strerror: str | None
) -> StorageError:
    """Make an error that is both of our class and of the OSError class for this errno."""
    theirs: type = type(OSError(number, ""))
    error: StorageError = _joined(ours, theirs)(message)
    error.errno = number
    error.filename = filename
    error.strerror = strerror
    return error


@functools.cache
def _joined(ours: type, theirs: type) -> type:
    """Make a class that has both as its bases, and whose errors can be pickled."""

    def reduce(error: StorageError) -> tuple[Any, ...]:
        arguments = (ours, str(error), error.errno, error.filename, error.strerror)
        return _also_os_error, arguments

    members = {"__module__": ours.__module__, "__reduce__": reduce, "__str__": Exception.__str__}
    return type(ours.__name__, (ours, theirs), members)
