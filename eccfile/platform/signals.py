"""Stops a run at a signal. That works alike on every system."""

import signal
from collections.abc import Callable, Sequence


def stop_at(numbers: Sequence[signal.Signals], stop: Callable[[signal.Signals], object]) -> None:
    """Call `stop` at the first of these signals. A second one ends us at once."""

    def handle(number: int, _: object) -> None:
        for other in numbers:
            signal.signal(other, signal.SIG_DFL)
        stop(signal.Signals(number))

    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)
