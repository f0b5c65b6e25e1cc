"""Writes the container or the sidecar of one file."""

import os
import stat
from dataclasses import replace

from eccfile.errors import UsageError
from eccfile.format.manifest import Entry, Kind
from eccfile.protection.options import Protection, next_span
from eccfile.protection.span_writer import SpanWriter, Written
from eccfile.storage.endpoints import Endpoint, open_input, open_output, private_as
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.work import Work


def write_file(writer: SpanWriter, source: Source, span_size: int, *, ended: bool = True) -> None:
    """Write the spans of one file, from where the writer stands.

    Unless the source has `ended`, only the spans that are certain not to be the last are written.
    """
    entry = Entry(Kind.STREAM)
    if source.stat and source.stat.is_file:
        name = os.fsencode(os.path.basename(source.name))
        entry = Entry(Kind.FILE, name, stat.S_IMODE(source.stat.mode), source.stat.mtime_ns)
    while True:
        offset = writer.size
        left = source.reach(offset + span_size + span_size // 2 + 1) - offset
        size = next_span(left, span_size)
        if size == left and not ended:
            return
        writer.write([(replace(entry, size=size), source)], offset=offset, last=size == left)
        if size == left:
            return
        source.forget(offset + size)


def write_container(
    source: Endpoint, output: Endpoint, protection: Protection, work: Work, *, force: bool = False
) -> Written:
    with (
        open_input(source, strict=True) as data,
        open_output(output, force=force, mode=private_as(data), inputs=[source]) as out,
    ):
        writer = SpanWriter(out, protection, work, data.final_size)
        write_file(writer, data, protection.span_size(data.final_size if out.seekable else None))
        return writer.commit()


def protect_file(
    path: str, output: Endpoint, protection: Protection, work: Work, *, force: bool
) -> Written:
    if os.path.exists(path) and not os.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    with (
        open_input(path, strict=True) as data,
        open_output(output, force=force, mode=private_as(data), inputs=[path]) as out,
    ):
        writer = SpanWriter(out, protection, work, data.final_size, protection.recipe(()))
        write_file(writer, data, protection.span_size(data.final_size))
        return writer.commit()
