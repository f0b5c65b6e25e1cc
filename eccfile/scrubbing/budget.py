"""Says how much a scrub may read, for how long, and how fast."""

import math
import threading
import time
from collections import Counter
from collections.abc import Mapping

from eccfile.errors import UsageError

_DEFAULT_SHARE = 10.0
# A scrub looks at the clock, and may note its place, after each step of at most this size.
_LARGEST_STEP = 64 << 20
_SMALLEST_STEP = 64 << 10


class Budget:
    """The limits of a scrub, or of several that share them. The clock runs from when it is made."""

    def __init__(self, share: float | None, duration: float | None, rate: int | None) -> None:
        if share is not None and not 0 < share <= 100:
            raise UsageError(f"--share takes a percentage above 0 and up to 100, not {share:g}")
        if duration is not None and not duration > 0:
            raise UsageError("a scrub needs some time; write it like 90s, 30m or 2h")
        if rate is not None and not rate > 0:
            raise UsageError("--rate takes the bytes for one second, such as 50M")
        default_share = 100.0 if duration else _DEFAULT_SHARE
        self._share = share or default_share
        self._end = math.inf
        if duration:
            self._end = time.monotonic() + duration
        self._rate = rate
        self._lock = threading.Lock()
        # At this time, all that has been read so far is within the rate.
        self._due = time.monotonic()

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    @property
    def step_size(self) -> int:
        """The bytes of one step. At a limited rate, a step takes about a quarter of a second."""
        if self._rate is None:
            return _LARGEST_STEP
        return min(_LARGEST_STEP, max(_SMALLEST_STEP, self._rate // 4))

    def share_of(self, size: int) -> int:
        return math.ceil(size * self._share / 100)

    def pace(self, size: int) -> None:
        """Wait for as long as so many bytes may take. No more than a second is ever made up for."""
        if self._rate is None:
            return
        with self._lock:
            start = max(self._due, time.monotonic() - 1)
            self._due = start + size / self._rate
            wait = self._due - time.monotonic()
        time.sleep(max(0, wait))

    def share_out(self, waiting: Mapping[int, Counter[int]]) -> dict[int, int]:
        """Give the share of several paths together to those whose data has waited longest.

        The paths are numbered. `waiting` counts the bytes of each by the time of their last check.
        The result has the bytes to read of each that gets any, and the most urgent comes first.
        """
        total = sum(sizes.total() for sizes in waiting.values())
        parts = []
        for path, sizes in waiting.items():
            for last_check, size in sizes.items():
                parts.append((last_check, path, size))
        left = self.share_of(total)
        given: dict[int, int] = {}
        for _, path, size in sorted(parts):
            if not left:
                break
            taken = min(size, left)
            given[path] = given.get(path, 0) + taken
            left -= taken
        return given
