"""Each way to install, outside the checkout. Dependencies are borrowed from this environment."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from release.manual import man_pages
from tests import harm
from tests.support import encoded, noise

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "-q"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def source():
    ignored = shutil.ignore_patterns(
        ".*", "*.so", "*.egg-info", "__pycache__", "build", "dist", "fixtures"
    )
    return shutil.copytree(ROOT, "source", ignore=ignored)


def installed(what, **environment):
    """Returns a function that runs the installed copy, and no other, as a filter."""
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", "site", what],
        check=True,
        env=os.environ | environment,
    )
    assert {name for name in os.listdir("site") if not name.endswith("-info")} == {
        "bin",
        "eccfile",
        "eccfile_codes",
        "share",
    }
    assert sorted(os.listdir("site/share/man/man1")) == ["eccfile-code.1", "eccfile.1"]
    assert list(Path("site").glob("*-info/licenses/LICENSE"))
    assert Path("site/eccfile/py.typed").exists()
    paths = {"PYTHONPATH": f"site:{sysconfig.get_path('purelib')}"}
    command = [sys.executable, "-S", "site/bin/eccfile"]
    return lambda *words, data=b"": subprocess.run(
        [*command, *words], input=data, env=os.environ | paths, capture_output=True, check=True
    )


def test_the_sdist_builds_a_wheel_with_the_fast_path(source):
    build = "from setuptools.build_meta import build_sdist; build_sdist('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    subprocess.run([*PIP, "wheel", *OFFLINE, *Path().glob("*.tar.gz")], check=True)
    [wheel] = Path().glob("*abi3*.whl")
    eccfile, data = installed(wheel), noise(100_000)
    assert b"slow path" not in eccfile("--version").stdout
    assert list(Path("site/eccfile_codes/ldpc").glob("_native*.so"))
    assert (
        eccfile("decode", data=harm.flips(eccfile("encode", data=data).stdout, 99)).stdout == data
    )


def test_from_git_without_a_compiler_the_bytes_are_the_same(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "all"]):
        subprocess.run([*git, *words], check=True)
    eccfile, data = installed(f"git+{Path(source).resolve().as_uri()}", CC="false"), noise(100_000)
    result = eccfile("encode", data=data)
    assert (result.stdout, result.stderr.count(b"slow path")) == (encoded(data), 1)
    assert eccfile("decode", data=harm.flips(result.stdout, 99)).stdout == data


def test_a_compiler_that_cannot_build_simd_on_a_free_threaded_python(source):
    """The compiler refuses all but plain C, and the Python only says that it is free-threaded."""
    Path("cc").write_text(
        '#!/bin/sh\ncase "$*" in *-shared*|*-DFREE_THREADED*-DNO_SIMD*) ;; *) exit 1; esac\n'
        'exec cc "$@" -O0\n'
    )
    os.chmod("cc", 0o755)
    os.mkdir("claim")
    Path("claim/sitecustomize.py").write_text(
        "import sysconfig; sysconfig.get_config_vars()['Py_GIL_DISABLED'] = 1"
    )
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    settings = {"CC": os.path.abspath("cc"), "PYTHONPATH": os.path.abspath("claim")}
    subprocess.run(build, cwd=source, env=os.environ | settings, check=True)
    [extension] = Path(source).glob("eccfile/kernels/_native*.so")
    shown = subprocess.check_output([sys.executable, "-m", "eccfile", "--version"], cwd=source)
    assert ("abi3" in extension.name, b"plain C without SIMD" in shown) == (False, True)


def test_the_man_pages_are_those_of_the_help_and_the_manual():
    for path, text in man_pages().items():
        assert path.read_text() == text, "run `make manual`"
