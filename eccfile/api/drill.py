"""`drill`: what a file would survive, found by damaging copies of its container."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from blake3 import blake3

from eccfile.api.opening import open_container
from eccfile.damage.injection import Injection
from eccfile.damage.models import Damage
from eccfile.errors import FormatError
from eccfile.format.chain import end_position
from eccfile.protection.files import write_container
from eccfile.protection.options import Protection
from eccfile.sets.base import LostSpan
from eccfile.storage.endpoints import Endpoint, name_of, open_input
from eccfile.storage.sources import failure
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, check_spans
from eccfile.work import Progress, Work, in_order


class Trial(NamedTuple):
    """A kind of damage, at strengths that rise."""

    kind: str
    unit: str
    strengths: Sequence[float]
    damage: Callable[[float], Damage]


def _steps(*stretches: tuple[float, float, float]) -> list[float]:
    steps = [step for stretch in stretches for step in np.arange(*stretch).tolist()]
    return [float(f"{step:.3g}") for step in steps]


def _series(low: float, high: float) -> list[float]:
    digits = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    values = (float(f"{digit}e{power}") for power in range(-9, 7) for digit in digits)
    return [value for value in values if low <= value <= high and (value < 1 or value % 1 == 0)]


_PERCENTS = _steps((0.1, 1, 0.1), (1, 12, 0.5), (12, 30, 2), (30, 100, 5))
TRIALS = (
    Trial("one burst", "%", _PERCENTS, lambda x: Damage(bursts=(f"{x}%",))),
    Trial("end cut off", "%", _PERCENTS, lambda x: Damage(truncate=f"{x}%")),
    Trial("4 KiB sectors zeroed", "%", _PERCENTS, lambda x: Damage(sectors=f"{x}%")),
    Trial(
        "512-byte sectors zeroed",
        "%",
        _PERCENTS,
        lambda x: Damage(sectors=f"{x}%", sector_size=512),
    ),
    Trial("1,460-byte packets dropped", "%", _PERCENTS, lambda x: Damage(drop_packets=f"{x}%")),
    Trial("bit error rate", "rate", _series(1e-7, 0.05), lambda x: Damage(bit_error_rate=x)),
    Trial(
        "bytes inserted or deleted",
        "count",
        _series(1, 1e6),
        lambda x: Damage(insert_bytes=int(x) // 2, delete_bytes=int(x) - int(x) // 2),
    ),
    Trial(
        "bits inserted or deleted",
        "count",
        _series(1, 1e6),
        lambda x: Damage(insert_bits=int(x) // 2, delete_bits=int(x) - int(x) // 2),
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
    """Encode `source` into a temporary folder, then damage, decode and compare copies of that."""
    work = Work(jobs, progress, memory)
    with tempfile.TemporaryDirectory(prefix="eccfile-drill-") as folder:
        container = os.path.join(folder, "container")
        made = write_container(
            source, container, Protection(code, redundancy, None), Work(jobs, None, memory)
        )
        digest, container_size = made.last_header.digest, end_position(made.last_header)

        def limit(trial: Trial, _: object) -> Survival:
            def survives(strength: float) -> bool:
                return _restored_digest(container, trial.damage(strength), seed) == digest

            most = container_size // 256 if trial.unit == "count" else 100
            return _find_limit(
                trial._replace(strengths=[s for s in trial.strengths if s <= most]), survives
            )

        work.begin("drilling", len(TRIALS) * made.size)
        results = []
        # The slowest kinds are last, and start first.
        # Each trial holds bands of its own, so only small files can afford several at once.
        threads = min(work.jobs, 4 if made.size <= 16 << 20 and not memory else 1)
        for result in in_order(limit, TRIALS[::-1], threads, 0):
            results.append(result)
            work.advance(made.size)
    return DrillReport(
        path=name_of(source),
        size=made.size,
        container_size=container_size,
        code=made.code,
        seed=seed,
        results=tuple(reversed(results)),
    )


def _find_limit(trial: Trial, survives: Callable[[float], bool]) -> Survival:
    """Raise the strength after each success, and fall back after a failure, which takes longer."""
    low, high = -1, len(trial.strengths)
    while high - low > 1:
        middle = low + max(1, (high - low) // 4)
        low, high = (middle, high) if survives(trial.strengths[middle]) else (low, middle)
    return Survival(
        kind=trial.kind,
        unit=trial.unit,
        survived=trial.strengths[low] if low >= 0 else None,
        failed=trial.strengths[high] if high < len(trial.strengths) else None,
    )


def _restored_digest(container: str, damage: Damage, seed: int) -> bytes | None:
    with (
        open_input(container) as source,
        tempfile.NamedTemporaryFile(dir=os.path.dirname(container)) as damaged,
    ):
        try:
            for part in Injection(source, damage, seed).parts():
                damaged.write(part.data)
            damaged.flush()
        except OSError as error:
            raise failure("write", damaged.name, error) from error
        restored, work = blake3(), Work(1)

        def hash_data(checked: CheckedSpan | LostSpan) -> None:
            if isinstance(checked, CheckedSpan) and checked.whole_so_far:
                for _, data in checked.result.data(0, work):
                    restored.update(data.data)

        try:
            with open_container(damaged.name, work.memory) as opened:
                whole = check_spans(SpanRecoverer(*opened, work, parity=False), hash_data).whole
        except FormatError:
            return None
    return restored.digest() if whole else None
