"""A container or sidecar as a `ParitySet`."""

from collections.abc import Container, Iterator
from dataclasses import replace

from eccfile.format.header import Header
from eccfile.sets.base import LostSpan, ParitySet
from eccfile.sets.native.audit import NativeAudit
from eccfile.sets.native.catalogs import read_contents
from eccfile.sets.native.reader import FoundSpan, SpanReader
from eccfile.sets.native.spans import NativeSpan
from eccfile.sets.native.writing import NativeWriter
from eccfile.storage.outputs import Output
from eccfile.work import Work


class NativeSet(ParitySet):
    """Reads a container or sidecar span by span, with one span's catalog in memory at a time."""

    def __init__(self, reader: SpanReader) -> None:
        self.reader, self.header = reader, reader.header
        self.source, self.stat = reader.source, reader.stat
        self.holds_data, self.is_folder = self.header.geometry.holds_data, self.header.folder
        self._latest: NativeSpan | None = None
        # A sidecar is gone through several times, so its spans are found only once.
        self._found = list(reader.spans()) if reader.rereads and not self.holds_data else None
        spans = self.spans() if self._found else ()
        first = next((span.manifest for span in spans if isinstance(span, NativeSpan)), None)
        #: The first manifest that is left, with one entry. It tells how a sidecar was made.
        self.origin = first and replace(first, entries=first.entries[:1])
        self.excludes = first.recipe.excludes if first else ()
        self.made_for = None
        if first:
            self.made_for = first.folder_name if self.is_folder else first.entries[0].name

    def spans(self, only: Container[int] | None = None) -> Iterator[NativeSpan | LostSpan]:
        for found in self._found or self.reader.spans():
            if isinstance(found, LostSpan):
                yield from [found] * (only is None)
            elif only is None or found.header.number in only:
                yield self._read(found)

    def last_header(self) -> Header | None:
        """The header of a sidecar's last span, if no span has lost all of its headers."""
        headers = [found.header for found in self._found or () if isinstance(found, FoundSpan)]
        return headers[-1] if self._found and len(headers) == len(self._found) else None

    def _read(self, found: FoundSpan) -> NativeSpan | LostSpan:
        header = found.header
        if not (self._latest and self._latest.found == found):
            self._latest = None
            contents = read_contents(self.reader, found)
            if (manifest := contents.manifest) is None:
                return LostSpan(0, may_continue_file=header.offset > 0)
            digest = header.digest if header.last and not header.folder else None
            self._latest = NativeSpan(
                *(header.number, header.offset, header.size, manifest.entries, digest),
                *(self.holds_data, self.reader, found, contents, manifest),
            )
        return self._latest

    def begin_checking(self, span: NativeSpan, work: Work) -> None:
        header = span.found.header
        if self.holds_data:
            work.begin("checking", self.source.final_size, done=header.position)
        else:
            work.begin("checking", header.geometry.blocks * header.geometry.block_size)

    def audit(self) -> NativeAudit:
        return NativeAudit(self.reader)

    def writer(self, output: Output, work: Work, *, in_place: bool) -> NativeWriter:
        return NativeWriter(output, work, self.source.size if in_place else None)
