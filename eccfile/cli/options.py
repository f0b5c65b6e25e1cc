"""Options that several commands share."""

import functools
import inspect
import re
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any, BinaryIO, NamedTuple

import typer

from eccfile.cli.helping import EXPERT
from eccfile.cli.output import say
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.text import parse_size, printable

# What fits on a disc, beside its file system. That of a Blu-ray has spare sectors too.
_DISCS = {"cd": 700 << 20, "dvd": 4_690_000_000, "bd25": 24_200_000_000}
_TIME = re.compile(r"(\d+\.?\d*|\.\d+) *([smhd])", re.IGNORECASE | re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def expanded(paths: list[str] | None) -> list[str]:
    """Expand wildcards where no shell does. Only paths get this, and never a glob to exclude."""
    matches: list[str] = []
    for path in paths or ():
        matches += system.expand(path)
    return matches


def expanded_to_one(path: str) -> str:
    matches = system.expand(path)
    if len(matches) > 1:
        shown = printable(path)
        raise UsageError(f"{shown} matches {len(matches)} names, and this takes one")
    return matches[0]


Paths = Annotated[list[str], typer.Argument(metavar="PATH...", callback=expanded)]
OnePath = Annotated[str, typer.Argument(metavar="PATH", callback=expanded_to_one)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line on stdout.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="No messages and no progress bar.")]
Verbose = Annotated[bool, typer.Option("-v", "--verbose", help="Explain each decision on stderr.")]
Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an existing output.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        metavar="N",
        help="Threads to use.  [default: every core]",
        rich_help_panel=EXPERT,
    ),
]
Memory = Annotated[
    str | None,
    typer.Option(
        "--memory",
        metavar="SIZE",
        help="The most memory to use, from 128M up.  [default: 256M, or up to a quarter of the "
        "machine's where that saves a pass]",
        rich_help_panel=EXPERT,
    ),
]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="OUT", help="Where to write; - is stdout."),
]
Code = Annotated[
    str | None,
    typer.Option(
        "--code",
        "-c",
        metavar="CODE",
        help="Such as hamming:r=3; see `eccfile codes`.  [default: rs or rs16, by size]",
        rich_help_panel=EXPERT,
    ),
]
Redundancy = Annotated[
    str | None,
    typer.Option("--redundancy", "-r", metavar="PERCENT", help="Parity to add.  [default: 10]"),
]
Span = Annotated[
    str | None,
    typer.Option(
        "--span",
        metavar="SIZE",
        help="How much input is coded as one; longer survives longer bursts.  "
        "[default: 64MiB with a pipe, 4GiB in a folder, else up to 16GiB]",
        rich_help_panel=EXPERT,
    ),
]
ParitySize = Annotated[
    str | None,
    typer.Option(
        "--parity-size",
        metavar="SIZE",
        help="Add at most this much, in place of -r.",
        rich_help_panel=EXPERT,
    ),
]
Volumes = Annotated[
    int | None,
    typer.Option("--volumes", metavar="N", help="Cut the output into OUT.001, OUT.002 and so on."),
]
VolumeSize = Annotated[
    str | None,
    typer.Option(
        "--volume-size",
        metavar="SIZE",
        help="Cut it into volumes of at most this size, or for a cd, dvd or bd25.",
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(
        "--exclude", metavar="GLOB", help="Leave out a name wherever it is, or one path with a /."
    ),
]
Copies = Annotated[
    list[str] | None,
    typer.Option(
        "--from",
        metavar="COPY",
        callback=expanded,
        help="Another copy, a volume, or a folder to search.",
    ),
]
Mapfile = Annotated[
    str | None,
    typer.Option(
        "--mapfile",
        metavar="MAP",
        help="A ddrescue mapfile of what was not rescued.",
        rich_help_panel=EXPERT,
    ),
]
Partial = Annotated[
    bool,
    typer.Option("--partial", help="Beyond repair, write what can be saved, and list the rest."),
]
Parity = Annotated[
    str | None,
    typer.Option(
        "--parity",
        metavar="SIDECAR",
        help="The sidecar if it is not PATH.parity, or a folder of sidecars.",
    ),
]
NoBackup = Annotated[
    bool,
    typer.Option(
        "--no-backup",
        help="Save no old bytes in the history, so no undo either.",
        rich_help_panel=EXPERT,
    ),
]
Each = Annotated[bool, typer.Option("--each", help="One sidecar for each file in a folder.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on a Dask cluster that shares these files.",
        rich_help_panel=EXPERT,
    ),
]


class Settings(NamedTuple):
    """The options that say how a command runs and what it prints.

    If a command does not offer one of them, that one keeps its default.
    """

    jobs: Jobs = None
    scheduler: Scheduler = None
    quiet: Quiet = False
    as_json: Json = False
    verbose: Verbose = False
    memory: Memory = None


# The settings that a command may offer, in the order of its help.
PRINTING = ("quiet", "as_json")
ON_THIS_MACHINE = ("jobs", "quiet", "as_json", "verbose", "memory")
ON_A_CLUSTER = ("jobs", "scheduler", "quiet", "as_json", "verbose", "memory")

_Command = Callable[..., None]


def with_settings(names: Sequence[str]) -> Callable[[_Command], _Command]:
    """Give a command these fields of `Settings` as its last options.

    Typer sees one parameter for each name. The command gets them together, as `settings`.
    """

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in names}
            command(**arguments, settings=Settings(**values))

        parameters = dict(inspect.signature(command).parameters)
        del parameters["settings"]
        for name in names:
            parameters[name] = inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=Settings._field_defaults[name],
                annotation=Settings.__annotations__[name],
            )
        signature = inspect.Signature(list(parameters.values()))
        wrapper.__signature__ = signature  # type: ignore[attr-defined]
        return wrapper

    return decorate


def percent(text: str | None, option: str = "-r") -> float | None:
    if text is None:
        return None
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise UsageError(
            f"{option} takes a percentage such as 10, not '{printable(text)}'"
        ) from None


def size(text: str | None) -> int | None:
    return None if text is None else parse_size(text)


def seconds(text: str | None) -> float | None:
    if text is None:
        return None
    match = _TIME.fullmatch(text.strip())
    if not match:
        raise UsageError(f"'{printable(text)}' is not a time; write it like 90s, 30m or 2h")
    number, unit = match.groups()
    return float(number) * _SECONDS[unit.lower()]


def amounts(
    redundancy: str | None,
    span: str | None,
    parity_size: str | None,
    volume_size: str | None,
    *,
    quiet: bool,
) -> dict[str, Any]:
    """Read the options for how much parity to write, and in what pieces, into keywords."""
    return {
        "redundancy": percent(redundancy),
        "span": size(span),
        "parity_size": size(parity_size),
        "volume_size": _volume_size(volume_size, quiet=quiet),
    }


def _volume_size(text: str | None, *, quiet: bool) -> int | None:
    """Read --volume-size, which is a size or the name of a disc.

    The label of a disc counts in powers of 1,000, so a size such as 4.7GB gets a note.
    """
    if text is None:
        return None
    disc = text.strip().lower()
    if disc in _DISCS:
        return _DISCS[disc]
    volume_size = parse_size(text)
    if re.search(r"[kmgt]b\s*$", text, re.IGNORECASE) and not quiet:
        say(
            f"eccfile: --volume-size {text} is read as {volume_size:,} bytes, because each unit is "
            "1,024 times the one before; for a disc, give cd, dvd, bd25 or its size in bytes"
        )
    return volume_size


def require_single(paths: list[str], **options: object) -> None:
    """Refuse any of these options if there are several paths, because each is about one path."""
    for name, value in options.items():
        if value and len(paths) > 1:
            raise UsageError(f"--{name} goes with one path, not {len(paths)}; run each on its own")


def endpoint_in(path: str) -> str | BinaryIO:
    """Return the path, or stdin for `-`."""
    if path != "-":
        return path
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("there is no input: name a file, or pipe data in (see --help)")
    return sys.stdin.buffer


def endpoint_out(path: str | None, *, as_json: bool) -> str | BinaryIO | None:
    """Return the path, or stdout if the path stands for that."""
    if path not in ("-", "/dev/stdout"):
        return path
    if as_json:
        raise UsageError("the data and --json cannot both go to stdout; name an output with -o")
    if sys.stdout is None or sys.stdout.isatty():
        raise UsageError("binary data is not written to a terminal; redirect it, or use -o")
    return sys.stdout.buffer
