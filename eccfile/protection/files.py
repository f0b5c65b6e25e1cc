"""Writes the container or the sidecar of one file."""

import os
import stat
from dataclasses import replace

from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.protection.options import Protection, next_span
from eccfile.protection.span_writer import SpanWriter, Written
from eccfile.storage.audience import audience_of
from eccfile.storage.endpoints import Endpoint, open_input, open_output
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source
from eccfile.work import Work


def entry_of_source(source: Source) -> Entry:
    """What a lone file is now, without its digest."""
    if not (source.stat and source.stat.is_file):
        return Entry(Kind.STREAM)
    name, mode = os.fsencode(os.path.basename(source.name)), stat.S_IMODE(source.stat.mode)
    return Entry(Kind.FILE, name, mode, source.stat.mtime_ns, source.size)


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
    entry = entry_of_source(source)
    while True:
        offset = writer.size
        left = source.reach(offset + span_size + span_size // 2 + 1) - offset
        size = next_span(left, span_size)
        if size == left and not ended:
            return
        entries = EntryTable.of([replace(entry, size=size, offset=offset)])
        writer.write(
            entries, {0: source} if size else {}, protection.plan([size]), last=size == left
        )
        source.check_unchanged()
        if size == left:
            return
        source.forget(offset + size)


def write_container(
    source: Endpoint, output: Endpoint, protection: Protection, work: Work, *, force: bool = False
) -> Written:
    with (
        open_input(source, strict=True, memory=work.memory) as data,
        open_output(output, force=force, audience=audience_of(data), inputs=[source]) as out,
    ):
        writer = SpanWriter(out, work, data.final_size)
        write_file(
            writer,
            data,
            protection,
            protection.span_size(data.final_size if out.seekable else None),
        )
        out.commit((written := writer.finish()).end)
    return written


def write_file_sidecar(out: Output, data: Source, protection: Protection, work: Work) -> Written:
    """Write the sidecar of one file. The caller commits the output."""
    writer = SpanWriter(out, work, data.final_size, protection.recipe(()))
    write_file(writer, data, protection, protection.span_size(data.final_size))
    return writer.finish()
