"""Fits the parity to `--parity-size`, and the volumes to `--volume-size`, before any is written.

Sizes follow from the names and sizes of the files alone, so they are worked out exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from eccfile.errors import UsageError
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.volumes.shares import MAX_VOLUMES, Cutting, volume_sizes
from eccfile.protection.options import LEAST_PERCENT, MOST_PERCENT, Protection
from eccfile.ranges import ceiling
from eccfile.text import format_size

#: Gives the geometry of each span that would be written with these options.
Forecast = Callable[[Protection], Sequence[Geometry]]

# The search for the percentage stops this near to the size, or after so many tries.
_NEAR_ENOUGH, _MOST_TRIES = 0.995, 16


@dataclass(frozen=True)
class Sizes:
    """What the user has asked of the size of the output. It is checked at once."""

    parity_size: int | None = None
    volumes: int | None = None
    volume_size: int | None = None

    def __post_init__(self) -> None:
        if self.volumes is not None and self.volume_size is not None:
            raise UsageError("give either --volumes or --volume-size, because each sets the other")
        if self.volumes is not None and not 1 <= self.volumes <= MAX_VOLUMES:
            raise UsageError(f"--volumes takes from 1 to {MAX_VOLUMES}, not {self.volumes}")
        for option, size in (("parity-size", self.parity_size), ("volume-size", self.volume_size)):
            if size is not None and not 0 < size < 1 << 62:
                raise UsageError(f"--{option} takes a size such as 700M, not {size}")

    @property
    def need_forecast(self) -> bool:
        return bool(self.parity_size or self.volume_size)

    def fit(
        self, protection: Protection, size: int, forecast: Forecast
    ) -> tuple[Protection, Cutting | None]:
        """Choose the percentage and the volumes for `size` bytes of data."""
        if self.parity_size:
            protection = self._most_parity(protection, self.parity_size, size, forecast)
        return protection, self._cutting(forecast(protection) if self.volume_size else ())

    def _cutting(self, spans: Sequence[Geometry]) -> Cutting | None:
        if self.volume_size:
            return cut_to_size(spans, self.volume_size)
        return Cutting(self.volumes) if self.volumes else None

    def _most_parity(
        self, asked: Protection, limit: int, size: int, forecast: Forecast
    ) -> Protection:
        def added(percent: float) -> int:
            spans = forecast(asked.with_percent(percent))
            cutting = self._cutting(spans)
            data = size * spans[0].holds_data
            if cutting:
                return int(volume_sizes(spans, cutting.count).sum()) - data
            return sum(span.length for span in spans) - data

        low = (LEAST_PERCENT, added(LEAST_PERCENT))
        high = None
        if low[1] > limit:
            raise UsageError(
                f"--parity-size {format_size(limit)} is too little for this data: the least parity "
                f"takes {low[1]:,} bytes with its checksums and names"
            )
        for attempt in range(_MOST_TRIES):
            if low[1] >= _NEAR_ENOUGH * limit or low[0] == MOST_PERCENT:
                break
            # The size grows in steps, so every third try is by halves.
            step = 100 * (limit - low[1]) / max(size, 1)
            if high:
                share = (limit - low[1]) / (high[1] - low[1]) if attempt % 3 else 0.5
                step = (high[0] - low[0]) * share * _NEAR_ENOUGH
            percent = min(MOST_PERCENT, round(low[0] + step * (1 if high else 1 + attempt), 4))
            tried = percent, added(percent)
            low, high = (tried, high) if tried[1] <= limit else (low, tried)
        return asked.with_percent(low[0])


def cut_to_size(spans: Sequence[Geometry], limit: int, fewest: int = 1) -> Cutting:
    """The fewest volumes of which none is larger than `limit`."""
    count = max(fewest, ceiling(sum(span.length for span in spans), limit))
    while count <= MAX_VOLUMES:
        if volume_sizes(spans, count).max() <= limit:
            return Cutting(count, limit)
        count += 1 + count // 64
    least = int(volume_sizes(spans, MAX_VOLUMES).max())
    raise UsageError(
        f"a volume size of {format_size(limit)} would take more than {MAX_VOLUMES} volumes; "
        f"give --volume-size at least {least}"
    )
