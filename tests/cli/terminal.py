"""Runs the installed command on a pseudo-terminal."""

import os
import re
import subprocess

import pytest

from tests.support import COMMAND


def on_a_terminal(*arguments, columns=100, **variables):
    """Returns the exit status, and all that was written."""
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": str(columns), "NO_COLOR": ""}
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=environment | variables,
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):
        while True:
            shown += screen.read(4096)
    return process.wait(), shown.decode()


def plain_lines(shown):
    """Each line, and each state of the bar, without escapes."""
    return [line for line in re.split(r"[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", shown)) if line]
