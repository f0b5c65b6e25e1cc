"""Reads the files that a sidecar records, as far as its parity restores them."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes
from eccfile.blocks.recovery.content import RecoveredFile
from eccfile.parity.base import ParitySet, Span
from eccfile.storage.sources import Source, changed
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work


class _Piece(NamedTuple):
    """A piece of a file: the numbers of its span and of its entry, and its place in the file."""

    span: int
    number: int
    offset: int
    size: int


class RecordedFiles:
    """Finds, by their digests, the files that one sidecar records or has retired."""

    def __init__(self, sidecar: ParitySet, files: ProtectedFiles, work: Work) -> None:
        self._sidecar = sidecar
        self._files = files
        files = replace(files, with_retired=True)
        self._recoverer = SpanRecoverer(sidecar, files, work, cache=True, parity=False)
        self._lock = threading.Lock()
        self._latest: Span | None = None

    def names_of(self, digest: bytes) -> list[bytes]:
        return list(self._index.get(digest, ()))

    def recovered(self, digest: bytes) -> Iterator[Source]:
        """Yield the best bytes that the parity gives for each record with this digest."""
        by_name = self._index.get(digest, {})
        for name, pieces in by_name.items():
            path = self._files.safe_path(name).path
            yield _RecordedFile(path, pieces, self)

    def read(self, piece: _Piece, offset: int, length: int) -> Bytes:
        """Read recovered bytes of a piece. The offset counts from the start of its file."""
        with self._lock:
            if not (self._latest and self._latest.number == piece.span):
                [span] = self._sidecar.spans({piece.span})
                if not isinstance(span, Span):
                    raise changed(self._sidecar.source.name)
                self._latest = span
            result = self._recoverer.recover(self._latest)
            return RecoveredFile("", result, piece.number).read(offset, length)

    @cached_property
    def _index(self) -> dict[bytes, dict[bytes, list[_Piece]]]:
        """For each digest, the names that have it, each with the pieces of its file."""
        index: dict[bytes, dict[bytes, list[_Piece]]] = {}
        unfinished: dict[bytes, list[_Piece]] = {}
        for span in self._sidecar.spans():
            if not isinstance(span, Span):
                continue
            names = self._files.names_in(span)
            for number in np.flatnonzero(span.entries.sizes).tolist():
                entry = span.entries[number]
                name = names[number]
                pieces = unfinished.setdefault(name, [])
                piece = _Piece(span.number, number, entry.offset, entry.size)
                pieces.append(piece)
                if not entry.rest:
                    by_name = index.setdefault(entry.digest, {})
                    by_name[name] = unfinished.pop(name)
        return index


class _RecordedFile(Source):
    def __init__(self, name: str, pieces: Sequence[_Piece], records: RecordedFiles) -> None:
        last = pieces[-1]
        super().__init__(name, last.offset + last.size)
        self._pieces = pieces
        self._records = records

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:] = 0
        end = offset + len(out)
        for piece in self._pieces:
            start = max(offset, piece.offset)
            stop = min(end, piece.offset + piece.size)
            if start < stop:
                data = self._records.read(piece, start, stop - start)
                out[start - offset : stop - offset] = data
        return len(out)
