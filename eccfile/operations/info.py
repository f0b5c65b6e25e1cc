"""`info`: what a container or sidecar says about itself. The data is not checked."""

import os
from dataclasses import replace

from eccfile.format.chain import end_position
from eccfile.format.header import FORMAT_VERSION, Header
from eccfile.format.manifest import Entry, Kind, unpack_code
from eccfile.operations.container import open_carrier
from eccfile.operations.pairing import pair
from eccfile.operations.reports import FileInfo, Info
from eccfile.recovery.carrier import Gap
from eccfile.recovery.catalogs import read_contents
from eccfile.storage.endpoints import Endpoint, name_of


def info(path: Endpoint) -> Info:
    """Describe a container, a sidecar, or the sidecar beside a file or folder."""
    source = pair(path, None).carrier
    entries: list[Entry] = []
    with open_carrier(source) as (carrier, _):
        headers: list[Header] = []
        code, package = unpack_code(carrier.header.manifest_head)
        missing = False
        for span in carrier.spans():
            manifest = None if isinstance(span, Gap) else read_contents(carrier, span).manifest
            if isinstance(span, Gap) or manifest is None:
                missing = True
                continue
            if not headers or span.header.size > max(header.size for header in headers):
                code, package = manifest.code, manifest.package
            headers.append(span.header)
            if span.header.offset:
                entries[-1:] = [
                    replace(manifest.entries[0], size=span.header.offset + span.header.size)
                ]
            else:
                entries += manifest.entries
            carrier.account(span, None, recovered=False)
    headers = headers or [carrier.header]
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
        blake3=entry.digest.hex() if entry.kind in (Kind.FILE, Kind.STREAM) else None,
        target=os.fsdecode(entry.target) if entry.kind is Kind.LINK else None,
    )
