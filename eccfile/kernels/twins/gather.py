"""Many reads from one file, or from many, and many looks at files."""

import os
import struct

from eccfile.arrays import Bytes, Integers
from eccfile.kernels.statuses import STATUS, fields_of
from eccfile.platform import system


def gather(
    descriptor: int, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
) -> int:
    ranges = zip(targets.tolist(), offsets.tolist(), lengths.tolist(), strict=True)
    for done, (target, offset, length) in enumerate(ranges):
        try:
            count = system.read_at(descriptor, offset, out.data[target : target + length])
        except OSError:
            return done
        if count < length:
            return done
    return len(targets)


def gather_files(
    names: Bytes,
    bounds: Integers,
    done: Integers,
    out: Bytes,
    targets: Integers,
    offsets: Integers,
    lengths: Integers,
) -> None:
    paths = names.tobytes().split(b"\0")
    for i, path in enumerate(paths[: len(done)]):
        try:
            descriptor = system.open_file(path)
        except OSError:
            continue
        try:
            own = slice(bounds[i], bounds[i + 1])
            done[i] = gather(descriptor, out, targets[own], offsets[own], lengths[own])
        finally:
            os.close(descriptor)


def look_at(paths: bytes, statuses: bytearray) -> None:
    for number, path in enumerate(paths.split(b"\0")[:-1]):
        try:
            packed = STATUS.pack(*fields_of(system.lstat(path)))
        except (OSError, struct.error):
            continue
        start = number * STATUS.size
        statuses[start : start + STATUS.size] = packed


def drop_caches(paths: bytes) -> None:
    for path in paths.split(b"\0")[:-1]:
        system.drop_cache(os.fsdecode(path))
