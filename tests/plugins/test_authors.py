"""Plugins from other packages, sound and broken, through the installed command."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import harm
from tests.support import COMMAND, noise, rot, run, run_json

DATA = noise(30_000)
PRELUDE = """
import numpy as np
from bitarray import bitarray
from eccfile.plugin import *

class Twice(StripeCode):
    data_rows = parity_rows = 1
    def encode_rows(self, rows): rows[1] = rows[0]
    def solve_rows(self, rows, erased):
        rows[erased[0]] = rows[1 - erased[0]]
        return erased
    def correct_rows(self, rows, erased):
        if erased: self.solve_rows(rows, erased)
        return rows[0] != rows[1]

class Thrice(WordCode):
    n, k, distance = 60, 20, 3
    def encode(self, message): return message * 3
    def decode(self, word):
        a, b, c = word[:20], word[20:40], word[40:]
        return a & b | a & c | b & c

@hookimpl
def eccfile_codes(): return [CodeFamily(NAME, lambda parameters: Mine())]
NAME = "mine"
"""


def install(package, source):
    """Lay a package out as pip would, and return an environment that has it."""
    metadata = Path(f"site/{package}-1.0.dist-info")
    metadata.mkdir(parents=True, exist_ok=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[eccfile]\n{package} = {package}\n")
    Path(f"site/{package}.py").write_text(PRELUDE + source)
    path = os.pathsep.join(filter(None, [os.path.abspath("site"), os.getenv("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}


@pytest.fixture(autouse=True)
def data(in_tmp_path):
    Path("data").write_bytes(DATA)


def protects(spec, environment, damage):
    assert run_json("code", "check", spec, env=environment)["passed"]
    run("encode", "data", "-f", "-c", spec, env=environment)
    assert run("decode", "data.ecc", "-o", "-").stdout == DATA
    rot(Path("data.ecc"), damage)
    assert run("decode", "data.ecc", "-o", "-", env=environment).stdout == DATA


@pytest.mark.slow
def test_the_example_installs_with_pip_and_protects_files():
    shutil.copytree(Path(__file__).parents[2] / "plugins/example", "example")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-index", "--target", "site", "./example"], check=True)
    environment = os.environ | {"PYTHONPATH": "site"}
    assert b"nordstrom-robinson  eccfile-example" in run("codes", env=environment).stdout
    shown = run_json("code", "show", "nordstrom-robinson", env=environment)
    assert (shown["d"], shown["linear"]) == (6, False)
    protects("simplex:k=4", environment, lambda c: harm.bit_errors(c, 1e-3))
    protects("nordstrom-robinson", environment, lambda c: harm.bit_errors(c, 1e-3))
    protects("bytesum", environment, lambda c: harm.burst(c, 9000, 3000))
    assert (
        "'bytesum' from the package eccfile-example"
        in run("decode", "data.ecc", "-o", "x", status=4).messages
    )


@pytest.mark.parametrize("linear", [False, True])
def test_a_long_word_code(linear):
    environment = install("words", f"class Mine(Thrice): linear = {linear}")
    protects("mine", environment, lambda c: harm.flips(c, 200))
    assert run_json("code", "show", "mine", env=environment)["linear"] == linear


def test_a_false_claim_of_linearity_is_caught():
    source = """
class Mine(Thrice):
    linear = True
    def encode(self, message): return message * 2 + ~message
    def decode(self, word): return super().decode(word[:40] + ~word[40:])
"""
    environment = install("affine", source)
    assert (
        b"says that it is linear" in run("code", "check", "mine", env=environment, status=4).stdout
    )
    container = run("encode", "-c", "mine", input=DATA[:3000], env=environment).stdout
    assert run("decode", input=harm.flips(container, 50), env=environment).stdout == DATA[:3000]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "failed to load"),
        ("raise SystemExit(0)", "failed to load"),
        ("Mine = None", "building it raised"),
        ("Mine = dict", "must return"),
        ("class Mine(Twice):\n def encode_rows(self, rows): 1 / 0", "ZeroDivisionError"),
        ("class Mine(Twice):\n def encode_rows(self, rows): rows[1] = 7", "parity"),
        ("class Mine(Twice):\n def encode_rows(self, rows): rows[:] = 0", "changed the data"),
        (
            "class Mine(Twice):\n def encode_rows(self, rows): rows[1, :999] = rows[0, :999]",
            "parity",
        ),
        ("class Mine(Twice):\n def correct_rows(self, rows, erased): return True", "one bool"),
        ("class Mine(Twice):\n def solve_rows(self, rows, erased): return erased", "restore"),
        ("class Mine(Thrice):\n def encode(self, message): return message", "not a bitarray of 60"),
        ("class Mine(Thrice):\n def decode(self, word): return word[:20]", "did not correct"),
        ("Mine = lambda: LinearCode([[1, 1, 1]], distance=5)", "distance"),
    ],
)
def test_a_broken_plugin_is_named_and_writes_nothing(source, message):
    environment = install("broken", source)
    [line] = run("encode", "data", "-c", "mine", env=environment, status=4).messages.splitlines()
    assert ("broken" in line, message in line, os.path.exists("data.ecc")) == (True, True, False)
    assert b"hamming" in run("codes", env=environment).stdout


def test_names_that_clash():
    install("first", "Mine = Twice")
    install("second", "Mine = Twice")
    environment = install("third", "NAME = 'rs'; Mine = Twice")
    assert (
        "first and second both"
        in run("encode", "data", "-c", "mine", env=environment, status=4).messages
    )
    assert "third has a code named 'rs'" in run("codes", env=environment).messages
    assert run_json("encode", "data", "-c", "rs", env=environment)["code"].startswith("rs:")


def test_a_plugin_that_has_changed_is_noticed():
    inverting = """
class Mine(Twice):
    def encode_rows(self, rows): rows[1] = ~rows[0]
    def solve_rows(self, rows, erased):
        rows[erased[0]] = ~rows[1 - erased[0]]
        return erased
    def correct_rows(self, rows, erased):
        if erased: self.solve_rows(rows, erased)
        return rows[0] != ~rows[1]
"""
    run("encode", "data", "-c", "mine", env=install("drift", inverting))
    rot(Path("data.ecc"), lambda c: harm.burst(c, 9000, 10))
    result = run("decode", "data.ecc", "-o", "-", env=install("drift", "Mine = Twice"), status=4)
    assert "version of drift that wrote it" in result.messages


def test_drill_stops_without_waiting_for_a_slow_code():
    source = """
import pathlib, time
class Mine(Twice):
    def correct_rows(self, rows, erased):
        if rows.shape[1] > 256 and rows[0].any():
            pathlib.Path("started").touch()
            time.sleep(3600)
        return super().correct_rows(rows, erased)
"""
    command = [*COMMAND, "drill", "data", "-c", "mine"]
    with subprocess.Popen(command, env=install("slow", source), stderr=subprocess.PIPE) as process:
        try:
            while not os.path.exists("started") and process.poll() is None:
                time.sleep(0.05)
            process.terminate()
            assert process.wait(60) == -signal.SIGTERM
        finally:
            process.kill()


SIZED = """
from eccfile.coding.byte_reed_solomon import ByteReedSolomon

class Erasures(StripeCode):
    def __init__(self, n, k):
        self.inner = ByteReedSolomon(n, k)
        self.data_rows, self.parity_rows, self.distance = k, n - k, n - k + 1
    def encode_rows(self, rows): self.inner.encode_rows(rows)
    def solve_rows(self, rows, erased): return self.inner.solve_rows(rows, erased)

def build(given): return Erasures(given.integer("n", 12), given.integer("k", 8))
def same(given): return build(given) and Erasures(3, 2)
def vague(given):
    (code := build(given)).distance = 2.5
    return code

@hookimpl
def eccfile_codes():
    return [
        CodeFamily("erasures", build, adjustable_rows=8),
        CodeFamily("true", build, adjustable_rows=True),
        CodeFamily("same", same, adjustable_rows=8),
        CodeFamily("vague", vague),
        CodeFamily("bare", lambda given: LinearCode("100/011")),
    ]
"""


def test_a_code_that_only_restores_erasures_states_its_strength():
    environment = install("sized", SIZED)
    checks = run_json("code", "check", "erasures", env=environment)["checks"]
    assert {"name": "4 erased rows", "passed": True, "detail": ""} in checks
    container = run("encode", "-c", "erasures", "-r", "50", input=DATA, env=environment).stdout
    damaged = harm.burst(container, 9000, 8000)
    assert run("decode", input=damaged, env=environment).stdout == DATA
    too_much = run("encode", "-c", "erasures", "-r", "900", input=DATA, env=environment, status=2)
    assert "at most 8 rows" in too_much.messages


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("true", "adjustable_rows is True"),
        ("same", "it has adjustable_rows, but"),
        ("vague", "its distance is 2.5"),
        ("bare", "cannot protect a file"),
    ],
)
def test_what_a_plugin_declares_is_checked(name, cause):
    environment = install("sized", SIZED)
    refusal = run(
        "encode", "-c", name, input=DATA, env=environment, status=2 if name == "bare" else 4
    )
    check = run("code", "check", name, env=environment, status=4)
    assert cause in refusal.messages
    assert cause in check.stdout.decode() + check.messages


WEAKENED_LDPC = """
from eccfile_codes.ldpc.code import Ldpc

class Mine(Ldpc):
    def __init__(self): super().__init__(1280, 1024)
"""
WEAKNESSES = {
    "random bit errors": """
    def correct_rows(self, rows, erased):
        before = rows.copy()
        failed = super().correct_rows(rows, erased)
        return failed | ((before != rows).sum(axis=0) > 40)
""",
    "random erasures": """
    def solve_rows(self, rows, erased):
        return super().solve_rows(rows, erased) if len(erased) < 100 else []
""",
}


@pytest.mark.parametrize("weakness", WEAKNESSES)
def test_a_weak_decoder_fails_the_check(weakness):
    environment = install("weak", WEAKENED_LDPC + WEAKNESSES[weakness])
    checks = run_json("code", "check", "mine", env=environment, status=4)["checks"]
    [failed] = [check for check in checks if check["passed"] is False]
    assert failed["name"] == weakness
    assert "but it claims" in failed["detail"]


def test_a_code_on_rows_is_not_said_to_be_over_a_field_that_it_has_not_named():
    environment = install("rows", "Mine = Twice")
    assert b"[2, 1] on rows of bytes" in run("code", "show", "mine", env=environment).stdout
