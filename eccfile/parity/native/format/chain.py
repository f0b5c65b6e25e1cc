"""Makes the headers of spans that are written one after another."""

from dataclasses import replace

from eccfile.parity.native.format.catalog import Catalog, short_digest
from eccfile.parity.native.format.header import MANIFEST_HEAD, NO_SPAN, Header
from eccfile.parity.native.format.manifest import Manifest


def first_header(
    catalog: Catalog, manifest: Manifest, fingerprint: bytes, *, folder: bool, version: int = 1
) -> Header:
    """Put the manifest into the catalog, and describe the span as if it stood alone."""
    packed = manifest.pack(version)
    entries = manifest.entries
    catalog.manifest[:] = packed
    digest = catalog.digest()
    # Only format 1 has the offset of a piece in the header.
    offset = 0
    if version == 1:
        offset = int(entries.offsets.sum())
    return Header(
        set_id=digest,
        previous=NO_SPAN,
        number=0,
        last=True,
        folder=folder,
        position=0,
        offset=offset,
        size=int(entries.sizes.sum()),
        geometry=catalog.geometry,
        fingerprint=fingerprint,
        digest=bytes(32) if folder else manifest.entries[0].digest,
        catalog_digest=digest,
        manifest_digest=short_digest(packed),
        manifest_head=packed[:MANIFEST_HEAD].ljust(MANIFEST_HEAD, b"\0"),
        version=version,
    )


def linked(header: Header, previous: Header | None, *, last: bool) -> Header:
    """Make the header of the same span when it is placed after `previous`."""
    if previous is None:
        return replace(
            header, set_id=header.catalog_digest, previous=NO_SPAN, number=0, position=0, last=last
        )
    return replace(
        header,
        set_id=previous.set_id,
        previous=previous.span_id,
        number=previous.number + 1,
        position=end_position(previous),
        last=last,
    )


def end_position(header: Header | None) -> int:
    """Tell where the span after this one starts. With no header, that is the first span."""
    return header.position + header.geometry.length if header else 0


def with_manifest(
    old: Header, catalog: Catalog, manifest: Manifest, version: int
) -> tuple[Header, Catalog]:
    """Describe the same blocks under another manifest, as a span that stands alone."""
    manifest_size = len(manifest.pack(version))
    new = Catalog(replace(old.geometry, manifest_size=manifest_size))
    new.checksums[:] = catalog.checksums
    header = first_header(new, manifest, old.fingerprint, folder=old.folder, version=version)
    return replace(header, last=old.last), new
