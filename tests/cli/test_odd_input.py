"""Input that no program would write gets a plain refusal, in little memory."""

import struct
from pathlib import Path

import numpy as np
import pytest

import eccfile
from tests.faults.process import run_with
from tests.support import GiB, noise


def refusal(arguments, status):
    outcome = run_with(arguments, limits={"AS": 2 * GiB})
    assert outcome.status == status
    return " ".join(outcome.lines)


def test_a_size_of_thousands_of_digits():
    assert "too many for a size" in refusal("verify f --memory " + "9" * 5000, 2)


def test_an_array_of_items_that_take_no_room():
    with open("m.npy", "wb") as file:
        header = {"descr": "|S0", "fortran_order": False, "shape": (10**5, 10**4)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "holds no numbers" in refusal("code show linear:file=m.npy", 2)


@pytest.mark.parametrize(("kind", "size"), [(99, 1), (8, 3 * GiB)], ids=["unknown", "huge"])
def test_a_record_in_a_log(kind, size):
    Path("f").write_bytes(noise(9000))
    eccfile.protect("f")
    Path("f.parity.undo").mkdir()
    with open("f.parity.undo/000001", "wb") as log:
        log.write(b"eccfile undo 1\n" + struct.pack("<BHQ", kind, 0, size))
        log.truncate(log.tell() + size + 16)
    assert "is damaged, or is from a newer eccfile" in refusal("undo f", 4)
