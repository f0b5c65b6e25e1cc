"""`drill`: what a file would survive, found by damaging copies of its container."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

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
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, check_spans
from eccfile.work import Progress, Work

Result = TypeVar("Result")

_IN_MEMORY = 24 << 20


class Trial(NamedTuple):
    """A kind of damage, at strengths that rise."""

    kind: str
    unit: str
    strengths: Sequence[float]
    damage: Callable[[float], Damage]
    #: What Reed-Solomon survives, as a multiple of the parity's share; for a count, of its blocks.
    usual: float

    def guess(self, made: Written) -> float:
        """Where the search for the limit starts."""
        geometry = made.last_header.geometry
        spans = made.last_header.number + 1
        if self.unit == "count":
            return self.usual * geometry.parity_blocks * spans
        return self.usual * geometry.parity_rows / geometry.rows


def _steps(*stretches: tuple[float, float, float]) -> list[float]:
    steps = [step for stretch in stretches for step in np.arange(*stretch).tolist()]
    return [float(f"{step:.3g}") for step in steps]


def _series(low: float, high: float) -> list[float]:
    digits = (1, 1.2, 1.5, 2, 2.5, 2.7, 3, 4, 5, 6, 6.5, 7, 8)
    values = (float(f"{digit}e{power}") for power in range(-9, 7) for digit in digits)
    return [value for value in values if low <= value <= high and (value < 1 or value % 1 == 0)]


_PERCENTS = _steps((0.1, 1, 0.1), (1, 12, 0.5), (12, 30, 2), (30, 100, 5))
TRIALS = (
    Trial("one burst", "%", _PERCENTS, lambda x: Damage(bursts=(f"{x}%",)), 99.5),
    Trial("end cut off", "%", _PERCENTS, lambda x: Damage(truncate=f"{x}%"), 99.5),
    Trial("4 KiB sectors zeroed", "%", _PERCENTS, lambda x: Damage(sectors=f"{x}%"), 99.5),
    Trial(
        "512-byte sectors zeroed",
        "%",
        _PERCENTS,
        lambda x: Damage(sectors=f"{x}%", sector_size=512),
        94,
    ),
    Trial("1,460-byte packets dropped", "%", _PERCENTS, lambda x: Damage(drop_packets=f"{x}%"), 80),
    Trial("bit error rate", "rate", _series(1e-7, 0.05), lambda x: Damage(bit_error_rate=x), 0.028),
    Trial(
        "garbage sectors under a bit error rate of 1e-4",
        "%",
        _PERCENTS,
        lambda x: Damage(sectors=f"{x}%", fill="garbage", bit_error_rate=1e-4),
        70,
    ),
    Trial(
        "bytes inserted or deleted",
        "count",
        _series(1, 1e6),
        lambda x: Damage(insert_bytes=int(x) // 2, delete_bytes=int(x) - int(x) // 2),
        5,
    ),
    Trial(
        "bits inserted or deleted",
        "count",
        _series(1, 1e6),
        lambda x: Damage(insert_bits=int(x) // 2, delete_bits=int(x) - int(x) // 2),
        1.05,
    ),
)


@dataclass(frozen=True, kw_only=True)
class Survival:
    """`unit` is "%" (of the container), "rate" or "count"."""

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

    def go_on(*_: object) -> None:
        if stopped.is_set():
            raise _StoppedError

    def encode() -> Written:
        with open_input(source, strict=True, memory=work.memory) as data:
            return write_container(container, data, protection, Work(jobs, go_on, memory))

    def limit(trial: Trial) -> Survival:
        def survives(strength: float) -> bool:
            restored = _restored_digest(
                container.spool, trial.damage(strength), seed, Work(1, go_on)
            )
            return restored == made.last_header.digest

        most = container_size // 256 if trial.unit == "count" else 100
        strengths = [strength for strength in trial.strengths if strength <= most]
        return _find_limit(trial._replace(strengths=strengths), survives, trial.guess(made))

    # This thread only waits, so that it can stop at once, however slow a plugin's code is.
    pool = ThreadPoolExecutor(1)
    try:
        made = _result_of(pool.submit(encode))
        container_size = made.end
        results = []
        work.begin("drilling", len(TRIALS) * made.size)
        pool.shutdown()
        # Each trial holds bands of its own, so only small files can afford several at once.
        pool = ThreadPoolExecutor(min(work.jobs, 4 if made.size <= 16 << 20 and not memory else 1))
        # The slowest kinds are last, and start first.
        for future in [pool.submit(limit, trial) for trial in TRIALS[::-1]]:
            results.append(_result_of(future))
            work.advance(made.size)
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
    return DrillReport(
        path=name_of(source),
        size=made.size,
        container_size=container_size,
        code=made.code,
        seed=seed,
        results=tuple(reversed(results)),
    )


def _result_of(future: Future[Result]) -> Result:
    """Wait in short steps, because on Windows Ctrl+C does not end a wait."""
    while not wait([future], 0.1).done:
        pass
    return future.result()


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
    """Start at the guess, and take ever longer steps away from it until the limit lies between."""
    low = -1
    high = len(trial.strengths)
    step = 1
    middle = bisect_right(trial.strengths, guess) - 1
    while high - low > 1:
        middle = min(max(middle, low + 1), high - 1)
        low, high = (middle, high) if survives(trial.strengths[middle]) else (low, middle)
        if low >= 0 and high < len(trial.strengths):
            middle = (low + high) // 2
        else:
            middle = middle + (step if middle == low else -step)
            step = 2 * step
    return Survival(
        kind=trial.kind,
        unit=trial.unit,
        survived=trial.strengths[low] if low >= 0 else None,
        failed=trial.strengths[high] if high < len(trial.strengths) else None,
    )


def _restored_digest(container: Source, damage: Damage, seed: int, work: Work) -> bytes | None:
    damaged = Spool("the damaged container", _IN_MEMORY)
    restored = blake3()
    for part in Injection(container, damage, seed).parts():
        damaged.append(part)

    def hash_data(checked: CheckedSpan | LostSpan) -> None:
        if isinstance(checked, CheckedSpan) and checked.whole_so_far:
            for _, data in checked.result.data(0, work):
                restored.update(data.data)

    try:
        opened = NativeSet(SpanReader(damaged, (), rereads=True)), ProtectedFiles(damaged.name, ())
        whole = check_spans(SpanRecoverer(*opened, work, parity=False), hash_data).whole
    except FormatError:
        return None
    return restored.digest() if whole else None
