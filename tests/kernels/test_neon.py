import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
SOURCES = HERE.parents[1] / "eccfile/kernels/c"
COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"


@pytest.mark.skipif(
    not (shutil.which(COMPILER) and shutil.which(EMULATOR)),
    reason="needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user",
)
def test_neon_gives_the_same_bytes_as_the_portable_kernel():
    names = ("dispatch", "tables", "transform", "portable", "neon")
    files = [SOURCES / f"{name}.c" for name in names]
    flags = ["-O3", "-Wall", "-Werror", "-static", f"-I{SOURCES}"]
    subprocess.run([COMPILER, *flags, HERE / "compare.c", *files, "-o", "compare"], check=True)
    assert subprocess.check_output([EMULATOR, "./compare"]).split() == [b"neon", b"portable"]
