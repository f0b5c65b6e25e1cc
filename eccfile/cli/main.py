"""The `eccfile` command. Each command imports what it needs when it runs, to start quickly."""

import contextlib
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from eccfile.cli.helping import Group, in_our_words, laid_out
from eccfile.cli.output import say, show
from eccfile.cli.progress import answer_signal
from eccfile.cli.running import explain
from eccfile.cli.terminal import BAD
from eccfile.errors import UsageError, with_notes
from eccfile.kernels.selection import NUMPY, selected
from eccfile.platform import system
from eccfile.version import VERSION

# The commands of each module, in the order of the man page.
_MODULES = {
    "sidecars": ("protect", "verify", "repair"),
    "updates": ("update",),
    "care": ("status", "scrub"),
    "history": ("history", "undo", "forget"),
    "containers": ("encode", "decode"),
    "listings": ("info", "codes"),
    "harm": ("corrupt", "drill"),
    "simulation": ("simulate",),
    "workbench": ("code",),
}
# What --version says of a kernel that is not one of the fast ones.
_KERNEL_NOTES = {NUMPY: ", the slow path", "portable": ", plain C without SIMD"}


def build_app(command: str | None = None) -> typer.Typer:
    """Build the command line. If the `command` is a known one, the others are left out.

    That saves time, because typer reads every signature that it is given.
    """
    app = typer.Typer(
        cls=Group,
        rich_markup_mode=None,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    own_module = [name for name, commands in _MODULES.items() if command in commands]
    for name in own_module or _MODULES:
        module = import_module(f"eccfile.cli.{name}")
        app.add_typer(laid_out(module.commands, command))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        kernel = selected()
        note = _KERNEL_NOTES.get(kernel, "")
        show(f"eccfile {VERSION} (kernel: {kernel}{note})")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Protect files, folders and pipes with error-correcting codes.

    \b
    Examples:
      eccfile protect photos/      write photos.parity beside the folder
      eccfile status photos/       see what has changed, and what to do next
      eccfile repair photos/       repair any damage
      eccfile help repair          read more on one command

    Exit status: 0 done or intact, 1 repairable (verify), 2 wrong usage, 3 beyond repair, 4 other.
    """


class _Interrupted(BaseException):
    """Unwinds like KeyboardInterrupt, which typer would turn into a status of its own."""


def _interrupt(signal: object) -> NoReturn:
    raise _Interrupted(signal)


def main() -> None:
    # Nothing here uses BLAS, whose idle threads would spin on the cores that we need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage; looking for some takes a tenth of the start.
    gc.set_threshold(100_000)
    system.share_freed_memory()
    system.on_stop_signal(_interrupt)
    answer_signal()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run()
        if sys.stdout:
            sys.stdout.flush()
    except _Interrupted as interruption:
        signal = interruption.args[0]
        message = f"eccfile: stopped by {signal.name}; nothing is lost"
        say(with_notes(interruption, message))
        system.end_by_signal(signal)
        status = 128 + signal
    except Exception as error:
        message, status = explain(error)
        say(f"eccfile: {message}", colour=BAD)
        _drop_stdout()
    gc.freeze()  # spares the interpreter a last search for garbage
    sys.exit(status)


def _run() -> int | str | None:
    """Run the command that the arguments name, and return its exit status."""
    try:
        arguments = in_our_words(sys.argv[1:])
        app = build_app(arguments[0] if arguments else None)
        status: int | None = app(
            arguments, prog_name="eccfile", standalone_mode=False, windows_expand_args=False
        )
    except typer.TyperException as error:
        # Typer would print its message as it is, and that can hold any bytes of an argument.
        wrong: Any = error
        if type(error).__name__ == "NoArgsIsHelpError":
            say(*wrong.format_message().splitlines())
            return UsageError.exit_status
        context = getattr(wrong, "ctx", None)
        command = context.command_path if context else "eccfile"
        cause = wrong.format_message()
        raise UsageError(f"{cause} (see `{command} --help`)") from None
    except SystemExit as stop:
        # typer ends with 1 at a closed pipe, and that status means "repairable" here.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        if stop.code == 4:
            _drop_stdout()
        return stop.code
    return status


def _drop_stdout() -> None:
    """Flush what can be, and keep Python from complaining at exit about what cannot."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, sys.stdout.fileno())
