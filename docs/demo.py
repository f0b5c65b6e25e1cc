"""Encodes a real file (numpy's compiled core), damages it in four ways, and gets it back."""

import subprocess
import sys
import tempfile
from pathlib import Path

from numpy._core import _multiarray_umath

DAMAGE = "--seed 1 --burst 2% --sectors 1% --flips 40 --delete-bytes 5"
#: Each command with the exit status that it should have.
STEPS = {
    "--version": 0,
    "encode program": 0,
    f"corrupt program.ecc --in-place {DAMAGE}": 0,
    "verify program.ecc": 1,
    "decode program.ecc -o restored": 0,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        original = Path(_multiarray_umath.__file__).read_bytes()
        Path(folder, "program").write_bytes(original)
        for step, status in STEPS.items():
            print(f"\n$ eccfile {step}", flush=True)
            command = [sys.executable, "-m", "eccfile", *step.split()]
            if subprocess.run(command, cwd=folder).returncode != status:
                sys.exit("That step did not end as it should.")
        if Path(folder, "restored").read_bytes() != original:
            sys.exit("The restored file differs from the original.")
    print("\nThe restored file is the same as the original.")
