"""Adds up the stages of a command, and all of its paths, into one count of progress."""

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.text import format_size

# These stages work on one span, and are over when another begins. The others come back.
_OF_ONE_SPAN = ("decoding", "searching", "confirming")
# The speed is that of so many seconds before now.
_WINDOW = 20.0


class Count(NamedTuple):
    stage: str
    done: int
    total: int | None


class Meter:
    """Counts the progress of a whole command. Its total grows when damage makes more work.

    `sizes` has the size of each path, or 0 if that is not known. One thread feeds the meter, and
    others may read it.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes: deque[int] = deque()
        if len(sizes) > 1:
            self._sizes.extend(sizes)
        self._bytes_before = 0
        self._bytes_ahead = sum(self._sizes)
        self._stages: dict[str, Count] = {}
        # The bytes of this path in stages that are over.
        self._closed = 0
        # Pairs of a time and the bytes that were done by then, about one for each second.
        self._samples = deque([(time.monotonic(), 0)])
        self.count = Count("listing", 0, self._bytes_ahead or None)

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        """Note that a stage of the current path has done so many bytes."""
        last_stage = self.count.stage
        if last_stage != stage and last_stage in _OF_ONE_SPAN:
            self._close(last_stage)
        before = self._stages.get(stage)
        if before is not None and done < before.done:
            self._close(stage)  # It has started again.
        self._stages[stage] = Count(stage, done, total)
        path_done = self._closed
        path_total = self._closed
        for count in self._stages.values():
            path_done += count.done
            path_total += count.total or count.done
        size = self._sizes[0] if self._sizes else 0
        if size:
            # The path counts as its size, which is a part of the bytes ahead already.
            path_done = size * path_done // max(path_total, 1)
            path_total = 0
        all_done = self._bytes_before + path_done
        all_total = None
        if total is not None:
            all_total = self._bytes_before + path_total + self._bytes_ahead
        self._set(Count(stage, all_done, all_total))

    def end_path(self) -> None:
        """Note that the current path is done, so that the next count belongs to the next path."""
        size = self._sizes.popleft() if self._sizes else 0
        if size:
            self._bytes_before += size
        else:
            self._bytes_before = self.count.done
        self._bytes_ahead -= size
        self._stages = {}
        self._closed = 0
        stage = self.count.stage
        if stage == "listing":
            stage = "working"
        total = self._bytes_before + self._bytes_ahead
        self._set(Count(stage, self._bytes_before, total))

    def figures(self) -> str:
        """Word the count as in `1.0 GiB of 4.0 GiB, 150.0 MiB/s, 0:00:20 left`."""
        _, done, total = self.count
        if not (done or total):
            return ""
        text = format_size(done)
        if total:
            text += f" of {format_size(total)}"
        since, done_then = self._samples[0]
        seconds = max(time.monotonic() - since, 0.001)
        speed = int((done - done_then) / seconds)
        if speed > 0:
            text += f", {format_size(speed)}/s"
            if total:
                seconds_left = (total - done) // speed
                text += f", {_as_clock(seconds_left)} left"
        return text

    def _close(self, stage: str) -> None:
        if stage in self._stages:
            self._closed += self._stages.pop(stage).done

    def _set(self, count: Count) -> None:
        """Publish a new count, and keep the samples from which the speed is worked out."""
        now = time.monotonic()
        has_begun = self.count.done or count.done
        if not has_begun and count.stage != self.count.stage:
            self._samples[0] = now, 0  # The time for listing says nothing of the speed.
        self.count = count
        last_sample_time, _ = self._samples[-1]
        if now - last_sample_time >= 1:
            self._samples.append((now, count.done))
        while len(self._samples) > 2:
            first_sample_time, _ = self._samples[0]
            if now - first_sample_time <= _WINDOW:
                break
            self._samples.popleft()


def _as_clock(seconds: int) -> str:
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}"
