"""Writes the container or the sidecar of one file."""

import os
import stat
from collections.abc import Iterator
from dataclasses import replace

from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.native.format.geometry import Geometry
from eccfile.platform import system
from eccfile.protection.options import Protection, SpanCode, next_span
from eccfile.protection.span_writer import CONTAINER, SpanWriter, Style, Written
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source
from eccfile.work import Work


def entry_of_source(source: Source) -> Entry:
    """Make the entry for a lone file as it is now. It has no digest yet."""
    if not (source.stat and source.stat.is_file):
        return Entry(Kind.STREAM)
    name = os.fsencode(system.path.basename(source.name))
    mode = stat.S_IMODE(source.stat.mode)
    mtime_ns = source.stat.mtime_ns
    return Entry(Kind.FILE, name, mode, mtime_ns, source.size)


def write_file(
    writer: SpanWriter,
    source: Source,
    protection: Protection,
    span_size: int,
    *,
    ended: bool = True,
) -> None:
    """Write the spans of one file, from where the writer stands.

    Unless the source has `ended`, only the spans that are certain not to be the last are written.
    """
    for entries, code, last in _spans_of(source, protection, span_size, writer.size):
        if last and not ended:
            return
        sources = {0: source} if entries.sizes[0] else {}
        writer.write(entries, sources, code, last=last)
        source.check_unchanged()
        if not last:
            source.forget(writer.size)


def _spans_of(
    source: Source, protection: Protection, span_size: int, offset: int = 0
) -> Iterator[tuple[EntryTable, SpanCode, bool]]:
    """Yield the entry and the code of each span from an offset on, and whether it is the last."""
    entry = entry_of_source(source)
    last = False
    while not last:
        # Look far enough ahead to see whether a short last span has to be merged into this one.
        look_ahead = span_size + span_size // 2 + 1
        left = source.reach(offset + look_ahead) - offset
        size = next_span(left, span_size)
        last = size == left
        entries = EntryTable.of([replace(entry, size=size, offset=offset)])
        yield entries, protection.plan([size]), last
        offset += size


def forecast_file(source: Source, protection: Protection, *, holds_data: bool) -> list[Geometry]:
    """Work out the geometry of each span that a file of known size would get."""
    style = CONTAINER if holds_data else _sidecar_style(protection)
    span_size = protection.span_size(source.size)
    geometries = []
    for entries, code, _ in _spans_of(source, protection, span_size):
        _manifest, geometry = style.lay_out(entries, code)
        geometries.append(geometry)
    return geometries


def _sidecar_style(protection: Protection) -> Style:
    return Style(protection.recipe(excludes=()))


def write_container(out: Output, data: Source, protection: Protection, work: Work) -> Written:
    """Write and commit the container of one file or stream."""
    writer = SpanWriter(out, work, data.final_size)
    span_size = protection.span_size(data.final_size if out.seekable else None)
    write_file(writer, data, protection, span_size)
    written = writer.finish()
    out.commit(written.end)
    return written


def write_file_sidecar(out: Output, data: Source, protection: Protection, work: Work) -> Written:
    """Write the sidecar of one file. The caller commits the output."""
    writer = SpanWriter(out, work, data.final_size, _sidecar_style(protection))
    span_size = protection.span_size(data.final_size)
    write_file(writer, data, protection, span_size)
    return writer.finish()
