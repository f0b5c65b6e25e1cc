"""The command line in a real process, with limits or with a fault at a chosen system call."""

import ctypes
import errno
import os
import signal
import tempfile
from functools import partial
from itertools import count
from typing import NamedTuple

from tests.processes import WINDOWS, run_command

DISK_FULL, KILL = "disk full", 9


class Outcome(NamedTuple):
    status: int
    lines: list


def run_with(arguments, fault=None, at=0, limits=None, unprivileged=False, without=()):
    """`fault` is a signal to get, or DISK_FULL, just before writing call number `at`.

    `limits` has names such as "FSIZE". Windows has no limits, and runs without them.
    """
    if unprivileged and WINDOWS:
        import pytest

        pytest.skip("Windows has no permission bits")
    prepare = partial(_prepare, fault, at, {} if WINDOWS else limits or {}, unprivileged, without)
    result = run_command(arguments.split(), prepare if fault or not WINDOWS else None)
    lines = result.stderr.decode().splitlines()
    assert not any("Traceback" in line or "internal error" in line for line in lines), lines
    return Outcome(result.returncode, lines)


def status_after(fault):
    """The exit status of a process that this fault has ended."""
    if fault == DISK_FULL:
        return 4
    return -fault if not WINDOWS else fault if fault == KILL else 0xC000013A


def moments(first=0, step=1):
    """The calls to put a fault before. A process takes seconds under Wine, so there it is fewer."""
    return count(first, step * 5 if WINDOWS else step)


def _writing_calls():
    """Each has its owner, its name, and whether it needs room.

    A sync changes nothing that a process can see, so a fault before it is one before the next call.
    """
    calls = [(os, "ftruncate", False), (os, "link", False), (os, "mkdir", True)]
    if not WINDOWS:
        return [
            *calls,
            (os, "pwrite", True),
            *((os, n, False) for n in ("utime", "rename", "unlink")),
        ]
    from eccfile.platform import win32

    return [
        *calls,
        (win32, "write_file", True),
        (win32, "_set_info", False),
        (win32, "_move", False),
    ]


def _prepare(fault, at, limits, unprivileged, without):
    calls = count()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A job in the background starts by ignoring it.

    def faulty(real, needs_room):
        def call(*arguments, **options):
            number = next(calls)
            if fault == DISK_FULL:
                if number >= at and needs_room:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            elif number == at:
                os.kill(os.getpid(), fault) if fault == KILL else signal.raise_signal(fault)
            return real(*arguments, **options)

        return call

    for owner, name, needs_room in _writing_calls() if fault else ():
        setattr(owner, name, faulty(getattr(owner, name), needs_room))
    tempfile._O_TMPFILE_WORKS = not without
    for name in without:
        delattr(os, name)
    for name, value in limits.items():
        import resource

        resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))
    if unprivileged:  # give up every capability, so that permissions bind even root
        header, nothing = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, nothing) == 0
