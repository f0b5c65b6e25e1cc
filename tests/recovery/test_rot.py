"""Bit rot all over a large span is corrected in order, and what that leaves goes by bands."""

import logging
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.coding.long_reed_solomon import LongReedSolomon
from eccfile.memory import Memory
from tests import harm
from tests.support import MiB, noise, rot

FILE = Path("file")
SIDECAR = Path("file.parity")
IN_ORDER = "for errors, in order"


@pytest.fixture
def data(monkeypatch, caplog):
    """A file of four stripes, which counts as large. Its last block is short."""
    monkeypatch.setattr("eccfile.blocks.recovery.erasures._SMALL_SPAN", 0)
    caplog.set_level(logging.INFO, "eccfile")
    FILE.write_bytes(content := noise(6 * MiB + 1000))
    eccfile.protect(FILE, code="rs16:n=600,k=400")
    return content


def searches(caplog):
    """For each search for errors, whether it went in order."""
    return [each.endswith(IN_ORDER) for each in caplog.messages if "for errors" in each]


def test_the_sums_show_each_wrong_byte(kernel):
    code = LongReedSolomon(700, 600)
    random = np.random.default_rng(0)
    errors = np.zeros((700, 128), np.uint8)
    for column in range(128):
        errors[random.choice(700, column % 20, replace=False), column] = random.integers(1, 256)
    encoded = errors.copy()
    code.encode_rows(encoded)
    found = code.running_sums().find_errors(encoded[600:] ^ errors[600:])
    shown = np.zeros_like(errors)
    shown[found.rows, found.columns] = found.flips
    assert np.array_equal(shown, errors)
    assert len(found.rows) == np.count_nonzero(errors)


@pytest.mark.parametrize("room", [7 * MiB, 200 * MiB], ids=["several passes", "one pass"])
def test_rot_in_the_file_and_its_sidecar_needs_no_bands(data, caplog, monkeypatch, room):
    sidecar = SIDECAR.read_bytes()
    for path in (FILE, SIDECAR):
        rot(path, lambda content: harm.bit_errors(content, 2e-4))
    rotted = FILE.read_bytes()
    monkeypatch.setattr(Memory, "room", lambda *_: (room, room))
    eccfile.repair(FILE)
    assert searches(caplog) == [True]
    assert FILE.read_bytes() == data
    assert SIDECAR.read_bytes() == sidecar
    eccfile.undo(FILE)
    assert FILE.read_bytes() == rotted


def test_rot_is_corrected_where_the_blocks_have_moved(data):
    rot(FILE, lambda content: b"junk" + harm.bit_errors(content, 6e-5))
    eccfile.repair(FILE)
    assert FILE.read_bytes() == data


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: harm.sectors(harm.bit_errors(content, 2e-4), 0.01, garbage=True),
        lambda content: harm.sectors(harm.bit_errors(content, 2e-4), 0.3),
        lambda content: harm.bit_errors(content[:-100_000], 2e-4),
        lambda content: harm.bit_errors(content, 9e-3),
    ],
    ids=["garbage", "zeros", "cut off", "heavy"],
)
def test_what_is_left_is_decoded_by_bands(data, caplog, damage):
    rot(FILE, damage)
    eccfile.repair(FILE)
    assert searches(caplog)[:2] == [True, False]
    assert FILE.read_bytes() == data


def test_a_wrong_correction_is_never_taken(data, caplog, monkeypatch):
    def find_wrongly(self, parity):
        errors = find_errors(self, parity)
        return errors._replace(flips=errors.flips ^ np.uint8(1))

    sums = type(LongReedSolomon(3, 2).running_sums())
    find_errors = sums.find_errors
    monkeypatch.setattr(sums, "find_errors", find_wrongly)
    rot(FILE, lambda content: harm.bit_errors(content, 2e-4))
    eccfile.repair(FILE)
    assert searches(caplog) == [True, False]
    assert FILE.read_bytes() == data
