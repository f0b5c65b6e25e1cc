"""Many reads from one file."""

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
