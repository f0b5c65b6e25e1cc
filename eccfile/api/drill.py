"""`drill`: what a file would survive, found by damaging copies of its container."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from blake3 import blake3

from eccfile.arrays import Bytes
from eccfile.damage.injection import Injection
from eccfile.damage.models import Damage
from eccfile.errors import FormatError
from eccfile.parity.base import LostSpan
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.reader import SpanReader
from eccfile.protection.files import write_container
from eccfile.protection.options import Protection
from eccfile.protection.span_writer import Written
from eccfile.storage.endpoints import Endpoint, name_of, open_input
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source
from eccfile.storage.spool import Spool
from eccfile.threads import in_the_background
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, check_spans
from eccfile.work import Progress, Work

_IN_MEMORY = 24 << 20
# Each trial holds bands of its own, so only a small file can afford several trials at once.
_SMALL_FILE = 16 << 20
_MOST_TRIALS_AT_ONCE = 4


class Trial(NamedTuple):
    """A kind of damage, at strengths that rise."""

    kind: str
    unit: str
    strengths: Sequence[float]
    damage: Callable[[float], Damage]
    #: What Reed-Solomon survives, as a multiple of the parity's share; for a count, of its blocks.
    usual: float

    def guess(self, made: Written) -> float:
        """Return the strength at which the search for the limit starts."""
        geometry = made.last_header.geometry
        spans = made.last_header.number + 1
        if self.unit == "count":
            return self.usual * geometry.parity_blocks * spans
        return self.usual * geometry.parity_rows / geometry.rows


def _steps(*stretches: tuple[float, float, float]) -> list[float]:
    """List the numbers of each stretch, which is a start, a stop and a step."""
    numbers = []
    for start, stop, step in stretches:
        for number in np.arange(start, stop, step).tolist():
            numbers.append(float(f"{number:.3g}"))
    return numbers


def _series(low: float, high: float) -> list[float]:
    """List round numbers from `low` to `high`. Those above 1 are whole."""
    numbers = []
    for power in range(-9, 7):
        for digits in (1, 1.2, 1.5, 2, 2.5, 2.7, 3, 4, 5, 6, 6.5, 7, 8):
            number = float(f"{digits}e{power}")
            is_round = number < 1 or number.is_integer()
            if is_round and low <= number <= high:
                numbers.append(number)
    return numbers


def _slipped_bytes(strength: float) -> Damage:
    count = int(strength)
    inserted = count // 2
    return Damage(insert_bytes=inserted, delete_bytes=count - inserted)


def _slipped_bits(strength: float) -> Damage:
    count = int(strength)
    inserted = count // 2
    return Damage(insert_bits=inserted, delete_bits=count - inserted)


_PERCENTS = _steps(
    (0.1, 1, 0.1),
    (1, 12, 0.5),
    (12, 30, 2),
    (30, 100, 5),
)
TRIALS = (
    Trial(
        kind="one burst",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(bursts=(f"{percent}%",)),
        usual=99.5,
    ),
    Trial(
        kind="end cut off",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(truncate=f"{percent}%"),
        usual=99.5,
    ),
    Trial(
        kind="4 KiB sectors zeroed",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(sectors=f"{percent}%"),
        usual=99.5,
    ),
    Trial(
        kind="512-byte sectors zeroed",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(sectors=f"{percent}%", sector_size=512),
        usual=94,
    ),
    Trial(
        kind="1,460-byte packets dropped",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(drop_packets=f"{percent}%"),
        usual=80,
    ),
    Trial(
        kind="bit error rate",
        unit="rate",
        strengths=_series(1e-7, 0.05),
        damage=lambda rate: Damage(bit_error_rate=rate),
        usual=0.028,
    ),
    Trial(
        kind="garbage sectors under a bit error rate of 1e-4",
        unit="%",
        strengths=_PERCENTS,
        damage=lambda percent: Damage(sectors=f"{percent}%", fill="garbage", bit_error_rate=1e-4),
        usual=70,
    ),
    Trial(
        kind="bytes inserted or deleted",
        unit="count",
        strengths=_series(1, 1e6),
        damage=_slipped_bytes,
        usual=5,
    ),
    Trial(
        kind="bits inserted or deleted",
        unit="count",
        strengths=_series(1, 1e6),
        damage=_slipped_bits,
        usual=1.05,
    ),
)


@dataclass(frozen=True, kw_only=True)
class Survival:
    """The limit for one kind of damage. `unit` is "%" (of the container), "rate" or "count"."""

    kind: str
    unit: str
    #: The most that was survived, and the next strength, which was not. None if there is none.
    survived: float | None
    failed: float | None


@dataclass(frozen=True, kw_only=True)
class DrillReport:
    path: str
    size: int
    container_size: int
    code: str
    seed: int
    results: tuple[Survival, ...]


def drill(
    source: Endpoint,
    *,
    code: str | None = None,
    redundancy: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> DrillReport:
    """Encode `source` into scratch space, then damage, decode and compare copies of that."""
    work = Work(jobs, progress, memory)
    protection = Protection(code, redundancy, None)
    container = _Scratch("the container", work)
    stopped = threading.Event()

    def require_running(*_: object) -> None:
        if stopped.is_set():
            raise _StoppedError

    def encode() -> Written:
        with open_input(source, strict=True, memory=work.memory) as data:
            return write_container(container, data, protection, Work(jobs, require_running, memory))

    def run_trial(trial: Trial) -> Survival:
        def survives(strength: float) -> bool:
            damage = trial.damage(strength)
            one_thread = Work(1, require_running)
            restored = _restored_digest(container.spool, damage, seed, one_thread)
            return restored == made.last_header.digest

        most = 100
        if trial.unit == "count":
            most = made.end // 256
        strengths = [strength for strength in trial.strengths if strength <= most]
        guess = trial.guess(made)
        return _find_limit(trial._replace(strengths=strengths), survives, guess)

    results = []
    # This thread only waits, so that it can stop at once, however slow a plugin's code is.
    try:
        [made] = in_the_background([encode], threads=1)
        work.begin("drilling", len(TRIALS) * made.size)
        threads = 1
        if made.size <= _SMALL_FILE and not memory:
            threads = min(work.jobs, _MOST_TRIALS_AT_ONCE)
        # The slowest kinds are last, and start first.
        tasks = [partial(run_trial, trial) for trial in reversed(TRIALS)]
        with closing(in_the_background(tasks, threads)) as survivals:
            for survival in survivals:
                results.append(survival)
                work.advance(made.size)
    finally:
        stopped.set()
    return DrillReport(
        path=name_of(source),
        size=made.size,
        container_size=made.end,
        code=made.code,
        seed=seed,
        results=tuple(reversed(results)),
    )


class _StoppedError(Exception):
    """Ends a thread whose result nobody waits for."""


class _Scratch(Output):
    """An output that has no name, so that nothing is left of it however the run ends."""

    seekable = True

    def __init__(self, name: str, work: Work) -> None:
        self.name = name
        self.spool = Spool(name, work.memory.share(_IN_MEMORY))

    def write(self, offset: int, data: Bytes) -> None:
        self.spool.write(offset, data)

    def commit(self, size: int) -> None:
        self.spool.size = size


def _find_limit(trial: Trial, survives: Callable[[float], bool], guess: float) -> Survival:
    """Find the greatest strength that is survived.

    The search starts at the guess, and takes ever longer steps away from it. Once it has seen both
    a success and a failure, it halves the range between them.
    """
    count = len(trial.strengths)
    low = -1  # The strongest that was survived.
    high = count  # The weakest that was not.
    step = 1
    tried = bisect_right(trial.strengths, guess) - 1
    while high - low > 1:
        tried = max(tried, low + 1)
        tried = min(tried, high - 1)
        if survives(trial.strengths[tried]):
            low = tried
            tried += step
        else:
            high = tried
            tried -= step
        step *= 2
        if low >= 0 and high < count:
            tried = (low + high) // 2
    return Survival(
        kind=trial.kind,
        unit=trial.unit,
        survived=trial.strengths[low] if low >= 0 else None,
        failed=trial.strengths[high] if high < count else None,
    )


def _restored_digest(container: Source, damage: Damage, seed: int, work: Work) -> bytes | None:
    """Damage a copy of the container, and decode it. Return None if it is beyond repair."""
    damaged = Spool("the damaged container", _IN_MEMORY)
    restored = blake3()
    for part in Injection(container, damage, seed).parts():
        damaged.append(part)

    def hash_data(checked: CheckedSpan | LostSpan) -> None:
        if isinstance(checked, CheckedSpan) and checked.whole_so_far:
            for _, data in checked.result.data(0, work):
                restored.update(data.data)

    try:
        parity_set = NativeSet(SpanReader(damaged, (), rereads=True))
        files = ProtectedFiles(damaged.name, ())
        recoverer = SpanRecoverer(parity_set, files, work, parity=False)
        whole = check_spans(recoverer, hash_data).whole
    except FormatError:
        return None
    return restored.digest() if whole else None
