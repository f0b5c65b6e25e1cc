"""`info` and `codes`."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.text import as_text, counted, format_size

if TYPE_CHECKING:
    from eccfile.api.info import Info

commands = typer.Typer()

_KINDS_WITH_MANY_FILES = ("folder sidecar", "PAR2 set")


@commands.command()
def info(
    path: options.OnePath,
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

    found = operation(options.endpoint_in(path), parity=parity)
    if as_json:
        show_json(found)
        return
    rows = [*_rows_on_data(found), *_rows_on_parity(found)]
    show(*table(rows))
    if found.spans_missing and not quiet:
        say(f"eccfile: {as_text(path)} is not complete; `eccfile verify` says how much is lost")


def _rows_on_data(found: "Info") -> Iterator[tuple[str, str]]:
    yield "path", found.path
    yield "kind", f"{found.kind}, format {found.format_version}"
    if found.kind in _KINDS_WITH_MANY_FILES:
        kinds = [file.kind for file in found.files]
        counts = []
        for kind in ("file", "folder", "link"):
            counts.append(counted(kinds.count(kind), kind))
        yield "holds", ", ".join(counts)
    elif found.files:
        file = found.files[0]
        if file.name is not None and file.mode is not None and file.mtime_ns is not None:
            yield "name", file.name
            yield "mode", f"{file.mode:04o}"
            yield "modified", _date(file.mtime_ns)
    size = format_size(found.size)
    yield "size", f"{size} ({found.size:,} bytes)"
    if found.blake3:
        yield "blake3", found.blake3


def _rows_on_parity(found: "Info") -> Iterator[tuple[str, str]]:
    from eccfile.cli.changes import volumes_note
    from eccfile.cli.wording import short_code

    if found.protected_ns:
        yield "protected", f"{_date(found.protected_ns)}, when this file was last modified"
    else:
        yield "protected", "not known"
    yield "redundancy", f"{found.redundancy:g}%"
    yield "added", _what_was_added(found)
    for glob in found.excludes:
        yield "excluded", glob
    code = short_code(found.code)
    yield "code", f"{code} (from {found.package})"
    if found.spans_missing:
        yield "spans", f"{found.spans}, but not all of them are complete"
    else:
        yield "spans", str(found.spans)
    yield "layout", _layout(found)
    if found.size and not found.spans_missing:
        yield "may be lost", _what_may_be_lost(found)
    if found.retired_bytes:
        yield "retired", f"{format_size(found.retired_bytes)} of old versions"
    if found.volumes:
        note = volumes_note(found.volumes, found.volumes_may_be_lost, found.kind, found.code)
        yield "volumes", note
    elif found.data_offset is not None and found.spans == 1:
        yield "raw data", f"from byte {found.data_offset}"


def _date(time_ns: int) -> str:
    utc = time.gmtime(time_ns // 10**9)
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", utc)


def _what_was_added(found: "Info") -> str:
    added = found.stored_size
    if found.kind == "container":
        added -= found.size
    if not found.size:
        return format_size(added)
    share = added / found.size
    return f"{format_size(added)} ({share:.1%})"


def _layout(found: "Info") -> str:
    stripes = counted(found.stripes, "stripe")
    blocks = f"{found.data_rows} data and {found.parity_rows} parity blocks"
    block_size = format_size(found.block_size)
    return f"{stripes} of {blocks}, {block_size} each"


def _what_may_be_lost(found: "Info") -> str:
    from eccfile.parity.native.format.manifest import is_reed_solomon

    if found.restorable_bytes == found.size:
        return "all of the data: the sidecar alone can restore it"
    if found.kind in _KINDS_WITH_MANY_FILES:
        share = found.restorable_bytes / found.size
        restorable = format_size(found.restorable_bytes)
        size = f"{restorable} ({share:.1%})"
        return f"any file, any subfolder or any run of names, of up to {size} together"
    if not is_reed_solomon(found.code):
        return "what `eccfile drill` finds for this code"
    parity_blocks = found.parity_rows * found.stripes
    # A stretch that starts inside a block touches one block more than its length would fill.
    blocks = max(0, parity_blocks - 1)
    burst = min(blocks * found.block_size, found.size)
    text = f"any one stretch of the data, of up to {format_size(burst)}"
    if found.spans > 1:
        text += " in the longest span"
    return text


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
        rows = [("NAME", "FROM", "EXAMPLE", "WHAT IT IS")]
        for code in listing.codes:
            rows.append((code.name, code.package, code.example, code.summary))
        show(*table(rows))
    if not quiet:
        for problem in listing.problems:
            say(f"eccfile: {problem}")
