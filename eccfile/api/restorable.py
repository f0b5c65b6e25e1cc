"""Works out how much of the data may be lost, for `info` and `status`."""

from typing import TYPE_CHECKING

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.native.spans import NativeSpan
from eccfile.protection.strength import Coded, Load, parity_left

if TYPE_CHECKING:
    from eccfile.parity.par2.parity_set import Par2Set


def strength_of(span: NativeSpan, rows: Integers) -> Coded:
    """`rows` numbers its current entries among all names, in their order."""
    geometry = span.header.geometry
    manifest = span.manifest
    is_retired = np.zeros(len(span.entries), bool)
    is_retired[list(span.retired)] = True
    parity = parity_left(manifest.code, geometry, span.entries.sizes, is_retired)
    load = Load(rows, span.entries.sizes[~is_retired], geometry.block_size)
    return Coded(load, parity, manifest.added_later, manifest.update)


def sound_exponents(par2: "Par2Set") -> list[int]:
    return [exponent for exponent, each in par2.recovery_slices().items() if each.sound]


def restorable_of_par2(par2: "Par2Set") -> int:
    from eccfile.parity.par2.code import runs_of

    members = par2.description.members
    sound = sound_exponents(par2)
    sure = len(runs_of(np.array(sound))[0]) if sound else 0
    # The loss that needs most slices for its size is that of the files with the emptiest slices.
    costs = sorted(each.size / len(each.slices) for each in members for _ in each.slices)
    restorable = int(sum(costs[:sure]))
    if sure >= par2.description.slices:
        restorable = sum(member.size for member in members)
    unprotected = [member.size - 1 for member in members if member.size and not member.slices]
    return min([restorable, *unprotected])
