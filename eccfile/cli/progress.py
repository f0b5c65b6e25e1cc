"""The progress bar. It appears only on a terminal, and only once the work has taken a while."""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY = 0.3


class ProgressBar:
    def __init__(self) -> None:
        self._display: Progress | None = None
        self._stage: tuple[str, int | None] | None = None
        self._started = time.monotonic()

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if self._display is None:
            if time.monotonic() - self._started < _DELAY:
                return
            self._display = _new_display()
            self._display.start()
        if (stage, total) != self._stage:
            for task in self._display.task_ids:
                self._display.remove_task(task)
            self._display.add_task(stage, total=total, completed=done)
            self._stage = stage, total
        self._display.update(self._display.task_ids[0], completed=done)

    def clear(self) -> None:
        if self._display:
            self._display.stop()
        self._display = None
        self._stage = None
        self._started = time.monotonic()


def _new_display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.DownloadColumn(binary_units=True),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
