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


def test_the_kernel_tests_pass_under_address_sanitizer_and_ubsan():
    shutil.copytree(ROOT / "eccfile", "eccfile", ignore=shutil.ignore_patterns("*.so"))
    flags = [
        "-O1",
        "-g",
        "-Wall",
        "-Werror",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    library = [
        "-shared",
        "-fPIC",
        f"-I{sysconfig.get_path('include')}",
        "-o",
        "eccfile/kernels/_native.so",
    ]
    subprocess.run(["gcc", *flags, *library, *Path("eccfile/kernels/c").glob("*.c")], check=True)
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    program = (
        "import os, sys, pytest; from eccfile.kernels import _native; "
        "assert _native.__file__.startswith(os.getcwd()); sys.exit(pytest.main(sys.argv[1:]))"
    )
    tests = [HERE / "test_kernels.py", HERE / "test_long_code.py", "-q", "-k", "not numpy"]
    environment = os.environ | {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    result = subprocess.run(
        [sys.executable, "-c", program, *tests], env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
