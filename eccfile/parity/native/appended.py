"""Reads what updates have appended to a folder's sidecar, and amends the entries by it.

An appended span that is lost costs only what its update took in. Then two records may claim one
name, and a file may lack a piece. The older record, and such a file, count as retired.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eccfile.arrays import Flags
from eccfile.errors import FormatError
from eccfile.parity.base import LostSpan
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.catalogs import read_contents, read_manifest
from eccfile.parity.native.format.amendments import Amended, Amendments, amend
from eccfile.parity.native.format.header import APPENDED_VERSION
from eccfile.parity.native.format.manifest import Manifest, check_folder
from eccfile.parity.native.reader import FoundSpan, SpanReader
from eccfile.parity.retired import retired_name

#: Identifies a record: the update that has written it, and its stored name.
_Key = tuple[int, bytes]


class AppendedSpans:
    """Knows what the appended spans of a sidecar change in the entries of all its spans.

    `spans` are those that were `found`, without the appended ones that are lost.
    """

    def __init__(self, reader: SpanReader, found: Sequence[FoundSpan | LostSpan]) -> None:
        self._reader = reader
        self.spans: list[FoundSpan | LostSpan] = []
        #: An appended span is lost.
        self.any_lost = False
        #: An appended span is lost, or a repair has put an empty one in its place.
        self.has_gap = False
        #: The name that the folder had at the last update, if one was appended.
        self.folder_name: bytes | None = None
        self._amendments: dict[int, list[tuple[int, Amendments]]] = defaultdict(list)
        self._owners: dict[bytes, _Key] = {}
        self._incomplete: set[_Key] = set()
        self._read(found)
        if self.has_gap:
            self._settle_claims()

    def entries_of(self, number: int, manifest: Manifest) -> tuple[EntryTable, Flags]:
        """Give the entries of a span as they are today, and flag those that are retired."""
        if not (number in self._amendments or self.has_gap):
            none_retired = np.zeros(len(manifest.entries), bool)
            return manifest.entries, none_retired
        entries, retired, _ = self._amended(number, manifest)
        stored_names = manifest.entries.names
        if self.has_gap:
            for place, name in enumerate(entries.names):
                key = manifest.update, stored_names[place]
                owner = self._owners.get(name, key)
                if key in self._incomplete or owner != key:
                    retired[place] = True
        names = list(entries.names)
        for place in np.flatnonzero(retired).tolist():
            stored_name = stored_names[place]
            names[place] = retired_name(manifest.update, stored_name, names[place])
        entries = replace(entries, names=names)
        check_folder(entries)
        return entries, retired

    def _read(self, found: Sequence[FoundSpan | LostSpan]) -> None:
        """Sort the spans into those that count and those that are lost, and note amendments."""
        # A lost span has no header to say that it is appended, so the span before it must.
        next_is_appended = False
        for span in found:
            if isinstance(span, LostSpan):
                if next_is_appended:
                    self._note_loss()
                else:
                    self.spans.append(span)
                continue
            is_appended = span.header.version == APPENDED_VERSION
            if not is_appended:
                self.spans.append(span)
            elif manifest := self._manifest_of(span):
                self.spans.append(span)
                self._add(span.header.number, manifest)
            else:
                self._note_loss()
            next_is_appended = is_appended or span.header.is_amended

    def _note_loss(self) -> None:
        self.any_lost = True
        self.has_gap = True

    def _add(self, number: int, manifest: Manifest) -> None:
        self.has_gap |= manifest.stands_in
        self.folder_name = manifest.folder_name
        for earlier, amendments in manifest.amendments.by_span():
            if earlier >= number:
                raise FormatError("a span amends a later one, so eccfile did not write it")
            self._amendments[earlier].append((number, amendments))

    def _manifest_of(self, span: FoundSpan) -> Manifest | None:
        if manifest := read_manifest(self._reader, span, rest=0):
            return manifest
        return read_contents(self._reader, span, rest=0).manifest

    def _amended(self, number: int, manifest: Manifest) -> Amended:
        amendments = [] if manifest.stands_in else self._amendments[number]
        return amend(manifest.entries, amendments)

    def _settle_claims(self) -> None:
        """Give each name to one record: the one that was written or amended last.

        A record that lacks a piece gets no name, and is noted as incomplete.
        """
        claims: dict[_Key, tuple[int, bytes]] = {}
        bytes_lacking: dict[_Key, int] = {}
        for span in self.spans:
            if isinstance(span, LostSpan):
                continue
            manifest = self._manifest_of(span)
            if manifest is None:
                continue
            number = span.header.number
            entries, retired, amended_by = self._amended(number, manifest)
            is_appended = span.header.version == APPENDED_VERSION
            has_claim = ~retired
            if not is_appended:
                has_claim &= amended_by > 0
            for place in np.flatnonzero(has_claim).tolist():
                key = manifest.update, manifest.entries.names[place]
                latest_span = max(number, int(amended_by[place]))
                claims[key] = latest_span, entries.names[place]
                if is_appended:
                    entry = entries[place]
                    bytes_lacking.setdefault(key, entry.whole().size)
                    bytes_lacking[key] -= entry.size
        self._incomplete = {key for key, lacking in bytes_lacking.items() if lacking > 0}
        complete = claims.keys() - self._incomplete
        # The latest claims come last, and so replace the others.
        for key in sorted(complete, key=claims.__getitem__):
            _, name = claims[key]
            self._owners[name] = key
