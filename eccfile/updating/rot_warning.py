"""Names the files that an update records as edited, although their change looks like rot."""

import contextlib
from collections.abc import Set

import numpy as np

from eccfile import kernels, ranges
from eccfile.errors import StorageError
from eccfile.parity.native.blocks import CRC64
from eccfile.parity.native.spans import NativeSpan
from eccfile.remembering.runs import History
from eccfile.storage.sources import Source
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.scope import Scope

_BLOCKS_AT_ONCE = 256


def maybe_rotted(plan: SidecarPlan, scope: Scope) -> set[bytes]:
    """Find the edited files that look rotted, and that the user has not accepted."""
    revision = plan.revision
    verdicts = plan.checked.verdicts
    names = set()
    unchecked = set()
    for name in revision.outdated & revision.fresh.keys():
        if scope.accepted.covers(name):
            continue
        if name in verdicts:
            if verdicts[name].evidence.looks_rotted:
                names.add(name)
            continue
        old_size = revision.records[name].size
        new_size = revision.fresh[name].size
        if new_size > 0 and new_size == old_size:
            unchecked.add(name)
    names |= _by_checksums_alone(unchecked, plan)
    return names - _earlier_versions(names, plan)


def _earlier_versions(names: Set[bytes], plan: SidecarPlan) -> set[bytes]:
    """Find the files that have gone back to bytes that were recorded for them once.

    That is what `repair --before` leaves. The way back from rot looks just like rot.
    """
    if not names:
        return set()
    files = plan.job.files
    sidecar = plan.job.sidecar
    digests: dict[bytes, set[bytes]] = {files.logged_name(name): set() for name in names}
    with contextlib.suppress(StorageError):  # A damaged log only leaves the warning in place.
        history = History(sidecar.source.name, sidecar.identity)
        for run in history.runs:
            for old, _ in history.changes_of(run):
                if old and old.name in digests:
                    digests[old.name].add(old.digest)
    found = set()
    for name in names:
        earlier = digests[files.logged_name(name)]
        if not earlier:
            continue
        digest = files.tree.source(name).digest()
        if digest in earlier:
            found.add(name)
    return found


def _by_checksums_alone(names: Set[bytes], plan: SidecarPlan) -> set[bytes]:
    """Find those of the files whose blocks differ from their checksums only as rot would make them.

    A retired version is not decoded, since that would read the other files of its spans.
    """
    layout = plan.job.layout
    tree = plan.job.files.tree
    left = set(names)
    for number in sorted(layout.spans_of(names)):
        span = layout.span(number)
        for place, name in enumerate(span.entries.names):
            if name not in left:
                continue
            if not _is_like_rot(span, place, tree.source(name)):
                left.remove(name)
    return left


def _is_like_rot(span: NativeSpan, place: int, file: Source) -> bool:
    """Tell whether each block of a piece is right, has a flipped bit or two, or repeats a byte."""
    entry = span.entries[place]
    size = span.header.geometry.block_size
    block_count = ranges.ceiling(entry.size, size)
    recorded = span.first_checksums(place, block_count)
    if recorded is None:
        return False
    for start, stop in ranges.cut([0, len(recorded)], _BLOCKS_AT_ONCE):
        offset = entry.offset + start * size
        length = (stop - start) * size
        blocks = file.read(offset, length).reshape(-1, size)
        block_offsets = np.arange(start, stop) * size
        bytes_left = entry.size - block_offsets
        lengths = bytes_left.clip(max=size)
        expected = recorded[start:stop]
        checksums = CRC64.of_blocks(blocks, size)[:, 0]
        first_bytes = blocks[:, :1]
        has_several_values = (blocks != first_bytes).any(axis=1)
        differs = (checksums != expected) & has_several_values
        one_more_column = [(0, 0), (0, 1)]
        found = np.pad(blocks[differs], one_more_column)
        right, mended = kernels.mend(found, lengths[differs], expected[differs])
        if not mended.all():
            return False
        flipped = right ^ blocks[differs]
        if (flipped & (flipped - 1)).any():  # Some byte has more than one flipped bit.
            return False
    return True
