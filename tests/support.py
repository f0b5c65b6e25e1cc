"""Test inputs, and the installed command as a process."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

COMMAND = str(Path(sys.executable).with_name("eccfile"))
KiB, MiB = 1 << 10, 1 << 20


def noise(size, seed=0):
    return np.random.default_rng([size, seed]).bytes(size)


def run(*arguments, status=0, **options):
    """Run `eccfile`, and check its exit status and that it printed no traceback."""
    options.setdefault("input", b"")
    result = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, **options)
    result.messages = result.stderr.decode()
    assert "Traceback" not in result.messages
    assert result.returncode == status, result.messages
    return result


def run_json(*arguments, **options):
    """The one object that the command prints with --json."""
    return json.loads(run(*arguments, "--json", **options).stdout)
