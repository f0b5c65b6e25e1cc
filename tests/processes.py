"""The command line in a new process that starts quickly, so that there can be hundreds.

It comes from a fork server that has imported eccfile. Windows has no fork, and a new Python takes
seconds under Wine. So there only a run with a fault gets a process of its own.
"""

import io
import logging
import multiprocessing
import os
import pickle
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import eccfile

WINDOWS = sys.platform == "win32"

_OTHER_MODULES = [
    *("eccfile_codes.rs", "eccfile_codes.rs16", "tests.processes", "tests.faults.process"),
    *("concurrent.futures.thread", "importlib.metadata", "numpy.ma", "numpy.random", "pytest"),
]


def _own_modules():
    """Commands import much only when they need it. The fork server does that once for all."""
    modules = pkgutil.walk_packages(eccfile.__path__, "eccfile.")
    names = [module.name for module in modules]
    return [name for name in names if not name.startswith(("eccfile.__", "eccfile.platform."))]


if not WINDOWS:
    _context = multiprocessing.get_context("forkserver")
    _context.set_forkserver_preload(_own_modules() + _OTHER_MODULES)


def run_command(arguments, prepare=None):
    """Run the command with no input. `prepare` is called in the new process first."""
    if WINDOWS and not prepare:
        return _in_this_process(arguments)
    if WINDOWS:
        path = os.pathsep.join([str(Path(__file__).parents[1]), os.getenv("PYTHONPATH", "")])
        return subprocess.run(
            [sys.executable, "-m", "tests.processes", *arguments],
            input=pickle.dumps(prepare),
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
        )
    with tempfile.NamedTemporaryFile() as out, tempfile.NamedTemporaryFile() as messages:
        settings = arguments, prepare, dict(os.environ), out.name, messages.name
        process = _context.Process(target=_forked, args=settings)
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), messages.read())


def _in_this_process(arguments):
    as_text = {"mode": "w+", "encoding": "utf-8", "errors": "backslashreplace", "newline": "\n"}
    with (
        tempfile.TemporaryFile(**as_text) as out,
        tempfile.TemporaryFile(**as_text) as messages,
        mock.patch.multiple(
            sys,
            argv=[],
            stdin=io.TextIOWrapper(io.BytesIO()),
            stdout=out.file,
            stderr=messages.file,
        ),
        mock.patch.object(logging.getLogger("eccfile"), "handlers", []),
        mock.patch("eccfile.platform.system.on_stop_signal"),
        mock.patch("gc.freeze"),
    ):
        try:
            _main(arguments, None)
        except SystemExit as end:
            status = end.code or 0
        out.seek(0), messages.seek(0)
        return subprocess.CompletedProcess(
            arguments, status, out.buffer.read(), messages.buffer.read()
        )


def _forked(arguments, prepare, environment, *outputs):
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(outputs, 1):
        os.dup2(os.open(name, os.O_WRONLY), number)
    _main(arguments, prepare)


def _main(arguments, prepare):
    from eccfile.cli.main import main

    if prepare:
        prepare()
    sys.argv = ["eccfile", *arguments]
    main()


if __name__ == "__main__":
    _main(sys.argv[1:], pickle.load(sys.stdin.buffer))
