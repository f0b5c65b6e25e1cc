"""A reader of eccfile containers and folder sidecars, written from docs/format.md and in its order.

    python reference/reader.py FILE.ecc OUT
    python reference/reader.py FOLDER.parity FOLDER OUT

The first form extracts a container. The second writes the folder that a sidecar of any version
records as the new folder OUT, and takes the data from the files in FOLDER. Both read intact data
under any code, restore lost blocks under the standard `rs`, and write nothing if a check fails.
It is meant to be read: it is slow, holds everything in memory, does not look for moved bytes, and
refuses a sidecar that has lost a span.
"""

import os
import re
import shutil
import struct
import sys
from collections import namedtuple
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


class Unreadable(Exception):
    """The reason why nothing is written."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Unreadable(reason)


def ceil(a: int, b: int) -> int:
    return -(-a // b)


# Primitives


@cache
def crc_step(register: int) -> int:
    for _ in range(8):
        register = register >> 1 ^ (0xC96C5795D7870F42 if register & 1 else 0)
    return register


def crc64(data: bytes) -> bytes:
    register = ones = 2**64 - 1
    for byte in data:
        register = register >> 8 ^ crc_step(register & 255 ^ byte)
    return (register ^ ones).to_bytes(8, "little")


IV = bytes.fromhex("67e6096a85ae67bb72f36e3c3af54fa57f520e518c68059babd9831f19cde05b")
CHUNK_START, CHUNK_END, PARENT, ROOT = 1, 2, 4, 8
COLUMNS = (0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15)
DIAGONALS = (0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14)


def compress(chain: bytes, block: bytes, chunk: int, flags: int) -> bytes:
    v = list(struct.unpack("<16I", chain + IV[:16] + struct.pack("<QII", chunk, len(block), flags)))
    m = list(struct.unpack("<16I", block.ljust(64, b"\0")))
    for _ in range(7):
        for i, (a, b, c, d) in enumerate(COLUMNS + DIAGONALS):
            for word, first, second in (m[2 * i], 16, 12), (m[2 * i + 1], 8, 7):
                # Times 2^32 + 1 sets a word beside itself, which makes the shift a rotation.
                v[a] = (v[a] + v[b] + word) & 0xFFFFFFFF
                v[d] = ((v[d] ^ v[a]) * 0x100000001 >> first) & 0xFFFFFFFF
                v[c] = (v[c] + v[d]) & 0xFFFFFFFF
                v[b] = ((v[b] ^ v[c]) * 0x100000001 >> second) & 0xFFFFFFFF
        m = [m[i] for i in (2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8)]
    return struct.pack("<8I", *(v[i] ^ v[i + 8] for i in range(8)))


def blake3(data: bytes, chunk: int = 0, root: int = ROOT) -> bytes:
    """The hash; or with root=0, the chaining value of the subtree that starts at `chunk`."""
    if len(data) > 1024:
        half = 1 << ((len(data) - 1).bit_length() - 1)
        children = blake3(data[:half], chunk, 0) + blake3(data[half:], chunk + half // 1024, 0)
        return compress(IV, children, 0, PARENT | root)
    chain, flags = IV, CHUNK_START
    while len(data) > 64:
        chain, data, flags = compress(chain, data[:64], chunk, flags), data[64:], 0
    return compress(chain, data, chunk, flags | CHUNK_END | root)


POWERS = [1]  # of 2, in GF(256)
while len(POWERS) < 255:
    POWERS.append(POWERS[-1] << 1 ^ (0x11D if POWERS[-1] & 128 else 0))
LOG = {power: i for i, power in enumerate(POWERS)}


@cache
def times(factor: int) -> bytes:
    """The table with which bytes.translate multiplies by `factor`."""
    return bytes(POWERS[(LOG[x] + LOG[factor]) % 255] if x and factor else 0 for x in range(256))


def add_multiple(row: bytes, factor: int, other: bytes) -> bytes:
    return (int.from_bytes(row) ^ int.from_bytes(other.translate(times(factor)))).to_bytes(len(row))


def rs_restore(rows: dict[int, bytes], n: int, k: int, what: str) -> list[bytes]:
    """The k data rows, from any k or more of the rows whose columns are RS(n, k) codewords."""
    require(k <= len(rows) and n <= 255, f"too many {what} are lost")
    lost = [i for i in range(n) if i not in rows]
    equations = []  # each is the coefficients of the lost rows, then the sum of the known terms
    for j in range(1, len(lost) + 1):
        known = bytes(len(rows[min(rows)]))
        for i, row in rows.items():
            known = add_multiple(known, POWERS[i * j % 255], row)
        equations.append(bytes(POWERS[i * j % 255] for i in lost) + known)
    for e in range(len(lost)):  # Gauss-Jordan; no pivot of a Vandermonde matrix is zero
        pivot = equations[e].translate(times(POWERS[-LOG[equations[e][e]]]))
        equations = [add_multiple(equation, equation[e], pivot) for equation in equations]
        equations[e] = pivot
    return [rows[i] if i in rows else equations[lost.index(i)][len(lost) :] for i in range(k)]


# The header

MAGIC = b"\x89ECC\r\n\x1a\n"
LAST, SIDECAR, OF_FOLDER = 1, 2, 4  # the required_flags
WAS_LAST = 1  # the optional flag
Header = namedtuple(
    "Header",
    "version required_flags optional_flags copy set_id previous number position offset size "
    "block_size data_blocks data_rows parity_rows manifest_size fingerprint digest "
    "catalog_digest manifest_digest manifest_head",
)
FIELDS = struct.Struct("<4H16s8sI3Q2I2HI8s32s16s16s252s")  # bytes 8 .. 407


class Span:
    """The places in the file that follow from a header."""

    def __init__(self, header: Header) -> None:
        h = self.header = header

        # Blocks
        self.stripes = ceil(h.data_blocks, h.data_rows)
        parity_blocks = self.stripes * h.parity_rows
        self.blocks = h.data_blocks + parity_blocks
        require(self.blocks <= 2**23 and h.manifest_size <= 2**26, "a span is past the limits")

        # The catalog
        needed = ceil(8 * self.blocks + h.manifest_size, 240)
        self.catalog_stripes = ceil(needed, 85)
        self.catalog_k = ceil(needed, self.catalog_stripes)
        self.catalog_n = self.catalog_k + max(2 * self.catalog_k, 17)
        pieces = self.catalog_n * self.catalog_stripes

        # Where things lie
        def island_size(n: int) -> int:
            return ceil(512 + 256 * n, h.block_size) * int(h.block_size)

        def room(size: int) -> int:
            return (size - 512) // 256

        front_size = island_size(ceil(2 * pieces, 5))
        front_pieces = min(pieces // 2, room(front_size))
        rest = pieces - front_pieces
        aim = min(64, max(2, ceil(rest, 14)))
        back_size = island_size(max(1, ceil(rest, aim)))
        back_islands = max(2, ceil(rest, room(back_size)))

        stored = 0 if h.required_flags & SIDECAR else h.data_blocks
        at = h.position + front_size + stored * h.block_size
        self.header_at = [h.position]
        self.piece_at = [h.position + 512 + 256 * piece for piece in range(front_pieces)]
        # These are the blocks that the file holds, which in a sidecar are the parity alone.
        self.block_at = list(range(h.position + front_size, at, h.block_size))
        for i in range(back_islands):
            count = parity_blocks * (i + 1) // back_islands - parity_blocks * i // back_islands
            island = at + count * h.block_size
            self.block_at += range(at, island, h.block_size)
            at = island + back_size
            self.piece_at += range(island, at - 512, 256)
            self.header_at.append(at - 512)
        self.end = at


def find_span(file: bytes, position: int, number: int, folder: bool) -> Span:
    """The span at `position`, from the first good copy of its header."""
    versions, flags = ((1, 2, 3), SIDECAR | OF_FOLDER) if folder else ((1,), 0)
    wanted = "a folder's sidecar of version 1 to 3" if folder else "a container of version 1"
    for match in re.compile(re.escape(MAGIC)).finditer(file, position):
        raw = file[match.start() : match.start() + 416]
        if crc64(raw[8:408]) != raw[408:]:
            continue
        h = Header(*FIELDS.unpack(raw[8:408]))
        if h.version not in versions or h.required_flags & ~LAST != flags or h.position != position:
            require(match.start() > position, f"not {wanted} at span {number}")
            continue
        require(h.block_size in (512, 1024, 2048, 4096), "a header has a bad block size")
        require(h.data_rows and h.manifest_size, "a header has no data rows or no manifest")
        span = Span(h)
        # The data may be a container too. Its headers do not lie where they say they do.
        if span.header_at[h.copy : h.copy + 1] == [match.start()]:
            return span
    raise Unreadable(f"found no header of span {number}")


def read_catalog(file: bytes, span: Span) -> bytes:
    h, n, k, stripes = span.header, span.catalog_n, span.catalog_k, span.catalog_stripes
    columns = []
    for s in range(stripes):
        rows = {}
        for p in range(s, n * stripes, stripes):
            piece = file[span.piece_at[p] : span.piece_at[p] + 256]
            label = h.catalog_digest[:8] + struct.pack("<I", p)
            if piece[:12] == label and piece[252:] == crc64(piece[:252])[:4]:
                rows[p // stripes] = piece[12:252]
        columns.append(rs_restore(rows, n, k, "catalog pieces"))
    catalog = b"".join(column[r] for r in range(k) for column in columns)
    catalog = catalog[: 8 * span.blocks + h.manifest_size]
    require(blake3(catalog)[:16] == h.catalog_digest, "the catalog does not match its digest")
    return catalog


# The manifest

FILE, FOLDER, LINK, STREAM, PIECE = range(5)  # the kinds of entry
Entry = namedtuple(
    "Entry", "name kind mode mtime_ns size digest target offset rest is_retired", defaults=[False]
)
STAND_IN = 2  # a flag of the manifest
RETIRED, NEW_MODE, NEW_TIME = 1, 2, 4  # the flags of an amendment
Amendment = namedtuple("Amendment", "span first count flags mode seconds nanoseconds cut start")
Manifest = namedtuple("Manifest", "code entries amendments")


def read_manifest(manifest: bytes, h: Header) -> Manifest:
    """Check the manifest against the header, and unpack it."""
    require(blake3(manifest)[:16] == h.manifest_digest, "the manifest does not match its digest")
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        require(at <= len(manifest), "the manifest ends early")
        return manifest[at - size : at]

    def integer(size: int) -> int:
        return int.from_bytes(take(size), "little")

    code, _package, _folder_name, _asked_code = (take(integer(4)) for _ in range(4))
    take(8 + 8)  # asked_percent, asked_span
    for _ in range(integer(4)):  # excluded globs
        take(integer(4))
    entries, name = [], b""
    for _ in range(integer(4)):
        kind, mode, seconds, nanoseconds, size, shared, more = struct.unpack("<BHqIQHH", take(27))
        require(kind <= (PIECE if h.version > 1 else STREAM), "an entry is of an unknown kind")
        require(shared <= len(name), "a name shares more bytes than the one before it has")
        digest, name = take(32), name[:shared] + take(more)
        target = take(integer(4)) if kind == LINK else b""
        offset, rest = (integer(8), integer(8)) if kind == PIECE else (h.offset, 0)
        mtime_ns = seconds * 10**9 + nanoseconds
        entries.append(Entry(name, kind, mode, mtime_ns, size, digest, target, offset, rest))
    sums = sum(e.size for e in entries), sum(ceil(e.size, h.block_size) for e in entries)
    require(sums == (h.size, h.data_blocks), "the manifest and the header disagree")
    amendments = []
    if h.version == 3:
        require(not integer(1) & STAND_IN, "an appended span was lost")
        take(4)  # update
        fixed = [struct.unpack("<IIIBHqIHH", take(31)) for _ in range(integer(4))]
        for *fields, start_size in fixed:
            amendments.append(Amendment._make([*fields, take(start_size)]))
    return Manifest(code, entries, amendments)


def read_spans(file: bytes, folder: bool) -> Iterator[tuple[Span, bytes, Manifest]]:
    """Check the chain of spans, and yield each with its catalog and its manifest."""
    position, previous = 0, bytes(8)
    headers: list[Header] = []
    while not (headers and headers[-1].required_flags & LAST):
        span = find_span(file, position, len(headers), folder)
        h = span.header
        headers.append(h)
        is_appended = folder and any(each.optional_flags & WAS_LAST for each in headers[:-1])
        version = 3 if is_appended else min(headers[0].version, 2)
        expected = version, headers[0].catalog_digest, previous, len(headers) - 1
        require((h.version, h.set_id, h.previous, h.number) == expected, "the span chain is broken")
        catalog = read_catalog(file, span)
        yield span, catalog, read_manifest(catalog[8 * span.blocks :], h)
        position, previous = span.end, blake3(FIELDS.pack(*h._replace(copy=0)))[:8]  # the span id
    # An update that was interrupted may have left spans after the end of a folder's sidecar.
    require(folder or MAGIC not in file[position:], "a second container follows the last span")


# Appended spans


def amended(stored: Entry, amendment: Amendment) -> Entry:
    require(amendment.flags <= RETIRED | NEW_MODE | NEW_TIME, "an amendment has an unknown flag")
    require(amendment.cut <= len(stored.name), "an amendment cuts more than a name has")
    entry = stored._replace(name=amendment.start + stored.name[amendment.cut :])
    if amendment.flags & RETIRED:
        entry = entry._replace(is_retired=True)
    if amendment.flags & NEW_MODE:
        entry = entry._replace(mode=amendment.mode)
    if amendment.flags & NEW_TIME:
        entry = entry._replace(mtime_ns=amendment.seconds * 10**9 + amendment.nanoseconds)
    return entry


def todays_entries(manifests: list[Manifest]) -> list[list[Entry]]:
    """The entries of each span, as their last amendments say."""
    today = [list(manifest.entries) for manifest in manifests]
    for number, manifest in enumerate(manifests):
        for amendment in manifest.amendments:
            require(amendment.span < number, "a span amends a later one")
            stored = manifests[amendment.span].entries
            stop = amendment.first + amendment.count
            require(stop <= len(stored), "an amendment is for an entry that is not there")
            for place in range(amendment.first, stop):
                today[amendment.span][place] = amended(stored[place], amendment)
    return today


# Repairing


def read_data(
    file: bytes, span: Span, catalog: bytes, code: bytes, outside: list[bytes], retired: set[int]
) -> bytes:
    """The span's data blocks, mended and joined. Those of a sidecar are given as `outside`.

    No stripe is mended for a `retired` block alone. Zeros then take its place.
    """
    h, stripes = span.header, span.stripes
    n, k = h.data_rows + h.parity_rows, h.data_rows
    standard_rs = code == b"rs:q=256,modulus=285,n=%d,k=%d,alpha=2,first=1" % (n, k)
    good = {}
    for b, block in enumerate(outside + [file[at : at + h.block_size] for at in span.block_at]):
        if len(block) == h.block_size and crc64(block) == catalog[8 * b : 8 * b + 8]:
            good[b] = block
    for s in sorted(
        {b % stripes for b in range(h.data_blocks) if b not in good and b not in retired}
    ):
        require(standard_rs, "data blocks are lost, and this reader repairs only the standard rs")
        data = range(s, h.data_blocks, stripes)
        parity = range(h.data_blocks + s, span.blocks, stripes)
        rows = {r: good[b] for r, b in enumerate(data) if b in good}
        rows |= {r: bytes(h.block_size) for r in range(len(data), k)}
        rows |= {k + r: good[b] for r, b in enumerate(parity) if b in good}
        good.update(zip(data, rs_restore(rows, n, k, "blocks"), strict=False))
    return b"".join(good.get(b, bytes(h.block_size)) for b in range(h.data_blocks))


# A container


def extract(file: bytes) -> bytes:
    content = b""
    for span, catalog, (code, entries, _) in read_spans(file, folder=False):
        h = span.header
        require(h.offset == len(content), "the span chain is broken")
        require(len(entries) == 1, "the manifest does not have exactly one entry")
        require(entries[0].kind in (FILE, STREAM), "the manifest's entry is not a file or a stream")
        require(entries[0].digest == h.digest, "the manifest and the header disagree")
        content += read_data(file, span, catalog, code, [], set())[: h.size]
    require(blake3(content) == h.digest, "the data does not match its BLAKE3")
    return content


# A folder

Tree = dict[bytes, tuple[Entry, bytes]]  # for each name, its latest entry and its content so far


def blocks_on_disk(folder: bytes, entry: Entry, block_size: int) -> list[bytes]:
    """The entry's blocks as they are now. Zeros stand in for whatever cannot be read."""
    path, part = os.path.join(folder, entry.name), b""
    if os.path.isfile(path) and not entry.is_retired:
        with suppress(OSError), open(path, "rb") as file:
            file.seek(entry.offset)
            part = file.read(entry.size)
    starts = range(0, entry.size, block_size)
    return [part[at : at + block_size].ljust(block_size, b"\0") for at in starts]


def add_entry(tree: Tree, entry: Entry, part: bytes) -> None:
    """Add a new name, or the next part of a file that is cut over several spans."""
    before, content = tree.get(entry.name, (None, b""))
    follows = entry.offset == len(content)
    if before:
        follows &= bool(content) and before.kind == entry.kind
        follows &= entry.kind == FILE or before.rest == entry.size + entry.rest
    require(follows, f"the entries for {entry.name!r} do not fit together")
    tree[entry.name] = entry, content + part


def read_folder(file: bytes, folder: bytes) -> Tree:
    tree: Tree = {}
    spans = list(read_spans(file, folder=True))
    today = todays_entries([manifest for _, _, manifest in spans])
    for (span, catalog, manifest), entries in zip(spans, today, strict=True):
        block_size = span.header.block_size
        outside: list[bytes] = []
        retired: set[int] = set()
        for entry in entries:
            bad = b"\0" in entry.name or {b"", b".", b".."} & set(entry.name.split(b"/"))
            require(not bad, f"the name {entry.name!r} is not allowed")
            require(entry.kind != STREAM, "a folder holds a stream")
            blocks = blocks_on_disk(folder, entry, block_size)
            if entry.is_retired:
                retired.update(range(len(outside), len(outside) + len(blocks)))
            outside += blocks
        data = read_data(file, span, catalog, manifest.code, outside, retired)
        at = 0
        for entry in entries:
            if not entry.is_retired:
                add_entry(tree, entry, data[at : at + entry.size])
            at += ceil(entry.size, block_size) * block_size  # Each entry starts a new block.
    for name, (entry, content) in tree.items():
        if entry.kind in (FILE, PIECE):  # The digest of the final part covers the whole file.
            require(entry.rest == 0, f"the last piece of {name!r} is missing")
            require(blake3(content) == entry.digest, f"{name!r} does not match its BLAKE3")
    return tree


def write_folder(tree: Tree, out: bytes) -> None:
    # In reverse order, a folder comes after all that is in it, so its mode cannot lock us out.
    paths = [(os.path.join(out, name), *tree[name]) for name in sorted(tree, reverse=True)]
    os.mkdir(out)  # This fails if OUT exists.
    try:
        # Every folder is made before any link, so that no path can lead through a link.
        for path, entry, _ in paths:
            os.makedirs(path if entry.kind == FOLDER else os.path.dirname(path), exist_ok=True)
        for path, entry, content in paths:
            if entry.kind == LINK:
                os.symlink(entry.target, path)
            elif entry.kind != FOLDER:
                with open(path, "xb") as file:
                    file.write(content)
                os.utime(path, ns=(entry.mtime_ns, entry.mtime_ns))
        for path, entry, _ in paths:
            if entry.kind != LINK:
                os.chmod(path, entry.mode & 0o777)
    except BaseException:
        shutil.rmtree(out)
        raise


if __name__ == "__main__":
    try:
        match sys.argv[1:]:
            case [container, out]:
                Path(out).write_bytes(extract(Path(container).read_bytes()))
            case [sidecar, folder, out]:
                tree = read_folder(Path(sidecar).read_bytes(), os.fsencode(folder))
                write_folder(tree, os.fsencode(out))
            case _:
                raise Unreadable("expected FILE.ecc OUT, or FOLDER.parity FOLDER OUT")
    except (Unreadable, OSError, ValueError, OverflowError) as error:
        sys.exit(f"reader: {error}")
