"""Each parser as a function of bytes that may raise only eccfile's own errors, with seeds."""

import io
import itertools
import tempfile
from pathlib import Path

import numpy as np

import eccfile
from eccfile import kernels
from eccfile.coding import Field, parse_matrix
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.native.format.amendments import Amendments, Label, amend
from eccfile.parity.native.format.header import seal, unpack_header
from eccfile.parity.native.format.manifest import Manifest, check_folder, unpack_manifest
from eccfile.parity.native.volumes.shares import VOLUME_MAGIC
from eccfile.registry import code_for_reading
from eccfile.storage.mapfile import parse_mapfile
from eccfile.text import decode_text
from tests.format.forge import forged
from tests.par2.forge import bodies, packet

_CONTAINER = io.BytesIO()
eccfile.encode(io.BytesIO(bytes(range(256)) * 5), _CONTAINER)
with tempfile.TemporaryDirectory() as _folder:
    eccfile.encode(io.BytesIO(b"data"), f"{_folder}/x", volumes=2)
    _VOLUME = Path(_folder, "x.001").read_bytes()
_ENTRIES = [
    Entry(Kind.FOLDER, b"d"),
    Entry(Kind.FILE, b"d/f", size=9),
    Entry(Kind.LINK, b"d/l", target=b"f"),
]


def header(data):
    """The fields get a checksum that holds, and then stand before a real span."""
    fields = np.frombuffer(data[:400].ljust(400, b"\0"), np.uint8)
    packed = (
        _CONTAINER.getvalue()[:8]
        + fields.tobytes()
        + kernels.checksums(fields[None], 400).tobytes()
    )
    unpack_header(np.frombuffer(packed.ljust(512, b"\0"), np.uint8))
    container = packed + _CONTAINER.getvalue()[len(packed) :]
    eccfile.decode(io.BytesIO(container), io.BytesIO(), partial=True, jobs=1)


def catalog(data):
    manifest = unpack_manifest(data[1:], folder=data[:1] == b"d", version=2)
    again = unpack_manifest(manifest.pack(2), folder=data[:1] == b"d", version=2)
    assert list(again.entries) == list(manifest.entries)
    if sum(entry.size for entry in manifest.entries) < 1 << 64:
        eccfile.info(io.BytesIO(forged(manifest, folder=data[:1] == b"d")))


def amendments(data):
    entries = EntryTable.of(_ENTRIES)
    for _, lot in Amendments.unpack(data).by_span():
        amended = amend(entries, [(9, lot)]).entries
        check_folder(amended)
        assert amended.sizes.tolist() == entries.sizes.tolist()


def label(data):
    """The fields are sealed, and then stand before a real volume."""
    volume = seal(VOLUME_MAGIC, data[:400]).tobytes() + _VOLUME[512:-1024]
    eccfile.decode(io.BytesIO(volume), io.BytesIO(), partial=True, jobs=1)


def par2(data):
    """The bytes are the bodies of packets whose MD5 holds, and then stand as a file themselves."""
    kinds = itertools.cycle([b"Main", b"FileDesc", b"IFSC", b"RecvSlic", b"UniFileN"])
    packets = b"".join(map(packet, kinds, data.split(b"|"))) + data
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "set.par2").write_bytes(packets)
        eccfile.info(f"{folder}/set.par2")
        eccfile.repair(f"{folder}/set.par2", partial=True, jobs=1)


def spec(data):
    code_for_reading(decode_text(data), "eccfile", (4, 3))


def matrix(data):
    q = (2, 4, 11)[len(data) % 3]
    rows = parse_matrix(decode_text(data), Field(q))
    assert len(set(map(len, rows))) == 1
    assert max(map(max, rows)) < q


def mapfile(data):
    found = parse_mapfile(decode_text(data)).reshape(-1)
    assert (np.diff(found) > 0).all()


SEEDS = {
    header: [_CONTAINER.getvalue()[8:408]],
    amendments: [
        Amendments.of(
            [
                (0, 0, _ENTRIES[0], Label(b"e", 0o700, 0, False)),
                (0, 1, _ENTRIES[1], Label(b"e/f", 0, 10**18, True)),
            ]
        ).pack()
    ],
    label: [_VOLUME[8:48]],
    par2: [b"|".join(bodies({b"d/f": b"data"}, 4, [0]))],
    catalog: [
        b"d"
        + Manifest(
            "rs",
            "eccfile",
            EntryTable.of([*_ENTRIES, Entry(Kind.FILE, b"p", size=9, offset=4096, rest=1)]),
            b"tree",
        ).pack(2),
        b"f" + Manifest("rs", "eccfile", EntryTable.of(_ENTRIES[1:2])).pack(),
    ],
    spec: [
        *(code.example.encode() for code in eccfile.list_codes().codes),
        b"rs:q=16,modulus=x^4+x+1,n=9,k=5,alpha=2,first=0",
        b"bch:q=4,n=15,t=2,base=7,modulus=0x13",
        b"linear:q=3,h=1110/1201,words=00/11",
    ],
    matrix: [
        b"G := [[Z(2)^0, 0*Z(2)],\n[1, .]] * Z(2);",
        b"title\n1 0|1 # c\n0;1;1\n",
        b"array([[1., 10]])",
    ],
    mapfile: [b"# map\n0x0 + 1\n0 0x200 +\n512 010 -\n"],
}


def attempt(target, data):
    """Whether the bytes were accepted."""
    try:
        target(data)
    except eccfile.EccfileError:
        return False
    return True
