"""`info`: what a container or sidecar says about itself. The data is not checked."""

from dataclasses import dataclass

import numpy as np

from eccfile.api.opening import open_par2
from eccfile.api.restorable import restorable_of_par2, sound_exponents, strength_of, with_rows
from eccfile.parity.base import LostSpan
from eccfile.parity.entry import Entry, Kind
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.format.manifest import Recipe, unpack_code
from eccfile.parity.native.opening import open_parity_set
from eccfile.parity.native.volumes.shares import may_be_lost
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.protection.strength import Coded, Folder, safe_losses
from eccfile.storage.endpoints import Endpoint, PathName, name_of
from eccfile.storage.excludes import shown_form
from eccfile.storage.tree import listing_order
from eccfile.text import as_text
from eccfile.work import Work

_NO_ROWS_YET = np.zeros(0, np.int64)


@dataclass(frozen=True, kw_only=True)
class FileInfo:
    name: str | None
    kind: str
    size: int
    mode: int | None
    mtime_ns: int | None
    blake3: str | None
    target: str | None = None
    #: Only a PAR2 set has this.
    md5: str | None = None


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a container or sidecar says of itself. The geometry is that of the longest span."""

    path: str
    kind: str
    format_version: int
    code: str
    package: str
    size: int
    stored_size: int
    blake3: str | None
    spans: int
    #: Whole spans are gone, or the file is too short.
    spans_missing: bool
    block_size: int
    data_rows: int
    parity_rows: int
    stripes: int
    #: Where the data of a container's first span starts.
    data_offset: int | None
    files: tuple[FileInfo, ...]
    #: Whole files of up to this size together can be restored, as docs/recovery.md defines it.
    restorable_bytes: int = 0
    #: When it was last written by `encode`, `protect` or `update`, if its mtime has been kept.
    protected_ns: int | None = None
    #: The percentage that was asked for, or where that is not stored, the one that its rows give.
    redundancy: float = 0.0
    excludes: tuple[str, ...] = ()
    #: The bytes of the retired files, which use up some of the parity.
    retired_bytes: int = 0
    volumes: int = 0
    volumes_may_be_lost: int = 0


def info(path: Endpoint, *, parity: PathName | None = None) -> Info:
    """Describe a container, a sidecar, a PAR2 set, or the sidecar of a file or folder."""
    paired = pair(path, parity)
    if paired.par2:
        return _par2_info(paired)
    return _native_info(paired.parity_file)


def _native_info(source: Endpoint) -> Info:
    """Describe a container or a sidecar, from the headers and manifests of all its spans."""
    files: dict[bytes, Entry] = {}
    spans: list[tuple[list[bytes], Coded]] = []
    with open_parity_set(source) as (parity_set, _):
        headers: list[Header] = []
        code, package = unpack_code(parity_set.header.manifest_head)
        missing = False
        longest = -1
        retired_bytes = 0
        recipe = Recipe()
        for span in parity_set.spans():
            if isinstance(span, LostSpan):
                missing = True
                continue
            if span.size > longest:
                code = span.manifest.code
                package = span.manifest.package
                longest = span.size
            headers.append(span.header)
            recipe = span.manifest.recipe
            current = span.current_entries
            names = current.names if parity_set.is_folder else [b""]
            whole_entries = map(Entry.whole, current)
            files.update(zip(names, whole_entries, strict=True))
            retired_bytes += span.size - int(current.sizes.sum())
            spans.append((names, strength_of(span, _NO_ROWS_YET)))
            parity_set.reader.stop_wide_searches()
        if headers and parity_set.is_cut_short(headers[-1]):
            missing = True
    order = sorted(files, key=listing_order)
    entries = [files[name] for name in order]
    headers = headers or [parity_set.header]
    geometry = max(headers, key=lambda header: header.size).geometry
    final = headers[-1]
    stored = parity_set.source
    if isinstance(stored, VolumeSource):
        cutting = stored.cutting
        stored_size = int(stored.sizes.sum())
    else:
        cutting = None
        stored_size = end_position(final)
    restorable_bytes = 0
    if not (missing or geometry.holds_data):
        restorable_bytes = _restorable(order, entries, spans)
    digest = None
    if final.last and not final.folder:
        digest = final.digest.hex()
    data_offset = None
    if geometry.holds_data:
        first_island = headers[0].geometry.islands[0]
        data_offset = first_island.stop
    redundancy = recipe.percent
    if not redundancy:
        redundancy = round(100 * geometry.parity_rows / geometry.data_rows, 2)
    return Info(
        path=name_of(source),
        kind=final.kind,
        format_version=final.version,
        code=code,
        package=package,
        size=sum(entry.size for entry in entries),
        stored_size=stored_size,
        blake3=digest,
        spans=final.number + 1,
        spans_missing=missing or parity_set.appended.any_lost,
        block_size=geometry.block_size,
        data_rows=geometry.data_rows,
        parity_rows=geometry.parity_rows,
        stripes=geometry.stripes,
        data_offset=data_offset,
        files=tuple(map(_describe, entries)),
        restorable_bytes=restorable_bytes,
        protected_ns=parity_set.stat.mtime_ns if parity_set.stat else None,
        redundancy=redundancy,
        excludes=tuple(map(shown_form, recipe.excludes)),
        retired_bytes=retired_bytes,
        volumes=cutting.count if cutting else 0,
        volumes_may_be_lost=may_be_lost(headers, cutting.count) if cutting else 0,
    )


def _par2_info(paired: Pair) -> Info:
    with open_par2(paired, Work()) as (par2, _):
        sound = sound_exponents(par2)
        restorable = restorable_of_par2(par2)
    [span] = par2.spans()
    description = par2.description
    files = [
        FileInfo(
            name=as_text(entry.name),
            kind=entry.kind.name.lower(),
            size=entry.size,
            mode=None,
            mtime_ns=None,
            blake3=None,
            md5=entry.digest[:16].hex() if entry.has_content else None,
        )
        for entry in sorted(span.entries, key=lambda entry: entry.name)
    ]
    redundancy = 100 * len(sound) / max(description.slices, 1)
    return Info(
        path=par2.source.name,
        kind="PAR2 set",
        format_version=2,
        code="par2",
        package=description.creator,
        size=span.size,
        stored_size=sum(file.size for file in par2.files),
        blake3=None,
        spans=1,
        spans_missing=False,
        block_size=description.slice_size,
        data_rows=description.slices,
        parity_rows=len(sound),
        stripes=1,
        data_offset=None,
        files=tuple(files),
        restorable_bytes=restorable,
        protected_ns=par2.stat.mtime_ns if par2.stat else None,
        redundancy=round(redundancy, 2),
    )


def _restorable(
    order: list[bytes], entries: list[Entry], spans: list[tuple[list[bytes], Coded]]
) -> int:
    """Work out how many bytes of whole files may be lost.

    `order` has the names of the `entries`. Each span comes with the names of its own entries.
    """
    sizes = np.array([entry.size for entry in entries], np.int64)
    folder = Folder(sizes)
    row_of = {name: row for row, name in enumerate(order)}
    coded = []
    for names, span in spans:
        rows = np.array([row_of[name] for name in names], np.int64)
        coded.append(with_rows(span, rows))
    safe = min(safe_losses(folder, coded), default=0)
    is_lone_file = order == [b""]
    if is_lone_file and safe != folder.total:
        return 0  # A lone file can be lost only as a whole.
    return safe


def _describe(entry: Entry) -> FileInfo:
    named = entry.kind is not Kind.STREAM
    is_link = entry.kind is Kind.LINK
    return FileInfo(
        name=as_text(entry.name) if named else None,
        kind=entry.kind.name.lower(),
        size=entry.size,
        mode=entry.mode if named else None,
        mtime_ns=entry.mtime_ns if entry.kind is Kind.FILE else None,
        blake3=entry.digest.hex() if entry.has_content else None,
        target=as_text(entry.target) if is_link else None,
    )
