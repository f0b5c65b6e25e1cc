"""Says how much memory an operation may take for its buffers."""

from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.text import format_size

#: Without `--memory`, the process stays within this unless more saves a pass over the data.
USUAL_LIMIT = 256 << 20
SMALLEST_LIMIT = 128 << 20
# Python and its libraries take about this much. A program that calls us may have taken any amount.
_AT_THE_START = 40 << 20
#: A thread has a stack and a kernel's working space, and keeps some memory that it has freed.
FOR_A_THREAD = 2 << 20


class Memory:
    """The memory of one operation. `limit` is for a whole process that does nothing else."""

    def __init__(self, limit: int | None) -> None:
        if limit is not None and limit < SMALLEST_LIMIT:
            smallest = format_size(SMALLEST_LIMIT)
            raise UsageError(f"--memory takes at least {smallest}, not {format_size(limit)}")
        self._limit = limit
        self._usual = min(limit or USUAL_LIMIT, USUAL_LIMIT)
        self._not_ours = max(0, system.resident_memory() - _AT_THE_START)

    def share(self, size: int) -> int:
        """Scale down the size of a buffer, if the limit is below the usual one."""
        fixed = 2 * _AT_THE_START
        return size * (self._usual - fixed) // (USUAL_LIMIT - fixed)

    def most_threads(self, wanted: int) -> int:
        """Return how many threads may run. Under a limit, they may take an eighth of it."""
        if not self._limit:
            return wanted
        return min(wanted, self._limit // 8 // FOR_A_THREAD)

    def room(self, other: int) -> tuple[int, int]:
        """Return how many bytes may be taken now, if `other` bytes are needed as well.

        The first number holds as a rule. The second holds if it saves a pass over the data.
        """
        ours = system.resident_memory() - self._not_ours
        used = other + max(_AT_THE_START, ours)
        most = self._limit
        if not most:
            most = max(USUAL_LIMIT, system.usable_memory() // 4)
        return self._usual - used, most - used

    def may_be_cached(self, size: int) -> bool:
        """Tell whether so many bytes that were just read are likely to be in the system's cache."""
        return 2 * size < (self._limit or system.usable_memory())
