"""What a slow disk with nothing cached would take, counted from the reads of all threads."""

import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

JUMP_SECONDS, BYTES_A_SECOND = 0.008, 150e6

_CALLS = "read,pread64,preadv,preadv2,lseek,close"
_LINE = re.compile(r"(\w+)\((\d+)<(.*?)>(?:\(deleted\))?(.*)\) += (\d+)")


class Reads(NamedTuple):
    size: int
    #: The reads that do not start where the one before ended.
    jumps: int

    @property
    def seconds(self) -> float:
        return self.size / BYTES_A_SECOND + self.jumps * JUMP_SECONDS


def reads_of(below: Path, *command: object) -> Reads:
    """Run a command under strace, and count its reads of the files below a folder."""
    with tempfile.NamedTemporaryFile("r") as log:
        strace = [
            "strace",
            "-fyqq",
            "-s0",
            "--seccomp-bpf",
            "-e",
            f"trace={_CALLS}",
            "-o",
            log.name,
        ]
        subprocess.run([*strace, *map(str, command)], check=True, capture_output=True)
        size = jumps = 0
        head, offsets = ("", 0), dict[str, int]()
        for call, descriptor, path, rest, result in _calls(log):
            if call in ("lseek", "close"):
                offsets[descriptor] = result
            elif path.startswith(str(below)) and result:
                numbers = rest.split(", ")[-2 if call == "preadv2" else -1]
                offset = offsets.get(descriptor, 0) if call == "read" else int(numbers)
                offsets[descriptor] = offsets.get(descriptor, 0) + result * (call == "read")
                size, jumps = size + result, jumps + (head != (path, offset))
                head = path, offset + result
    return Reads(size, jumps)


def _calls(lines: Iterable[str]) -> Iterator[tuple[str, str, str, str, int]]:
    """Yield each call when it ends. strace cuts its line in two if another thread comes between."""
    begun: dict[str, str] = {}
    for line in lines:
        thread, text = line.rstrip().split(None, 1)
        if text.endswith("<unfinished ...>"):
            begun[thread] = text.removesuffix("<unfinished ...>").rstrip(" ") + " "
            continue
        if text.startswith("<..."):
            text = begun.pop(thread) + text.partition("resumed>")[2]
        if match := _LINE.match(text):
            yield match[1], match[2], match[3], match[4].strip(), int(match[5])
