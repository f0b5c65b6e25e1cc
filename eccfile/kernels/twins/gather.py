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
            if system.read_at(descriptor, offset, out.data[target : target + length]) < length:
                return done
        except OSError:
            return done
    return len(targets)


def gather_files(
    names: Bytes, bounds: Integers, done: Integers, out: Bytes, *reads: Integers
) -> None:
    for i, path in enumerate(names.tobytes().split(b"\0")[: len(done)]):
        try:
            descriptor = system.open_file(path)
        except OSError:
            continue
        try:
            done[i] = gather(descriptor, out, *(each[bounds[i] : bounds[i + 1]] for each in reads))
        finally:
            os.close(descriptor)


def look_at(paths: bytes, statuses: bytearray) -> None:
    for number, path in enumerate(paths.split(b"\0")[:-1]):
        try:
            packed = STATUS.pack(*fields_of(system.lstat(path)))
        except (OSError, struct.error):
            continue
        statuses[number * STATUS.size : (number + 1) * STATUS.size] = packed


def drop_caches(paths: bytes) -> None:
    for path in paths.split(b"\0")[:-1]:
        system.drop_cache(os.fsdecode(path))
