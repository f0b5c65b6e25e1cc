"""Shows how far a command is: as a bar on a terminal, and as a line when a signal asks for one."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from eccfile.cli import terminal
from eccfile.cli.meter import Meter
from eccfile.cli.output import on_terminal, say
from eccfile.platform import system

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

# So many seconds pass before the bar appears. A short run shows none.
_DELAY = 0.3
# Without a terminal, damage is named early only in a run that has lasted so many seconds.
_LONG_RUN = 5.0
# So many findings are named early. The report has the others.
_MOST_NAMED = 100
_STDERR_DESCRIPTOR = 2


def answer_signal(meter: Meter | None = None) -> None:
    """From now on, answer SIGUSR1 with a line that says how far the command is."""

    def tell() -> None:
        stage = meter.count.stage if meter else "starting"
        figures = meter.figures() if meter else ""
        line = f"eccfile: {stage} {figures}".rstrip() + "\n"
        # A handler must not use the buffer of a stream that it may have interrupted.
        with (
            contextlib.suppress(OSError),
            open(_STDERR_DESCRIPTOR, "wb", buffering=0, closefd=False) as stderr,
        ):
            stderr.write(line.encode())

    system.on_progress_signal(tell)


class ProgressBar:
    """Draws a meter on stderr, but only if that is `wanted` and stderr is a terminal."""

    def __init__(self, meter: Meter, *, wanted: bool) -> None:
        self._meter = meter
        self._is_wanted = wanted and on_terminal()
        self._timer: threading.Timer | None = None
        self._live: Live | None = None

    def show(self) -> None:
        if self._is_wanted and not self._timer:
            self._timer = threading.Timer(_DELAY, self._start)
            self._timer.daemon = True
            self._timer.start()

    def hide(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        if self._live:
            self._live.stop()
        self._timer = None
        self._live = None

    def _start(self) -> None:
        from rich.live import Live

        self._live = Live(
            console=terminal.console(stderr=True),
            get_renderable=self._row,
            refresh_per_second=8,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start(refresh=True)

    def _row(self) -> "Table":
        from rich.progress_bar import ProgressBar as Bar
        from rich.table import Table

        stage, done, total = self._meter.count
        figures = self._meter.figures()
        label = stage.ljust(10)
        figures_width = max(len(figures), 50)
        text_width = len(label) + figures_width + 2  # with a space on each side of the bar
        room = terminal.console(stderr=True).width - text_width
        bar_width = max(4, min(room, 40))
        bar = Bar(total or None, done, width=bar_width)
        row = Table.grid(padding=(0, 1))
        row.add_row(label, bar, figures)
        return row


class EarlyNames(logging.Handler):
    """Prints the damage that a check finds. In a short run, the report comes soon enough."""

    def __init__(self, bar: ProgressBar) -> None:
        super().__init__()
        self._bar = bar
        delay = _DELAY if on_terminal() else _LONG_RUN
        self._silent_until = time.monotonic() + delay
        self._seen: set[str] = set()
        self._waiting: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        found = record.getMessage()
        if found in self._seen or len(self._seen) > _MOST_NAMED:
            return
        self._seen.add(found)
        if len(self._seen) > _MOST_NAMED:
            found = "more; the report at the end has all of it"
        self._waiting.append(f"  found: {found}")

    def print_due(self) -> None:
        if self._waiting and time.monotonic() >= self._silent_until:
            self._bar.hide()
            say(*self.take())
            self._bar.show()

    def take(self) -> list[str]:
        """Return the lines that have not been printed, and forget them."""
        lines = self._waiting
        self._waiting = []
        return lines


@contextlib.contextmanager
def naming_damage(bar: ProgressBar, *, wanted: bool) -> Iterator[EarlyNames]:
    """Collect the damage that the layers below log while a command runs."""
    handler = EarlyNames(bar)
    logger = logging.getLogger("eccfile.found")
    logger.propagate = False
    logger.setLevel(logging.INFO if wanted else logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
