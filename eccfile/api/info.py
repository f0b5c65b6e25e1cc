"""`info`: what a container or sidecar says about itself. The data is not checked."""

import os
from dataclasses import replace

from eccfile.api.opening import open_parity_set
from eccfile.api.reports import FileInfo, Info
from eccfile.format.chain import end_position
from eccfile.format.header import FORMAT_VERSION, Header
from eccfile.format.manifest import Entry, Kind, unpack_code
from eccfile.sets.base import LostSpan
from eccfile.sets.naming import pair
from eccfile.storage.endpoints import Endpoint, name_of


def info(path: Endpoint) -> Info:
    """Describe a container, a sidecar, or the sidecar beside a file or folder."""
    source = pair(path, None).parity_file
    entries: list[Entry] = []
    with open_parity_set(source) as (parity_set, _):
        headers: list[Header] = []
        code, package = unpack_code(parity_set.header.manifest_head)
        missing = False
        for span in parity_set.spans():
            if isinstance(span, LostSpan):
                missing = True
                continue
            if not headers or span.size > max(header.size for header in headers):
                code, package = span.manifest.code, span.manifest.package
            headers.append(span.header)
            if span.offset:
                entries[-1:] = [replace(span.entries[0], size=span.offset + span.size)]
            else:
                entries += span.entries
            parity_set.reader.stop_wide_searches()
    headers = headers or [parity_set.header]
    geometry, final = max(headers, key=lambda header: header.size).geometry, headers[-1]
    return Info(
        path=name_of(source),
        kind=final.kind,
        format_version=FORMAT_VERSION,
        code=code,
        package=package,
        size=sum(entry.size for entry in entries),
        stored_size=end_position(final),
        blake3=final.digest.hex() if final.last and not final.folder else None,
        spans=final.number + 1,
        spans_missing=missing,
        block_size=geometry.block_size,
        data_rows=geometry.data_rows,
        parity_rows=geometry.parity_rows,
        stripes=geometry.stripes,
        data_offset=headers[0].geometry.islands[0].stop if geometry.holds_data else None,
        files=tuple(map(_describe, entries)),
    )


def _describe(entry: Entry) -> FileInfo:
    named = entry.kind is not Kind.STREAM
    return FileInfo(
        name=os.fsdecode(entry.name) if named else None,
        kind=entry.kind.name.lower(),
        size=entry.size,
        mode=entry.mode if named else None,
        mtime_ns=entry.mtime_ns if entry.kind is Kind.FILE else None,
        blake3=entry.digest.hex() if entry.has_content else None,
        target=os.fsdecode(entry.target) if entry.kind is Kind.LINK else None,
    )
