"""Carries what scrubs have found over to the changed sidecar, so that no update resets it."""

from collections.abc import Mapping, Sequence, Set

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.parity.native.format.header import Header
from eccfile.parity.recording import sizes_of
from eccfile.protection.pools import Hand
from eccfile.remembering.checks import PARITY_FILE, Checks, Mark, changing_checks, joined
from eccfile.remembering.log import RunLog
from eccfile.scrubbing.stretches import key_of
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.plan import with_todays_rows
from eccfile.updating.reuse import Making


def carry_checks(
    plan: SidecarPlan, log: RunLog, repaired: Set[bytes], headers: Sequence[Header] = ()
) -> None:
    """Bring the findings of scrubs up to date, after a plan has been carried out.

    `headers` are those of the spans that have been written, if any have.
    """
    job = plan.job
    with changing_checks(job.sidecar.source.name) as checks:
        for name in repaired:
            logged_name = job.files.logged_name(name)
            checks.note_written(logged_name, None, log.time_ns)
        if not headers:
            return
        _follow_records(checks, plan)
        if plan.writing.rewrites:
            checks.damage.pop(PARITY_FILE, None)
            if checks.marks:
                checks.marks = _carried_marks(checks.marks, plan, headers)


def _follow_records(checks: Checks, plan: SidecarPlan) -> None:
    """Let the damage that was found follow a record to its new name, or end with the record."""
    logged_name = plan.job.files.logged_name
    revision = plan.revision
    for name in revision.outdated:
        checks.damage.pop(logged_name(name), None)
    moved = {}
    for name, entry in revision.amended.items():
        old_name = logged_name(name)
        if old_name in checks.damage:
            new_name = logged_name(entry.name)
            moved[new_name] = checks.damage.pop(old_name)
    checks.damage |= moved


def _carried_marks(
    marks: Mapping[str, list[Mark]], plan: SidecarPlan, headers: Sequence[Header]
) -> dict[str, list[Mark]]:
    """Move the marks of the old spans to the new ones.

    Blocks are dealt anew, so their times go by way of their addresses in all of the data.
    """
    job = plan.job
    old_marks = {}
    for header in job.sidecar.headers():
        old_marks[header.number] = marks.get(key_of(header), [])
    file_starts = np.append(0, np.cumsum(sizes_of(job.files.tree)))
    known = [np.zeros((0, 3), np.int64)]
    for old in with_todays_rows(plan.revision, job.layout, job.files):
        if own := old_marks[old.number]:
            block_size = old.geometry.block_size
            known.append(_addresses(own, old.hand, block_size, file_starts))
    times = np.concatenate(known)
    by_address = np.argsort(times[:, 0])
    times = times[by_address]
    carried = {}
    for span, header in zip(plan.spans, headers, strict=True):
        key = key_of(header)
        if span.old and span.making is Making.KEEP:
            carried[key] = old_marks[span.old.number]
        elif span.making is Making.COMPUTE:
            block_size = header.geometry.block_size
            carried[key] = _marks(times, span.hand, block_size, file_starts)
    return {key: own for key, own in carried.items() if own}


def _addresses(marks: list[Mark], hand: Hand, block_size: int, file_starts: Integers) -> Integers:
    """Turn the marks of a span into rows of a first address, a last one plus one, and a time."""
    table = np.array(marks, np.int64)
    table[:, :2] *= block_size
    places = _places_in_span(hand, block_size)
    is_there = hand.rows >= 0
    there = hand.where(is_there)
    addresses = file_starts[there.rows] + there.offsets
    return _translated(table, places[is_there], addresses, there.sizes)


def _marks(times: Integers, hand: Hand, block_size: int, file_starts: Integers) -> list[Mark]:
    """Make the marks of a new span. A block gets the time of its first byte."""
    addresses = file_starts[hand.rows] + hand.offsets
    places = _places_in_span(hand, block_size)
    table = _translated(times, addresses, places, hand.sizes)
    bounds = table[:, :2]
    table[:, :2] = -(-bounds // block_size)
    return joined(map(Mark._make, table.tolist()))


def _places_in_span(hand: Hand, block_size: int) -> Integers:
    """Return the byte at which each entry starts in its span. Entries take whole blocks."""
    block_counts = -(-hand.sizes // block_size)
    padded = block_counts * block_size
    return np.cumsum(padded) - padded


def _translated(table: Integers, starts: Integers, targets: Integers, sizes: Integers) -> Integers:
    """Cut sorted rows of (start, stop, time) to the given pieces, and move each to its target."""
    row_starts = table[:, 0]
    row_stops = table[:, 1]
    # The rows from `firsts` to `stops` reach into each piece.
    firsts = np.searchsorted(row_stops, starts, "right")
    stops = np.searchsorted(row_starts, starts + sizes)
    stops = np.maximum(firsts, stops)
    row_counts = stops - firsts
    pieces = np.arange(len(starts)).repeat(row_counts)
    row_ranges = np.stack([firsts, stops], axis=1)
    rows = table[ranges.members(row_ranges)]
    bounds = rows[:, :2]  # This is a view, so it changes `rows`.
    inside = bounds - starts[pieces, None]
    inside = inside.clip(0, sizes[pieces, None])
    bounds[:] = inside + targets[pieces, None]
    has_bytes = rows[:, 0] < rows[:, 1]
    cut: Integers = rows[has_bytes]
    return cut
