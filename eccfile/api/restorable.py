"""Works out how much of the data may be lost, for `info` and `status`."""

from typing import TYPE_CHECKING

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.native.spans import NativeSpan
from eccfile.protection.strength import Coded, Load, parity_left

if TYPE_CHECKING:
    from eccfile.parity.par2.parity_set import Par2Set


def strength_of(span: NativeSpan, rows: Integers) -> Coded:
    """Describe what a span protects, and with how much parity.

    `rows` has, for each of its current entries, the place of that name among all names.
    """
    geometry = span.header.geometry
    manifest = span.manifest
    is_retired = np.zeros(len(span.entries), bool)
    is_retired[list(span.retired)] = True
    parity = parity_left(manifest.code, geometry, span.entries.sizes, is_retired)
    current_sizes = span.entries.sizes[~is_retired]
    load = Load(rows, current_sizes, geometry.block_size)
    return Coded(load, parity, manifest.added_later, manifest.update)


def with_rows(span: Coded, rows: Integers) -> Coded:
    """Return the same span, with other places for its names."""
    return span._replace(load=span.load._replace(rows=rows))


def sound_exponents(par2: "Par2Set") -> list[int]:
    """List the exponents of the recovery slices that are not damaged."""
    slices = par2.recovery_slices()
    return [exponent for exponent, each in slices.items() if each.sound]


def restorable_of_par2(par2: "Par2Set") -> int:
    """Work out how many bytes of whole files a PAR2 set is sure to restore."""
    from eccfile.parity.par2.code import runs_of

    members = par2.description.members
    sound = sound_exponents(par2)
    sure_slices = 0
    if sound:
        runs = runs_of(np.array(sound))
        sure_slices = len(runs[0])
    if sure_slices >= par2.description.slices:
        restorable = sum(member.size for member in members)
    else:
        # The loss that needs most slices for its size is that of the files with the emptiest ones.
        bytes_of_slices = []
        for member in members:
            if count := len(member.slices):
                bytes_of_slices += [member.size / count] * count
        emptiest = sorted(bytes_of_slices)[:sure_slices]
        restorable = int(sum(emptiest))
    for member in members:
        if member.size and not member.slices:  # The set does not protect this file at all.
            restorable = min(restorable, member.size - 1)
    return restorable
