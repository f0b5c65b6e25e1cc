"""Plans what is written to a sidecar for a revision. These functions write nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.native.format.amendments import Amendments
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.retired import is_retired
from eccfile.protection.dealing import Dealer, NewSpan
from eccfile.protection.options import Protection, next_span
from eccfile.protection.pools import Hand, deal
from eccfile.updating import limits
from eccfile.updating.amending import amendments_for
from eccfile.updating.job import Job
from eccfile.updating.layout import DROPPED, HELD, Layout, OldSpan
from eccfile.updating.reuse import Making, Planner, SpanPlan, can_do_without, held_span, kept_span
from eccfile.updating.revision import Revision
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.files import ProtectedFiles


class Writing(NamedTuple):
    """What is to be written to a sidecar."""

    #: All of its spans afterwards. There are none if nothing has to be written.
    spans: Sequence[SpanPlan] = ()
    #: With these, the old spans stay where they lie, and the others are appended.
    amendments: Amendments | None = None

    @property
    def rewrites(self) -> bool:
        return bool(self.spans) and self.amendments is None

    def spans_to_read(self, layout: Layout) -> set[int]:
        """Return the numbers of the old spans whose files are read. They must be checked first."""
        if not self.rewrites:
            return set()
        numbers = {span.number for span in layout.spans if len(span.hand.rows)}
        for plan in self.spans:
            if plan.old and plan.making is Making.KEEP:
                numbers.discard(plan.old.number)
        return numbers


def plan_writing(revision: Revision, job: Job, found: Mapping[bytes, FileEvidence]) -> Writing:
    """Plan to write nothing, to append spans, or to write a whole new sidecar.

    `found` has the evidence on the records that a check has not found intact.
    """
    files = job.files
    layout = job.layout
    protection = job.options.protection
    spans = with_todays_rows(revision, layout, files)
    is_asked_for = revision.changes_records or job.must_rewrite
    if files.lone_name:
        if not is_asked_for:
            return Writing()
        return Writing(_plan_lone_file(revision, spans, protection, reuse=job.reuses_parity))
    fresh = files.tree.stats.rows_of(revision.fresh)
    unsafe = _unsafe_spans(revision, layout, files, found)
    dealer = _dealer(revision, spans, fresh, files, protection)
    planner = Planner(dealer, spans, unsafe)
    must_reuse = bool(revision.postponed - files.tree.unheld_links)
    if not is_asked_for:
        # With no change to take in, a sidecar is written only if it has become too weak.
        if must_reuse or not planner.is_weak or not layout.has_all_checksums:
            return Writing()  # To mend a sidecar is the work of a repair.
    elif _may_append(revision, job, spans, found, unsafe):
        last_header = job.sidecar.headers()[-1]
        old_size = end_position(last_header)
        amendments = amendments_for(revision, layout)
        amendments_size = len(amendments.pack())
        stored_size = old_size + 3 * amendments_size
        plans = planner.append(fresh, stored_size, must_reuse=must_reuse)
        if plans and amendments_size <= limits.MOST_AMENDMENTS_SIZE:
            return Writing(plans, amendments)
    if job.reuses_parity:
        plans = planner.update(fresh, _homes(revision, layout), must_reuse=must_reuse)
    else:
        plans = planner.afresh(fresh)
    return Writing(plans + _plan_revived(revision, protection))


def _may_append(
    revision: Revision,
    job: Job,
    spans: Sequence[OldSpan],
    found: Mapping[bytes, FileEvidence],
    unsafe: set[int],
) -> bool:
    """Tell whether each old span has enough parity for the retired files and its held records."""
    if revision.revived or not job.may_append:
        return False
    layout = job.layout
    records = revision.records
    # A span that is beyond repair could not give a retired version back, so that must be saved.
    if lost := _beyond_repair(revision, found):
        retiring = (name for name in revision.outdated if records[name].size)
        if layout.spans_of(lost) & layout.spans_of(retiring):
            return False
    if revision.outdated or revision.gaining_a_record:
        unchecked = revision.held.keys() - found.keys()
        unsafe = unsafe | layout.spans_of(unchecked)
    for span in spans:
        erased = span.hand.rows == DROPPED
        if span.number in unsafe:
            erased |= span.hand.rows == HELD
        if not can_do_without(span, erased):
            return False
    return True


def with_todays_rows(revision: Revision, layout: Layout, files: ProtectedFiles) -> list[OldSpan]:
    """Give each entry the row of the file that has its bytes today, or DROPPED or HELD."""
    if not (revision.records or layout.retired_names):
        return layout.spans
    today = np.arange(layout.row_count)
    holders = [kept.holder for kept in revision.kept.values()]
    today[layout.rows_of(layout.retired_names)] = DROPPED
    holder_rows = files.tree.stats.rows_of(holders)
    today[layout.rows_of(revision.kept)] = holder_rows
    today[layout.rows_of(revision.held)] = HELD
    today[layout.rows_of(revision.outdated)] = DROPPED
    spans = []
    for span in layout.spans:
        hand = span.hand._replace(rows=today[span.hand.rows])
        spans.append(span._replace(hand=hand))
    return spans


def _dealer(
    revision: Revision,
    spans: list[OldSpan],
    fresh: Integers,
    files: ProtectedFiles,
    protection: Protection,
) -> Dealer:
    """Make the dealer. Only the files that will be recorded count for the size of the folder."""
    stats = files.tree.stats
    sizes = np.zeros(len(stats), np.int64)
    for span in spans:
        hand = span.hand
        here = hand.rows >= 0
        sizes[hand.rows[here]] += hand.sizes[here]
    fresh_entries = revision.fresh.values()
    sizes[fresh] = [entry.size for entry in fresh_entries]
    name_sizes: Integers = np.fromiter(map(len, stats.names), np.int32)
    return Dealer(sizes, name_sizes, protection)


def _homes(revision: Revision, layout: Layout) -> dict[int, int]:
    """Map the row of each edited file that has lain whole in one span to that span's number."""
    edited = revision.outdated & revision.fresh.keys()
    if not edited:
        return {}
    whole_sizes = np.full(layout.row_count, -1, np.int64)
    sizes = [revision.records[name].size for name in edited]
    whole_sizes[layout.rows_of(edited)] = sizes
    homes = {}
    for span in layout.spans:
        hand = span.hand
        is_whole = whole_sizes[hand.rows] == hand.sizes
        rows = hand.rows[is_whole].tolist()
        homes.update(dict.fromkeys(rows, span.number))
    return homes


def _unsafe_spans(
    revision: Revision, layout: Layout, files: ProtectedFiles, found: Mapping[bytes, FileEvidence]
) -> set[int]:
    """Find the spans in which a held record would lose blocks that it is restored from.

    Blocks are looked for under a record's own name, and in the files that have no record. The
    record's mtime helps to choose among those.
    """
    if not revision.held:
        return set()
    taken = revision.gaining_a_record | set(revision.repairs.values())
    taken_paths = {files.safe_path(name).path for name in taken}
    if found:
        for name in files.added_names():
            taken_paths.add(files.safe_path(name).path)
    unsafe = []
    for name in revision.held.keys() - revision.of_overwritten:
        entry = revision.held[name]
        lenders = _lenders(found[name]) if name in found else set()
        own_path = files.safe_path(name).path
        borrows = bool(lenders - {own_path})
        if name not in taken:
            lenders.discard(own_path)
        loses_lender = not lenders.isdisjoint(taken_paths)
        # Under the name of a retired record there is no file, so it has no blocks to lose.
        is_renamed = entry.name != name and not is_retired(name)
        loses_name = entry.size > 0 and is_renamed
        loses_mtime = borrows and entry.mtime_ns != revision.records[name].mtime_ns
        if loses_lender or loses_name or loses_mtime:
            unsafe.append(name)
    # Parity that covers a file beyond repair cannot be computed again. An undo may do without that.
    lost = _beyond_repair(revision, found)
    better_anew = layout.spans_of(revision.of_overwritten)
    better_anew -= layout.spans_of(lost)
    return layout.spans_of(unsafe) | better_anew


def _beyond_repair(revision: Revision, found: Mapping[bytes, FileEvidence]) -> list[bytes]:
    """List the held records whose bytes the check could not recover."""
    not_intact = (name for name in revision.held if name in found)
    return [name for name in not_intact if not found[name].recoverable]


def _lenders(file: FileEvidence) -> set[str]:
    """Return the paths of the files that may have helped to recover a file."""
    lenders = set()
    for path, count in file.found_in.items():
        if path and (count or file.recoverable):
            lenders.add(path)
    return lenders


def _plan_revived(revision: Revision, protection: Protection) -> list[SpanPlan]:
    """Plan new spans for the records that an undo brings back from the history."""
    entries = [revived.entry for revived in revision.revived]
    if not entries:
        return []
    sizes = np.array([entry.size for entry in entries], np.int64)
    name_sizes = np.array([len(entry.name) for entry in entries], np.int64)
    rows = np.arange(len(entries))
    hands = deal(rows, sizes, name_sizes, protection.folder_span)
    return [SpanPlan(Making.REVIVE, NewSpan(hand)) for hand in hands]


def _plan_lone_file(
    revision: Revision, spans: list[OldSpan], protection: Protection, *, reuse: bool
) -> list[SpanPlan]:
    """Plan the spans of a lone file. No other file shares them, so all are kept or none is."""
    if reuse and not revision.outdated:
        return [kept_span(span) for span in spans]
    if revision.held:
        return [held_span(span) for span in spans]
    making = Making.COMPUTE
    size = 0
    for span in spans:
        size += int(span.hand.sizes.sum())
    for entry in revision.fresh.values():
        size = entry.size
    for revived in revision.revived:
        making = Making.REVIVE
        size = revived.entry.size
    plans: list[SpanPlan] = []
    offset = 0
    while offset < size or not plans:
        length = next_span(size - offset, protection.span_size(size))
        hand = Hand(
            rows=np.array([0]),
            offsets=np.array([offset]),
            sizes=np.array([length]),
        )
        plans.append(SpanPlan(making, NewSpan(hand)))
        offset += length
    return plans
