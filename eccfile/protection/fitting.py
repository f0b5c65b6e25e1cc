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

# The search for the percentage stops once it has used this share of the size.
_NEAR_ENOUGH = 0.995
# It also stops after so many tries, because the size grows in steps and may never come so near.
_MOST_TRIES = 16


@dataclass(frozen=True)
class Sizes:
    """Holds what the user has asked of the size of the output. That is checked at once."""

    parity_size: int | None = None
    volumes: int | None = None
    volume_size: int | None = None

    def __post_init__(self) -> None:
        if self.volumes is not None and self.volume_size is not None:
            raise UsageError("give either --volumes or --volume-size, because each sets the other")
        if self.volumes is not None and not 1 <= self.volumes <= MAX_VOLUMES:
            raise UsageError(f"--volumes takes from 1 to {MAX_VOLUMES}, not {self.volumes}")
        _check_size("--parity-size", self.parity_size)
        _check_size("--volume-size", self.volume_size)

    @property
    def need_forecast(self) -> bool:
        return bool(self.parity_size or self.volume_size)

    def fit(
        self, protection: Protection, size: int, forecast: Forecast
    ) -> tuple[Protection, Cutting | None]:
        """Choose the percentage and the volumes for `size` bytes of data."""
        if self.parity_size:
            protection = self._most_parity(protection, self.parity_size, size, forecast)
        spans = forecast(protection) if self.volume_size else ()
        return protection, self._cutting(spans)

    def _cutting(self, spans: Sequence[Geometry]) -> Cutting | None:
        if self.volume_size:
            return cut_to_size(spans, self.volume_size)
        return Cutting(self.volumes) if self.volumes else None

    def _most_parity(
        self, asked: Protection, limit: int, size: int, forecast: Forecast
    ) -> Protection:
        """Search for the highest percentage that adds at most `limit` bytes to the data."""

        def added(percent: float) -> int:
            spans = forecast(asked.with_percent(percent))
            cutting = self._cutting(spans)
            data = size if spans[0].holds_data else 0
            if cutting:
                sizes = volume_sizes(spans, cutting.count)
                return int(sizes.sum()) - data
            return sum(span.length for span in spans) - data

        # The best try that fits, and the latest that does not, as (percentage, added bytes).
        best = LEAST_PERCENT
        best_bytes = added(best)
        too_much: tuple[float, int] | None = None
        if best_bytes > limit:
            raise UsageError(
                f"--parity-size {format_size(limit)} is too little for this data: the least parity "
                f"takes {best_bytes:,} bytes with its checksums and names"
            )
        for attempt in range(_MOST_TRIES):
            if best_bytes >= _NEAR_ENOUGH * limit or best == MOST_PERCENT:
                break
            room = limit - best_bytes
            if too_much:
                high, high_bytes = too_much
                # The size grows in steps, so every third try is by halves.
                by_halves = attempt % 3 == 0
                gap = high_bytes - best_bytes
                share = 0.5 if by_halves else room / gap
                step = (high - best) * share * _NEAR_ENOUGH
            else:  # Take longer and longer steps, until one goes too far.
                step = 100 * room / max(size, 1)
                step *= 1 + attempt
            percent = min(MOST_PERCENT, round(best + step, 4))
            tried_bytes = added(percent)
            if tried_bytes <= limit:
                best = percent
                best_bytes = tried_bytes
            else:
                too_much = (percent, tried_bytes)
        return asked.with_percent(best)


def _check_size(option: str, size: int | None) -> None:
    if size is None:
        return
    if not 0 < size < 1 << 62:
        raise UsageError(f"{option} takes a size such as 700M, not {size}")


def cut_to_size(spans: Sequence[Geometry], limit: int, fewest: int = 1) -> Cutting:
    """Find the fewest volumes of which none is larger than `limit`."""
    total = sum(span.length for span in spans)
    count = max(fewest, ceiling(total, limit))
    while count <= MAX_VOLUMES:
        if volume_sizes(spans, count).max() <= limit:
            return Cutting(count, limit)
        count += 1 + count // 64
    least = int(volume_sizes(spans, MAX_VOLUMES).max())
    raise UsageError(
        f"a volume size of {format_size(limit)} would take more than {MAX_VOLUMES} volumes; "
        f"give --volume-size at least {least}"
    )
