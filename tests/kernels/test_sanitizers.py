import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


FLAGS = [
    "-O1",
    "-g",
    "-Wall",
    "-Werror",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
]
# For each package with C: where it lies, the folder of its C files, and its tests.
PACKAGES = {
    "eccfile.kernels": (
        "eccfile",
        "eccfile/kernels/c",
        [HERE / "test_kernels.py", HERE / "test_long_code.py", "-k", "not numpy"],
    ),
    "eccfile_codes.ldpc": (
        "plugins/eccfile_codes",
        "eccfile_codes/ldpc",
        [ROOT / "tests/plugins/test_ldpc.py", "-k", "twin or burst or refuse", "-m", "not slow"],
    ),
}


@pytest.mark.parametrize("package", PACKAGES)
def test_the_kernel_tests_pass_under_address_sanitizer_and_ubsan(package):
    source, c_folder, tests = PACKAGES[package]
    shutil.copytree(ROOT / source, Path(source).name, ignore=shutil.ignore_patterns("*.so"))
    library = [
        "-shared",
        "-fPIC",
        f"-I{sysconfig.get_path('include')}",
        "-o",
        f"{package.replace('.', '/')}/_native.so",
    ]
    subprocess.run(["gcc", *FLAGS, *library, *Path(c_folder).glob("*.c")], check=True)
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    program = (
        f"import os, sys, pytest; from {package} import _native; "
        "assert _native.__file__.startswith(os.getcwd()); sys.exit(pytest.main(sys.argv[1:]))"
    )
    environment = os.environ | {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    result = subprocess.run(
        [sys.executable, "-c", program, "-q", *tests],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
