"""Keeps the place of a scrub as it goes, so that an interruption loses little."""

import time
from collections.abc import Iterable

from eccfile.remembering.checks import Checks, Mark, read_checks, write_checks
from eccfile.scrubbing.stretches import Stretch

_SECONDS_BETWEEN_SAVES = 1.0
# Saving takes at most this share of the time.
_MOST_FOR_SAVING = 0.02


class Place:
    """Notes which stretches a scrub has read, and saves that from time to time.

    Each save adds to what the file has by then, because another run may have changed that.
    """

    def __init__(self, sidecar: str) -> None:
        self._sidecar = sidecar
        self._unsaved: list[Stretch] = []
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
        #: What is known, as of the last save.
        self.checks = read_checks(sidecar)
        # A clock that is set back must not make this scrub look older than the last.
        after_last_save = self.checks.written_ns + 1
        self.started_ns = max(time.time_ns(), after_last_save)
        #: Where the last save has gone. It is None if no place could be written to.
        self.path: str | None = None

    def add(self, stretch: Stretch) -> None:
        """Note a stretch that has been read, and of which nothing is left to judge."""
        self._unsaved.append(stretch)
        if time.monotonic() >= self._next_save:
            self.save_if_any()

    def save_if_any(self) -> None:
        if self._unsaved:
            self._save(read_checks(self._sidecar))

    def finish(self, checks: Checks, judged: Iterable[Stretch]) -> None:
        """Save `checks`, which have the damage of the `judged` stretches, with the last marks."""
        self._unsaved += judged
        self._save(checks)

    def _save(self, checks: Checks) -> None:
        start = time.monotonic()
        self.checks = checks
        for stretch in self._unsaved:
            mark = Mark(stretch.start, stretch.stop, self.started_ns)
            self.checks.mark(stretch.shape.key, mark)
        self.path = write_checks(self._sidecar, self.checks)
        if self.path:
            self._unsaved.clear()
        now = time.monotonic()
        time_taken = now - start
        pause = max(_SECONDS_BETWEEN_SAVES, time_taken / _MOST_FOR_SAVING)
        self._next_save = now + pause
