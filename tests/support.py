"""Test inputs, and the installed command as a process."""

import io
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np

import eccfile
from eccfile.platform import system
from tests.processes import WINDOWS, run_command

COMMAND = (
    [sys.executable, "-m", "eccfile"] if WINDOWS else [f"{Path(sys.executable).parent}/eccfile"]
)
KiB, MiB, GiB = 1 << 10, 1 << 20, 1 << 30


def noise(size, seed=0):
    return np.random.default_rng([size, seed]).bytes(size)


def run(*arguments, status=0, **options):
    """Run `eccfile`, and check its exit status and that it printed no traceback.

    With options for `subprocess.run` it starts the installed command, and else a quicker process.
    """
    words = list(map(str, arguments))
    if options:
        result = subprocess.run([*COMMAND, *words], capture_output=True, **{"input": b""} | options)
    else:
        result = run_command(words)
    result.messages = result.stderr.decode()
    assert "Traceback" not in result.messages
    assert result.returncode == status, result.messages
    return result


def run_json(*arguments, **options):
    """The one object that the command prints with --json."""
    return json.loads(run(*arguments, "--json", **options).stdout)


def rot(path, change):
    """Replace a file's bytes with `change(bytes)` in place, and keep its mtime."""
    before = os.stat(path)
    path.write_bytes(change(path.read_bytes()))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def edit(path, data):
    """Write to a file as a user would a minute later."""
    later = os.stat(path).st_mtime_ns + 60 * 10**9
    path.write_bytes(data)
    os.utime(path, ns=(later, later))


def archive(count=6, size=60_000, mtime=None, **options):
    """Make and protect the folder `a`. Its files have mtimes of their own, unless one is given."""
    files = [Path(f"a/{number}.jpg") for number in range(count)]
    os.mkdir("a")
    tick = system.MTIME_STEP
    for number, file in enumerate(files):
        file.write_bytes(noise(size, number))
        os.utime(
            file, ns=(0, mtime * 10**9 if mtime else 10**18 + number * (7 * 10**9 + tick) + tick)
        )
    eccfile.protect("a", **({} if "code" in options else {"redundancy": 40}) | options)
    return files


def bytes_read():
    """What this process has read so far, as Linux counts it."""
    return int(Path("/proc/self/io").read_text().split()[1])


def bytes_written():
    return int(Path("/proc/self/io").read_text().split()[3])


def recorded():
    """The names in the sidecar of the folder `a`."""
    return {file.name for file in eccfile.info("a.parity").files}


def snapshot(root):
    """Every name below a folder, with its mode and its content and mtime, or its link."""
    found = {}
    for path in Path(root).rglob("*"):
        status = path.lstat()
        content = os.readlink(path) if path.is_symlink() else None
        if stat.S_ISREG(status.st_mode):
            content = path.read_bytes(), status.st_mtime_ns
        found[path.relative_to(root).as_posix()] = status.st_mode, content
    return found


def without_history(found):
    """A snapshot without the histories in it, which keep a log of every undo too."""
    return {name: each for name, each in found.items() if ".parity.undo" not in name}


def make_link(name, target):
    """A symbolic link among other things. Windows makes none, so there it is a small file."""
    Path(name).write_text(target) if WINDOWS else os.symlink(target, name)


def copy_folder(old, new):
    """Copy as `cp -a` does, with mtimes and hard links."""
    copies = {}

    def copy(file, new_file):
        first = copies.setdefault(os.stat(file).st_ino, new_file)
        shutil.copy2(file, new_file) if first == new_file else os.link(first, new_file)

    shutil.copytree(old, new, copy_function=copy)


def encoded(data, **options):
    container = io.BytesIO()
    eccfile.encode(io.BytesIO(data), container, **options)
    return container.getvalue()


class Pipe:
    """A stream that can only be read, a little at a time."""

    def __init__(self, data, step=70_001):
        self._stream, self._step = io.BytesIO(data), step

    def read(self, size):
        return self._stream.read(min(size, self._step))


def decoded(container, stream=io.BytesIO, **options):
    content = io.BytesIO()
    eccfile.decode(stream(container), content, **options)
    return content.getvalue()
