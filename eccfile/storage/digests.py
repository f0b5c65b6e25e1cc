"""The BLAKE3 of each file in a span, from blocks that may arrive over several passes."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from blake3 import blake3

from eccfile.arrays import Bytes, Flags
from eccfile.ranges import ceiling

# Below this size, starting BLAKE3's own threads costs more than they save.
_THREADED_FROM = 64 << 20


class FileDigests:
    """File i has the blocks from `first[i]` up to `first[i + 1]`.

    `carried` has hashed the part of the first file that lies in earlier spans; it is not changed.
    """

    def __init__(
        self, sizes: Sequence[int], block_size: int, carried: blake3 | None = None, jobs: int = 1
    ) -> None:
        self._sizes, self._block_size, self._carried = sizes, block_size, carried
        # With two cores the second is better spent on reading.
        self._threads = jobs if jobs > 2 else 1
        self.first = [0, *accumulate(ceiling(size, block_size) for size in sizes)]
        #: The first block of each file that is not hashed yet.
        self.next = self.first[:-1]
        self.digests: list[bytes | None] = [None] * len(sizes)
        #: Of the last file, once it is complete: what the next span carries on from.
        self.carry: blake3 | None = None
        self._hashers: dict[int, blake3] = {}
        for file, size in enumerate(sizes):
            if not size:
                self._finish(file, self._start(file))

    def feed(self, start: int, blocks: Bytes, usable: Flags | None = None) -> None:
        """Hash the rows of `blocks`, numbered from `start`, where they are next in their file.

        A file with an unusable block among these takes none of them.
        """
        data, size, stop = blocks.reshape(-1).data, self._block_size, start + len(blocks)
        if usable is not None and usable.all():
            usable = None
        file = bisect_right(self.first, start) - 1
        while file < len(self._sizes) and self.first[file] < stop:
            first, end = self.first[file], self.first[file + 1]
            low, high = self.next[file], min(end, stop)
            if start <= low < high and (usable is None or usable[low - start : high - start].all()):
                hasher = self._hashers.pop(file, None) or self._start(file)
                limit = min((high - start) * size, (first - start) * size + self._sizes[file])
                hasher.update(data[(low - start) * size : limit])
                self.next[file] = high
                if high == end:
                    self._finish(file, hasher)
                else:
                    self._hashers[file] = hasher
            file += 1

    def restart(self, file: int) -> None:
        self._hashers.pop(file, None)
        self.next[file], self.digests[file] = self.first[file], None

    def _start(self, file: int) -> blake3:
        if file == 0 and self._carried:
            return self._carried.copy()
        return blake3(max_threads=self._threads if self._sizes[file] >= _THREADED_FROM else 1)

    def _finish(self, file: int, hasher: blake3) -> None:
        self.digests[file] = hasher.digest()
        if file == len(self._sizes) - 1:
            self.carry = hasher
