"""`corrupt`: damage any file on purpose, and say exactly how."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass

from eccfile.arrays import Bytes
from eccfile.damage.injection import Injection
from eccfile.damage.models import Damage
from eccfile.damage.scatter import Places
from eccfile.errors import UsageError
from eccfile.storage.audience import audience_of
from eccfile.storage.endpoints import Endpoint, name_of, open_input, open_output
from eccfile.storage.in_place import InPlace
from eccfile.storage.outputs import Output
from eccfile.storage.paths import SafePath
from eccfile.storage.spool import Spool
from eccfile.text import printable
from eccfile.work import Progress, Work

_IN_BITS = ("flipped_bit", "deleted_bit", "inserted_bit")


@dataclass(frozen=True, kw_only=True)
class Harm:
    """All damage of one kind. `size` and `ranges` count in `unit`, which is "bit" or "byte"."""

    kind: str
    count: int
    unit: str
    size: int
    #: Of (start, stop) in the undamaged file; None past 100,000. What is added lies before `start`.
    ranges: tuple[tuple[int, int], ...] | None


@dataclass(frozen=True, kw_only=True)
class CorruptionReport:
    path: str
    output: str
    seed: int
    size: int
    output_size: int
    #: The old number of each piece, in their new order.
    shuffled: tuple[int, ...]
    damage: tuple[Harm, ...]


def corrupt(
    source: Endpoint,
    output: Endpoint | None,
    damage: Damage,
    *,
    seed: int | None = None,
    in_place: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> CorruptionReport:
    """Write a damaged copy to `output`, or with `in_place` damage the file and keep its mtime.

    The same seed does the same damage. Without one, the report has the seed that was drawn.
    """
    if (output is None) != in_place:
        raise UsageError("give either an output with -o, or --in-place to damage the file itself")
    if seed is None:
        seed = int.from_bytes(os.urandom(4))
    name = name_of(source)
    work = Work(1, progress)
    with open_input(source, strict=True) as data:
        injection = Injection(data, damage, seed)
        parts = injection.parts()
        opened: contextlib.AbstractContextManager[Output]
        if output is not None:
            opened = open_output(output, force=force, audience=audience_of(data), inputs=[source])
        elif data.stat and data.stat.is_file:
            if injection.runs_ahead:
                parts = _spooled(parts)
            opened = InPlace(SafePath.of(name), data.stat)
        else:
            raise UsageError(f"{printable(name)} is not a regular file; name an output with -o")
        size = 0
        work.begin("damaging", data.size)
        with opened as out:
            for part in parts:
                out.write(size, part)
                size += len(part)
                work.advance(len(part))
            out.commit(size)
    shuffled: tuple[int, ...] = ()
    if injection.pieces is not None:
        shuffled = tuple(injection.pieces.tolist())
    harms = [_harm(places) for places in injection.kinds if places.count]
    return CorruptionReport(
        path=name,
        output=name if output is None else name_of(output),
        seed=seed,
        size=data.size,
        output_size=size,
        shuffled=shuffled,
        damage=tuple(harms),
    )


def _spooled(parts: Iterator[Bytes]) -> Iterator[Bytes]:
    """Yield the same bytes, but only after all of them have been read."""
    spool = Spool("the damaged file", 64 << 20)
    for part in parts:
        spool.append(part)
    for _, data in spool.chunks():
        yield data


def _harm(places: Places) -> Harm:
    if places.kind in _IN_BITS:
        unit = "bit"
        bits = 1
    else:
        unit = "byte"
        bits = 8
    ranges = None
    if places.listed:
        ranges = tuple((start // bits, stop // bits) for start, stop in places.listed)
    return Harm(
        kind=places.kind,
        count=places.count,
        unit=unit,
        size=places.bits // bits,
        ranges=ranges,
    )
