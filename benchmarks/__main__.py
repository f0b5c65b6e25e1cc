"""`python -m benchmarks [SECTION...]` prints its tables as Markdown."""

import argparse
import compileall
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads; the commands do not inherit it

from benchmarks import (
    archives,
    kernels,
    mount,
    nights,
    par2,
    recovery,
    release,
    scale,
    speed,
    survival,
    updates,
)

del os.environ["OPENBLAS_NUM_THREADS"]

SECTIONS = {
    section.__name__: section
    for section in (
        speed.speed,
        speed.peers,
        speed.small,
        speed.codes,
        release.release,
        release.cores,
        kernels.kernels,
        recovery.recovery,
        recovery.scattered,
        scale.scale,
        survival.survival,
        survival.large_survival,
        archives.disk,
        archives.large_disk,
        archives.photo_disk,
        mount.mount,
        archives.folders,
        archives.million,
        updates.updates,
        nights.nights,
        nights.large_nights,
        par2.par2,
    )
}

ON_DISK = ("scale", "large_disk", "photo_disk", "folders", "updates", "large_nights")

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}")
parser.add_argument("--rounds", type=int, default=3, help="runs to take each median of")
parser.add_argument("--memory", default="/dev/shm", help="a memory-backed folder")
parser.add_argument("--disk", default=tempfile.gettempdir(), help="a folder for the largest inputs")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"there is no section {', '.join(sorted(unknown))}")
# pip compiles a package when it installs it. In a checkout, the first command would do so instead.
for package in ("eccfile", "plugins"):
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
for name in options.sections or SECTIONS:
    with tempfile.TemporaryDirectory(
        dir=options.disk if name in ON_DISK else options.memory
    ) as folder:
        SECTIONS[name](Path(folder), options.rounds)
