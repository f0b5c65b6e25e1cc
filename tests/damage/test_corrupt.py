"""Each test does again, by slicing, what the report says was done."""

import io
import os
from pathlib import Path

import numpy as np
import pytest
from bitarray import bitarray

import eccfile
from eccfile import Damage
from tests.support import KiB, MiB, Pipe, noise

DATA = noise(MiB + 777)


def corrupted(seed=1, **damage):
    out = io.BytesIO()
    report = eccfile.corrupt(Pipe(DATA), out, Damage(**damage), seed=seed)
    assert report.output_size == len(out.getvalue())
    return out.getvalue(), {harm.kind: harm for harm in report.damage}


def test_flips():
    out, harms = corrupted(flips=500, bit_error_rate=1e-4)
    flipped = list((bitarray(out) ^ bitarray(DATA)).search(1))
    assert flipped == [start for start, _ in harms["flipped_bit"].ranges]
    assert len(flipped) == pytest.approx(500 + 839, abs=100)


@pytest.mark.parametrize("fill", ["zero", "garbage"])
def test_bursts_and_sectors(fill):
    out, harms = corrupted(
        bursts=("0.25MiB@400K", "2%"), sectors="10%", sector_size="3K", fill=fill
    )
    assert (400 * KiB, 656 * KiB) in harms["burst"].ranges
    assert (harms["burst"].size, harms["dead_sector"].count) == (
        256 * KiB + round(len(DATA) / 50),
        34,
    )
    hit = np.zeros(len(DATA), bool)
    for start, stop in harms["burst"].ranges + harms["dead_sector"].ranges:
        hit[start:stop] = True
    before, after = np.frombuffer(DATA, np.uint8), np.frombuffer(out, np.uint8)
    assert np.array_equal(before[~hit], after[~hit])
    assert (before[hit] != after[hit]).mean() > 0.99
    assert after[hit].any() == (fill == "garbage")


def test_removals_combine():
    out, harms = corrupted(
        delete_bytes=50, delete_bits=21, drop_packets="1%", cuts=("9K",), truncate="5%"
    )
    keep = np.ones(8 * len(DATA), bool)
    for harm in harms.values():
        for start, stop in np.array(harm.ranges) * (8 if harm.unit == "byte" else 1):
            keep[start:stop] = False
    assert out == np.packbits(np.unpackbits(np.frombuffer(DATA, np.uint8))[keep]).tobytes()
    assert [harms[kind].count for kind in ("deleted_byte", "deleted_bit", "dropped_packet")] == [
        50,
        21,
        7,
    ]


def test_insertions_combine():
    out, harms = corrupted(
        insert_bytes=50, insert_bits=16, repeat_packets=5, junk=("600K@0", "3@100%")
    )
    spans = sorted(
        tuple(span)
        for harm in harms.values()
        for span in np.array(harm.ranges) * (8 if harm.unit == "byte" else 1)
    )
    bits = bitarray(out)
    for start, stop in spans:
        if stop - start == 8 * 1460:
            assert bits[start:stop] == bitarray(DATA)[start:stop]
        del bits[start:stop]
    assert (len(spans), bits.tobytes()) == (73, DATA)


def test_shuffle():
    out = io.BytesIO()
    order = eccfile.corrupt(io.BytesIO(DATA), out, Damage(shuffle="100K"), seed=1).shuffled
    assert sorted(order) == list(range(11)) != list(order)
    assert out.getvalue() == b"".join(DATA[100 * KiB * i : 100 * KiB * (i + 1)] for i in order)


@pytest.mark.parametrize(
    "damage", [{"flips": 9}, {"insert_bytes": 9}, {"delete_bits": 90}, {"truncate": "1K"}]
)
def test_in_place_does_the_same_and_keeps_the_file_and_its_mtime(damage):
    Path("file").write_bytes(DATA)
    os.utime("file", ns=(1, 1))
    inode = os.stat("file").st_ino
    eccfile.corrupt("file", None, Damage(**damage), seed=1, in_place=True)
    assert Path("file").read_bytes() == corrupted(**damage)[0] != DATA
    assert (os.stat("file").st_mtime_ns, os.stat("file").st_ino) == (1, inode)


def test_another_seed_does_other_damage():
    assert corrupted(1, flips=9)[0] != corrupted(2, flips=9)[0]
