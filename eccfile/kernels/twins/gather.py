"""Many reads from one file, or from many."""

import os

from eccfile.arrays import Bytes, Integers


def gather(
    descriptor: int, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
) -> int:
    ranges = zip(targets.tolist(), offsets.tolist(), lengths.tolist(), strict=True)
    for done, (target, offset, length) in enumerate(ranges):
        try:
            data = os.pread(descriptor, length, offset)
        except OSError:
            return done
        out.data[target : target + len(data)] = data
        if len(data) < length:
            return done
    return len(targets)


def gather_files(
    names: Bytes, bounds: Integers, done: Integers, out: Bytes, *reads: Integers
) -> None:
    for i, path in enumerate(names.tobytes().split(b"\0")[: len(done)]):
        try:
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except OSError:
            continue
        try:
            done[i] = gather(descriptor, out, *(each[bounds[i] : bounds[i + 1]] for each in reads))
        finally:
            os.close(descriptor)
