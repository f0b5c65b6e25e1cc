"""Typed errors. Each carries its message and the exit status that the command line uses."""

from errno import EEXIST


class EccfileError(Exception):
    """Base of every error that eccfile raises on purpose."""

    exit_status = 4
    #: The number that the operating system has for this error, if it has one.
    errno: int | None = None
    #: The end of the message, if that is advice which must not be given while a better way is open.
    last_resort = ""


class UsageError(EccfileError, ValueError):
    """An option, code spec or argument that cannot work."""

    exit_status = 2


class TooLargeError(UsageError):
    """A table or search would pass a stated limit."""


class FormatError(EccfileError):
    """The input is not an eccfile, or not one that this version can read."""


class PluginError(EccfileError):
    """A code is missing, has changed, or misbehaves."""


class StorageError(EccfileError):
    """A file cannot be read or written safely."""

    #: The file that is at fault, and what could not be done to it, if that is known.
    filename: str | None = None
    action = ""
    #: What the operating system gave as the cause.
    strerror: str | None = None


class OutputExistsError(StorageError):
    """The output is already there, and replacing it was not asked for."""

    errno = EEXIST


class InputChangedError(StorageError):
    """The input changed while it was being read."""


class WrongSidecarError(EccfileError):
    """The sidecar was made for some other file or folder."""


def with_notes(error: BaseException, message: str | None = None) -> str:
    """Join the message of an error with the notes of what its run had done.

    If a `message` is given, it stands in for the error's own.
    """
    if message is None:
        message = str(error)
    notes: list[str] = getattr(error, "__notes__", [])
    return "; ".join([message, *notes])


def replace_last_resort(error: EccfileError, advice: str) -> None:
    """Give this advice in place of the last resort, if the message has one."""
    if error.last_resort:
        facts = str(error).removesuffix(error.last_resort)
        error.args = (f"{facts}But {advice}",)
        error.last_resort = ""
