"""Hashes each file of a span, from blocks that may arrive over several passes."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Protocol, Self

import numpy as np

from eccfile.arrays import Bytes, Flags
from eccfile.blocks.reader import Chunk

#: Takes an offset and the bytes that belong there.
Deliver = Callable[[int, Bytes], None]

# Below this size, starting a hasher's own threads costs more than they save.
_THREADED_FROM = 64 << 20


class Hasher(Protocol):
    """A running hash, as `blake3` and `hashlib` make them."""

    def update(self, data: memoryview, /) -> object: ...
    def digest(self) -> bytes: ...
    def copy(self) -> Self: ...


def first_blocks(sizes: Sequence[int], block_size: int) -> list[int]:
    """List the first block of each file, and after those the number of all blocks.

    Each file starts a new block.
    """
    lengths = np.array(sizes, np.int64)
    counts = -(-lengths // block_size)  # This rounds up.
    return [0, *np.cumsum(counts).tolist()]


class FileDigests:
    """Collects the digests of files with these sizes.

    `earlier` has, by file, a hasher of what lies in earlier spans; those are not changed. For the
    files that are `continued` in later spans, the hasher is kept.

    `deliver` gets every byte of the first file that is hashed, with its offset in this piece of the
    file. So if the digest holds, the bytes that were delivered last are the right ones.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        block_size: int,
        new_hasher: Callable[[int], Hasher],
        earlier: Mapping[int, Hasher],
        continued: Container[int],
        jobs: int,
        deliver: Deliver | None = None,
    ) -> None:
        self._sizes = sizes
        self._block_size = block_size
        self._earlier = earlier
        self._new_hasher = new_hasher
        self._continued = continued
        self._deliver = deliver
        # With two cores the second is better spent on reading.
        self._threads = jobs if jobs > 2 else 1
        self.first = first_blocks(sizes, block_size)
        #: The first block of each file that is not hashed yet.
        self.next = self.first[:-1]
        self.digests: list[bytes | None] = [None] * len(sizes)
        #: The hasher of each continued file, once its piece is complete.
        self.to_continue: dict[int, Hasher] = {}
        self._hashers: dict[int, Hasher] = {}
        for file, size in enumerate(sizes):
            if not size:
                self._finish(file, self._start(file))

    def blocks_of(self, file: int) -> slice:
        return slice(self.first[file], self.first[file + 1])

    def feed(self, chunk: Chunk, usable: Flags | None = None) -> None:
        """Hash the blocks of a chunk, which has one range of them, if they are next in their file.

        A file with an unusable block among these takes none of them. Several threads may call this.
        """
        start = chunk.first
        data_blocks = self.first[-1]
        stop = min(start + len(chunk.blocks), data_blocks)
        if start >= stop:
            return
        if usable is not None and usable.all():
            usable = None
        data = chunk.data.reshape(-1).data
        first_file = bisect_right(self.first, start) - 1
        last_file = bisect_left(self.first, stop) - 1
        # The next chunk waits only for the last file, and only the first waits for the one before.
        if last_file > first_file:
            self._hash(last_file, data, start, stop, usable)
            chunk.turn.end()
        for file in range(first_file + 1, last_file):
            self._hash(file, data, start, stop, usable)
        if self.first[first_file] < start:
            chunk.turn.wait()
        first_new = self.next[first_file]
        hashed = self._hash(first_file, data, start, stop, usable)
        chunk.turn.end()
        if self._deliver and hashed and first_file == 0:
            offset = first_new * self._block_size
            self._deliver(offset, np.frombuffer(hashed, np.uint8))

    def _hash(
        self, file: int, data: memoryview, start: int, stop: int, usable: Flags | None
    ) -> memoryview | None:
        """Hash a file's blocks in `data` if they are its next ones, and return what was hashed.

        `data` and `usable` are of the blocks from `start` to `stop`.
        """
        end = self.first[file + 1]
        low = self.next[file]
        high = min(end, stop)
        if not start <= low < high:
            return None
        if usable is not None:
            own = usable[low - start : high - start]
            if not own.all():
                return None
        size = self._block_size
        start_of_file = (self.first[file] - start) * size
        end_of_bytes = start_of_file + self._sizes[file]
        hasher = self._hashers.pop(file, None)
        if not hasher:
            hasher = self._start(file)
        start_of_new = (low - start) * size
        new_bytes = data[start_of_new:end_of_bytes]
        hasher.update(new_bytes)
        self.next[file] = high
        if high == end:
            self._finish(file, hasher)
        else:
            self._hashers[file] = hasher
        return new_bytes

    def take_as_proven(self, file: int, digest: bytes) -> None:
        """Note the digest of a file that has been hashed elsewhere."""
        self.next[file] = self.first[file + 1]
        self.digests[file] = digest

    def restart(self, file: int) -> None:
        """Forget what has been hashed of a file."""
        self._hashers.pop(file, None)
        self.next[file] = self.first[file]
        self.digests[file] = None

    def _start(self, file: int) -> Hasher:
        if file in self._earlier:
            return self._earlier[file].copy()
        is_large = self._sizes[file] >= _THREADED_FROM
        threads = self._threads if is_large else 1
        return self._new_hasher(threads)

    def _finish(self, file: int, hasher: Hasher) -> None:
        self.digests[file] = hasher.digest()
        if file in self._continued:
            self.to_continue[file] = hasher
