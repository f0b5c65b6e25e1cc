"""Spans whose checksums all hold, whatever they say."""

from dataclasses import replace

from eccfile.parity.entry import EntryTable
from eccfile.parity.native.format.catalog import Catalog
from eccfile.parity.native.format.chain import first_header
from eccfile.parity.native.format.geometry import Geometry


def forged(manifest, folder=True, rows=(1, 1), **header_fields):
    """A sidecar with no blocks to speak of: zeros, and checksums of zero."""
    manifest = replace(manifest, entries=EntryTable.of(manifest.entries))
    blocks = sum(-(-entry.size // 512) for entry in manifest.entries)
    catalog = Catalog(Geometry(512, min(blocks, 8), *rows, len(manifest.pack()), not folder))
    header = replace(first_header(catalog, manifest, bytes(8), folder=folder), **header_fields)
    out = bytearray(catalog.geometry.length)
    for copy in range(len(catalog.geometry.islands)):
        for at, data in catalog.island_parts(header, copy):
            out[at : at + len(data)] = data.tobytes()
    return bytes(out)
