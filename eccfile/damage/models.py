"""The kinds of damage that `corrupt` does, and amounts as people type them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from eccfile.errors import UsageError
from eccfile.text import parse_size, printable

#: A number, or text such as `4K`, `1.5MiB` or `2%`.
Amount = int | str


@dataclass(frozen=True, kw_only=True)
class Damage:
    """The damage to do to a file. Several kinds can be combined.

    Offsets refer to the undamaged file. Damage without an offset falls at random.
    """

    #: The chance that each bit is flipped.
    bit_error_rate: float = 0.0
    flips: Amount = 0
    #: Each is `SIZE` or `SIZE@OFFSET`, and is overwritten.
    bursts: tuple[Amount, ...] = ()
    sectors: Amount = 0
    sector_size: Amount = 4096
    #: What overwrites bursts and sectors. By default bursts get garbage, and sectors get zeros.
    fill: Literal["zero", "garbage"] | None = None
    #: How much is cut off the end.
    truncate: Amount = 0
    insert_bytes: Amount = 0
    delete_bytes: Amount = 0
    insert_bits: Amount = 0
    delete_bits: Amount = 0
    #: Each is `SIZE` or `SIZE@OFFSET`: random bytes put in, or bytes taken out, in one piece.
    junk: tuple[Amount, ...] = ()
    cuts: tuple[Amount, ...] = ()
    drop_packets: Amount = 0
    repeat_packets: Amount = 0
    packet_size: Amount = 1460
    #: The size of the pieces whose order is shuffled. This happens before all other damage.
    shuffle: Amount = 0


def resolve(amount: Amount, whole: int) -> int:
    """Turn an amount into a number. A percentage is of `whole`, and is not rounded down to 0."""
    if isinstance(amount, int):
        if amount < 0:
            raise UsageError(f"an amount of damage cannot be negative, as {amount} is")
        return amount
    if not amount.strip().endswith("%"):
        return parse_size(amount)
    try:
        percent = float(amount.strip()[:-1])
    except ValueError:
        percent = math.nan
    if not 0 <= percent <= 100:
        raise UsageError(f"'{printable(amount)}' is not a percentage from 0% to 100%")
    exact_percent = Fraction(str(percent))
    count = round(exact_percent * whole / 100)
    if percent > 0 and whole > 0:
        return max(count, 1)
    return count


def resolve_range(amount: Amount, whole: int) -> tuple[int, int | None]:
    """Turn `SIZE` or `SIZE@OFFSET` into a size, and an offset or None."""
    if isinstance(amount, int) or "@" not in amount:
        return resolve(amount, whole), None
    size, _, offset = amount.partition("@")
    return resolve(size, whole), resolve(offset, whole)
