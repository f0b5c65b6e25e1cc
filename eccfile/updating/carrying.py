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
    with changing_checks(plan.job.sidecar.source.name) as checks:
        for name in repaired:
            checks.note_written(plan.job.files.logged_name(name), None, log.time_ns)
        if headers:
            _follow_records(checks, plan)
        if headers and plan.writing.rewrites:
            checks.damage.pop(PARITY_FILE, None)
            checks.marks = _carried_marks(checks.marks, plan, headers) if checks.marks else {}


def _follow_records(checks: Checks, plan: SidecarPlan) -> None:
    """Let the damage that was found follow a record to its new name, or end with the record."""
    logged_name = plan.job.files.logged_name
    revision = plan.revision
    for name in revision.outdated:
        checks.damage.pop(logged_name(name), None)
    moved = {}
    for name, entry in revision.amended.items():
        if logged_name(name) in checks.damage:
            moved[logged_name(entry.name)] = checks.damage.pop(logged_name(name))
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
            known.append(_addresses(own, old.hand, old.geometry.block_size, file_starts))
    times = np.concatenate(known)
    times = times[np.argsort(times[:, 0])]
    carried = {}
    for span, header in zip(plan.spans, headers, strict=True):
        if span.old and span.making is Making.KEEP:
            carried[key_of(header)] = old_marks[span.old.number]
        elif span.making is Making.COMPUTE:
            block_size = header.geometry.block_size
            carried[key_of(header)] = _marks(times, span.hand, block_size, file_starts)
    return {key: own for key, own in carried.items() if own}


def _addresses(marks: list[Mark], hand: Hand, block_size: int, file_starts: Integers) -> Integers:
    """Turn the marks of a span into rows of a first address, a last one plus one, and a time."""
    table = np.array(marks, np.int64)
    table[:, :2] *= block_size
    places = _places_in_span(hand, block_size)
    is_there = hand.rows >= 0
    addresses = file_starts[hand.rows[is_there]] + hand.offsets[is_there]
    return _translated(table, places[is_there], addresses, hand.sizes[is_there])


def _marks(times: Integers, hand: Hand, block_size: int, file_starts: Integers) -> list[Mark]:
    """Make the marks of a new span. A block gets the time of its first byte."""
    addresses = file_starts[hand.rows] + hand.offsets
    table = _translated(times, addresses, _places_in_span(hand, block_size), hand.sizes)
    bounds = table[:, :2]
    table[:, :2] = -(-bounds // block_size)
    return joined(map(Mark._make, table.tolist()))


def _places_in_span(hand: Hand, block_size: int) -> Integers:
    """Return the byte at which each entry starts in its span. Entries take whole blocks."""
    padded = -(-hand.sizes // block_size) * block_size
    return np.cumsum(padded) - padded


def _translated(table: Integers, starts: Integers, targets: Integers, sizes: Integers) -> Integers:
    """Cut sorted rows of (start, stop, time) to the given pieces, and move each to its target."""
    row_starts = table[:, 0]
    row_stops = table[:, 1]
    # The rows from `firsts` to `stops` reach into each piece.
    firsts = np.searchsorted(row_stops, starts, "right")
    stops = np.maximum(firsts, np.searchsorted(row_starts, starts + sizes))
    pieces = np.arange(len(starts)).repeat(stops - firsts)
    rows = table[ranges.members(np.stack([firsts, stops], axis=1))]
    inside = rows[:, :2] - starts[pieces, None]
    inside = inside.clip(0, sizes[pieces, None])
    rows[:, :2] = inside + targets[pieces, None]
    has_bytes = rows[:, 0] < rows[:, 1]
    cut: Integers = rows[has_bytes]
    return cut
