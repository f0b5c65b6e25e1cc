"""`info` and `codes`."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.text import as_text, counted, format_size

if TYPE_CHECKING:
    from eccfile.api.info import Info

commands = typer.Typer()


@commands.command()
def info(
    path: Annotated[str, typer.Argument(metavar="PATH", callback=options.expanded_to_one)],
    parity: options.Parity = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Show what a container, sidecar or PAR2 set holds, and its code.

    The data is not checked; `eccfile verify` does that. --json lists every file of a folder.

    \b
    Examples:
      eccfile info photos.tar.ecc
      eccfile info photos/ --json
    """
    from eccfile.api.info import info as operation
    from eccfile.cli.changes import volumes_note
    from eccfile.cli.wording import short_code

    found = operation(options.endpoint_in(path), parity=parity)
    if as_json:
        show_json(found)
        return
    added = found.stored_size - (found.size if found.kind == "container" else 0)
    share = f" ({added / found.size:.1%})" if found.size else ""
    rows = [("path", found.path), ("kind", f"{found.kind}, format {found.format_version}")]
    if has_many := found.kind in ("folder sidecar", "PAR2 set"):
        kinds = [file.kind for file in found.files]
        counts = (counted(kinds.count(kind), kind) for kind in ("file", "folder", "link"))
        rows.append(("holds", ", ".join(counts)))
    for file in found.files[: not has_many]:
        if file.name is not None and file.mode is not None and file.mtime_ns is not None:
            when = _date(file.mtime_ns)
            rows += [("name", file.name), ("mode", f"{file.mode:04o}"), ("modified", when)]
    rows.append(("size", f"{format_size(found.size)} ({found.size:,} bytes)"))
    rows += [("blake3", found.blake3)] if found.blake3 else []
    rows += [
        (
            "protected",
            f"{_date(found.protected_ns)}, going by the file's mtime"
            if found.protected_ns
            else "not known",
        ),
        ("redundancy", f"{found.redundancy:g}%"),
        ("added", format_size(added) + share),
        *(("excluded", glob) for glob in found.excludes),
        ("code", f"{short_code(found.code)} (from {found.package})"),
        ("spans", f"{found.spans}{', some of them missing' if found.spans_missing else ''}"),
        (
            "layout",
            f"{counted(found.stripes, 'stripe')} of {found.data_rows} data and "
            f"{found.parity_rows} parity blocks, {format_size(found.block_size)} each",
        ),
    ]
    rows += (
        [("may be lost", _what_may_be_lost(found))]
        if found.size and not found.spans_missing
        else []
    )
    if found.retired_bytes:
        rows.append(("retired", f"{format_size(found.retired_bytes)} of old versions"))
    if found.volumes:
        note = volumes_note(found.volumes, found.volumes_may_be_lost, found.kind, found.code)
        rows.append(("volumes", note))
    elif found.data_offset is not None and found.spans == 1:
        rows.append(("raw data", f"from byte {found.data_offset}"))
    show(*table(rows))
    if found.spans_missing and not quiet:
        say(f"eccfile: {as_text(path)} is not complete; `eccfile verify` says how much is lost")


def _date(time_ns: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(time_ns // 10**9))


def _what_may_be_lost(found: "Info") -> str:
    from eccfile.parity.native.format.manifest import is_reed_solomon

    if found.restorable_bytes == found.size:
        return "all of the data: the sidecar alone can restore it"
    if found.kind in ("folder sidecar", "PAR2 set"):
        size = f"{format_size(found.restorable_bytes)} ({found.restorable_bytes / found.size:.1%})"
        return f"any file, any subfolder or any run of names, of up to {size} together"
    if not is_reed_solomon(found.code):
        return "what `eccfile drill` finds for this code"
    burst = max(0, found.parity_rows * found.stripes - 1) * found.block_size
    return (
        f"any one stretch of the data, of up to {format_size(min(burst, found.size))}"
        + " in the longest span" * (found.spans > 1)
    )


@commands.command()
def codes(quiet: options.Quiet = False, as_json: options.Json = False) -> None:
    """List the codes that -c takes, built in and from plugins.

    \b
    Examples:
      eccfile codes
      eccfile encode notes.txt -c hamming:r=4
    """
    from eccfile import registry

    listing = registry.list_codes()
    if as_json:
        for code in listing.codes:
            show_json(code)
    else:
        rows = [(code.name, code.package, code.example, code.summary) for code in listing.codes]
        show(*table([("NAME", "FROM", "EXAMPLE", "WHAT IT IS"), *rows]))
    if not quiet:
        say(*(f"eccfile: {problem}" for problem in listing.problems))
