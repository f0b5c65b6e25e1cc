"""Amendments as the format page lays them out, and those that must be refused."""

import struct

import pytest

from eccfile import FormatError
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.native.format.amendments import Amendments, Label, amend
from eccfile.parity.native.format.manifest import check_folder

STORED = [Entry(Kind.FILE, name, 0o644) for name in (b"old/a", b"old/b", b"old/c")]


def packed(first=0, count=1, flags=0, mode=0, nanoseconds=0, cut=0, start=b"", times=1):
    fixed = struct.pack("<IIIBHqIHH", 0, first, count, flags, mode, 0, nanoseconds, cut, len(start))
    return struct.pack("<I", times) + fixed * times + start * times


def amended(*lots):
    unpacked = [(number, Amendments.unpack(lot)) for number, lot in enumerate(lots, 1)]
    entries = amend(EntryTable.of(STORED), unpacked).entries
    check_folder(entries)
    return entries


def test_one_amendment_renames_a_folder():
    changes = []
    for place, entry in enumerate(STORED):
        label = Label(entry.name.replace(b"old", b"new/er"), 0o644, 0, is_retired=False)
        changes.append((0, place, entry, label))
    assert Amendments.of(changes).pack() == packed(count=3, cut=3, start=b"new/er")


def test_only_the_last_amendment_of_an_entry_counts():
    entries = amended(packed(count=3, cut=3, start=b"new"), packed(first=1, flags=2, mode=0o600))
    assert entries.names == [b"new/a", b"old/b", b"new/c"]
    assert entries.modes.tolist() == [0o644, 0o600, 0o644]


@pytest.mark.parametrize(
    "lot",
    [
        packed()[:-1],
        packed(start=b"abc")[:-1],
        packed(count=0),
        packed(count=4),
        packed(first=2**32 - 1, count=2**32 - 1),
        packed(times=2),
        packed(flags=8),
        packed(flags=2, mode=0o10000),
        packed(flags=4, nanoseconds=10**9),
        packed(cut=6),
        packed(cut=3),
        packed(cut=3, start=b".."),
        packed(cut=5, start=b"old/b"),
        packed(start=b"x" * 5000),
    ],
    ids=lambda lot: lot[:40].hex(),
)
def test_malformed_amendments_and_bad_names_are_refused(lot):
    with pytest.raises(FormatError):
        amended(lot)
