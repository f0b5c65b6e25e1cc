"""`encode`: any file or stream into a container."""

import os
import stat
from dataclasses import replace

from eccfile.errors import UsageError
from eccfile.format.chain import end_position
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.protection import Protection, next_span
from eccfile.operations.reports import WriteReport
from eccfile.operations.spans import SpanWriter
from eccfile.storage.endpoints import Endpoint, is_path, name_of, open_input, open_output
from eccfile.storage.sources import Source
from eccfile.work import Progress, Work

CONTAINER_SUFFIX = ".ecc"


def encode(
    source: Endpoint,
    output: Endpoint | None = None,
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> WriteReport:
    """Write `source` and its parity to `output`: by default, the source's path plus `.ecc`.

    `redundancy` is the percentage to add (10 unless given). An existing output is refused unless
    `force` is set. Streams are left open.
    """
    protection, work = Protection(code, redundancy, span), Work(jobs, progress)
    if output is None:
        if not is_path(source):
            raise UsageError("a stream has no name to make the output's from; give an output")
        output = name_of(source) + CONTAINER_SUFFIX
    with (
        open_input(source, strict=True) as data,
        open_output(output, force=force, mode=private_as(data), inputs=[source]) as out,
    ):
        writer = SpanWriter(out, protection, work)
        writer.begin(data.final_size)
        span_size = protection.span_size(data.final_size if out.seekable else None)
        write_file(writer, data, span_size)
        writer.commit()
    return written(writer, name_of(source), name_of(output))


def private_as(source: Source) -> int:
    """The mode for parity of this source, which shows its content to whoever can read it."""
    return 0o600 | source.seen.mode & 0o666 if source.seen else 0o666


def write_file(writer: SpanWriter, source: Source, span_size: int, *, ended: bool = True) -> None:
    """Write the spans of one file from where the writer stands.

    Unless the source has `ended`, only those spans that are certain not to be the last.
    """
    entry = Entry(Kind.STREAM)
    if source.seen and source.seen.is_file:
        name = os.fsencode(os.path.basename(source.name))
        entry = Entry(Kind.FILE, name, stat.S_IMODE(source.seen.mode), source.seen.mtime_ns)
    while True:
        offset = writer.size
        left = source.reach(offset + span_size + span_size // 2 + 1) - offset
        size = next_span(left, span_size)
        if size == left and not ended:
            return
        part = [(replace(entry, size=size), source)]
        writer.write(part, offset=offset, last=size == left)
        if size == left:
            return
        source.forget(offset + size)


def written(writer: SpanWriter, path: str, output: str) -> WriteReport:
    header = writer.header
    assert header is not None
    return WriteReport(
        path=path,
        output=output,
        kind=header.kind,
        size=writer.size,
        output_size=end_position(header),
        code=writer.code,
        spans=header.number + 1,
        blake3=None if header.folder else header.digest.hex(),
    )
