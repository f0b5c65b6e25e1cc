"""The command line in a real process, with a fault at a chosen system call.

Processes come from a fork server that has imported eccfile, so that there can be hundreds.
"""

import ctypes
import errno
import multiprocessing
import os
import resource
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

# A sync changes nothing that a process can see, so a fault before it is one before the next call.
WRITING_CALLS = ["pwrite", "ftruncate", "utime", "link", "rename", "unlink", "mkdir"]
DISK_FULL = "disk full"

_context = multiprocessing.get_context("forkserver")
_COMMANDS = [
    "corrupt",
    "decode",
    "encode",
    "protect",
    "repair",
    "undo",
    "update",
    "verify",
    "batch",
]
_context.set_forkserver_preload(
    [
        f"eccfile.cli.{name}"
        for name in ("main", "changes", "findings", "containers", "harm", "sidecars")
    ]
    + [f"eccfile.api.{name}" for name in _COMMANDS]
    + ["eccfile_codes.rs", "eccfile_codes.rs16", "concurrent.futures.thread", "numpy.ma"]
    + ["eccfile.sets.par2.parity_set", "eccfile.sets.par2.recovery"]
    + ["tests.faults.process", "pytest"]
)


class Outcome(NamedTuple):
    status: int
    lines: list


def run_with(arguments, fault=None, at=0, limits=(), unprivileged=False, without=()):
    """`fault` is a signal to get, or DISK_FULL, just before writing call number `at`."""
    with tempfile.NamedTemporaryFile() as log:
        settings = (fault, at, limits, unprivileged, without)
        process = _context.Process(target=_main, args=(arguments.split(), log.name, *settings))
        process.start()
        process.join()
        lines = Path(log.name).read_text().splitlines()
    assert not any("Traceback" in line or "internal error" in line for line in lines), lines
    return Outcome(process.exitcode, lines)


def _main(arguments, log, fault, at, limits, unprivileged, without):
    from eccfile.cli.main import main

    os.dup2(os.open(log, os.O_WRONLY), 2)
    calls = 0

    def faulty(name, real):
        def call(*arguments, **options):
            nonlocal calls
            calls += 1
            if fault == DISK_FULL:
                if calls > at and name in ("pwrite", "mkdir"):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            elif calls == at + 1:
                os.kill(os.getpid(), fault)
            return real(*arguments, **options)

        return call

    for name in WRITING_CALLS if fault else ():
        setattr(os, name, faulty(name, getattr(os, name)))
    tempfile._O_TMPFILE_WORKS = not without
    for name in without:
        delattr(os, name)
    for kind, value in limits:
        resource.setrlimit(kind, (value, value))
    if unprivileged:  # give up every capability, so that permissions bind even root
        header, nothing = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, nothing) == 0
    sys.argv = ["eccfile", *arguments]
    main()
