"""Adds up the stages of a command, and all of its paths, into one count of progress."""

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.text import format_size

# These stages work on one span, and are over when another begins. The others come back.
_OF_ONE_SPAN = ("mending", "searching", "confirming")
# The speed is that of so many seconds before now.
_WINDOW = 20.0


class Count(NamedTuple):
    stage: str
    done: int
    total: int | None


class Meter:
    """The total grows when damage makes more work. `sizes` has that of each path, or 0.

    One thread feeds it. Others may read it.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes = deque(sizes if len(sizes) > 1 else ())
        self._bytes_before = 0
        self._bytes_ahead = sum(self._sizes)
        self._stages: dict[str, Count] = {}
        # The bytes of this path in stages that are over.
        self._closed = 0
        self._samples = deque([(time.monotonic(), 0)])
        self.count = Count("listing", 0, self._bytes_ahead or None)

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        before = self.count.stage
        if before != stage and before in _OF_ONE_SPAN:
            self._close(before)
        if stage in self._stages and done < self._stages[stage].done:
            self._close(stage)
        self._stages[stage] = Count(stage, done, total)
        own_done = self._closed + sum(each.done for each in self._stages.values())
        own_total = self._closed + sum(each.total or each.done for each in self._stages.values())
        size = self._sizes[0] if self._sizes else 0
        if size:
            own_done = size * own_done // max(own_total, 1)
            own_total = 0
        whole = self._bytes_before + own_total + self._bytes_ahead
        self._set(Count(stage, self._bytes_before + own_done, None if total is None else whole))

    def end_path(self) -> None:
        size = self._sizes.popleft() if self._sizes else 0
        self._bytes_before = self._bytes_before + size if size else self.count.done
        self._bytes_ahead -= size
        self._stages = {}
        self._closed = 0
        stage = "working" if self.count.stage == "listing" else self.count.stage
        self._set(Count(stage, self._bytes_before, self._bytes_before + self._bytes_ahead))

    def figures(self) -> str:
        """Such as `1.0 GiB of 4.0 GiB, 150.0 MiB/s, 0:00:20 left`."""
        _, done, total = self.count
        if not (done or total):
            return ""
        parts = [f"{format_size(done)} of {format_size(total)}" if total else format_size(done)]
        since, done_then = self._samples[0]
        speed = int((done - done_then) / max(time.monotonic() - since, 0.001))
        if speed > 0:
            parts.append(f"{format_size(speed)}/s")
        if speed > 0 and total:
            minutes, seconds = divmod((total - done) // speed, 60)
            parts.append(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left")
        return ", ".join(parts)

    def _close(self, stage: str) -> None:
        if stage in self._stages:
            self._closed += self._stages.pop(stage).done

    def _set(self, count: Count) -> None:
        now = time.monotonic()
        if not self.count.done and count.stage != self.count.stage and not count.done:
            self._samples[0] = now, 0  # The time for listing says nothing of the speed.
        self.count = count
        if now - self._samples[-1][0] >= 1:
            self._samples.append((now, count.done))
        while len(self._samples) > 2 and now - self._samples[0][0] > _WINDOW:
            self._samples.popleft()
