"""Protects a real folder and a real file, damages both, and gets them back.

The folder is a part of numpy's source, and the file is its compiled core.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy
from numpy._core import _multiarray_umath

DAMAGE = "--seed 1 --burst 2% --sectors 1% --flips 40 --delete-bytes 5"


def eccfile(scratch, arguments, status=0):
    print(f"\n$ eccfile {arguments}", flush=True)
    command = [sys.executable, "-m", "eccfile", *shlex.split(arguments)]
    if subprocess.run(command, cwd=scratch).returncode != status:
        sys.exit("That step did not end as it should.")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def show_a_folder(scratch):
    folder = scratch / "library"
    source = Path(numpy.__file__).parent / "lib"
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    original = contents(folder)
    eccfile(scratch, "protect library")
    print("\n$ rm library/mixins.py")
    (folder / "mixins.py").unlink()
    eccfile(scratch, "corrupt library/recfunctions.py --in-place --seed 1 --flips 40")
    eccfile(scratch, "verify library", status=1)
    eccfile(scratch, "repair library")
    if contents(folder) != original:
        sys.exit("The repaired folder differs from the original.")
    print("\nThe repaired folder is the same as the original.")


def show_a_container(scratch):
    original = Path(_multiarray_umath.__file__).read_bytes()
    (scratch / "program").write_bytes(original)
    eccfile(scratch, "encode program")
    eccfile(scratch, f"corrupt program.ecc --in-place {DAMAGE}")
    eccfile(scratch, "decode program.ecc -o restored")
    if (scratch / "restored").read_bytes() != original:
        sys.exit("The restored file differs from the original.")
    print("\nThe restored file is the same as the original.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        show_a_folder(Path(name))
        show_a_container(Path(name))
    print("\nTo get the command eccfile on your PATH, run `pipx install .` in this folder.")
