"""Plans the spans of the new sidecar for a revision. These functions are pure."""

from collections.abc import Mapping, Sequence

import numpy as np

from eccfile.arrays import Integers
from eccfile.protection.dealing import Dealer, NewSpan
from eccfile.protection.options import Protection, next_span
from eccfile.protection.pools import Hand, deal
from eccfile.updating.layout import DROPPED, HELD, Layout, OldSpan
from eccfile.updating.reuse import Making, Planner, SpanPlan, held_span, kept_span
from eccfile.updating.revision import Revision
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.verdicts import FileVerdict


def plan_spans(
    revision: Revision,
    layout: Layout,
    files: ProtectedFiles,
    protection: Protection,
    verdicts: Mapping[bytes, FileVerdict],
    *,
    reuse: bool,
) -> list[SpanPlan]:
    """Without `reuse`, no old parity is kept."""
    spans = _with_todays_rows(revision, layout, files)
    if files.lone_name:
        return _plan_lone_file(revision, spans, protection, reuse=reuse)
    fresh = files.tree.stats.rows_of(revision.fresh)
    dealer = _dealer(revision, spans, fresh, files, protection)
    planner = Planner(dealer, spans, _unsafe_spans(revision, layout, files, verdicts))
    if reuse:
        must_reuse = bool(revision.postponed)
        plans = planner.update(fresh, _homes(revision, layout), must_reuse=must_reuse)
    else:
        plans = planner.afresh(fresh)
    return plans + _plan_revived(revision, protection)


def spans_to_read(plans: Sequence[SpanPlan], layout: Layout) -> set[int]:
    """The old spans whose files a plan reads. They have to be checked first."""
    kept = {plan.old.number for plan in plans if plan.old and plan.making is Making.KEEP}
    return {span.number for span in layout.spans} - kept


def _with_todays_rows(revision: Revision, layout: Layout, files: ProtectedFiles) -> list[OldSpan]:
    """Give each entry the row of the file that has its bytes today, or DROPPED or HELD."""
    if not revision.records:
        return layout.spans
    today = np.arange(layout.row_count)
    holders = [kept.holder for kept in revision.kept.values()]
    today[layout.rows_of(revision.kept)] = files.tree.stats.rows_of(holders)
    today[layout.rows_of(revision.held)] = HELD
    today[layout.rows_of(revision.ended)] = DROPPED
    spans = []
    for span in layout.spans:
        spans.append(span._replace(hand=span.hand._replace(rows=today[span.hand.rows])))
    return spans


def _dealer(
    revision: Revision,
    spans: list[OldSpan],
    fresh: Integers,
    files: ProtectedFiles,
    protection: Protection,
) -> Dealer:
    """Only the files that will be recorded count for the size of the folder."""
    stats = files.tree.stats
    sizes = np.zeros(len(stats), np.int64)
    for span in spans:
        here = span.hand.rows >= 0
        sizes[span.hand.rows[here]] += span.hand.sizes[here]
    sizes[fresh] = [entry.size for entry in revision.fresh.values()]
    return Dealer(sizes, np.fromiter(map(len, stats.names), np.int32), protection)


def _homes(revision: Revision, layout: Layout) -> dict[int, int]:
    """For the row of each edited file that has lain whole in one span, the number of that span."""
    edited = revision.ended & revision.fresh.keys()
    whole_sizes = np.full(layout.row_count if edited else 0, -1, np.int64)
    homes = {}
    if edited:
        whole_sizes[layout.rows_of(edited)] = [revision.records[name].size for name in edited]
        for span in layout.spans:
            rows = span.hand.rows[whole_sizes[span.hand.rows] == span.hand.sizes]
            homes.update(dict.fromkeys(rows.tolist(), span.number))
    return homes


def _unsafe_spans(
    revision: Revision, layout: Layout, files: ProtectedFiles, verdicts: Mapping[bytes, FileVerdict]
) -> set[int]:
    """Find the spans in which a held record would lose blocks that it is restored from.

    Blocks are looked for under a record's own name, and in the files that have no record. The
    record's mtime helps to choose among those.
    """
    if not revision.held:
        return set()
    taken = revision.gaining_a_record | set(revision.repairs.values())
    taken_paths = {files.safe_path(name).path for name in taken}
    unsafe = []
    for name in revision.held.keys() - revision.of_overwritten:
        entry = revision.held[name]
        lenders = _lenders(verdicts[name].evidence) if name in verdicts else set()
        borrows = bool(lenders - {files.safe_path(name).path})
        loses_lender = not lenders.isdisjoint(taken_paths)
        loses_name = entry.size > 0 and entry.name != name
        loses_mtime = borrows and entry.mtime_ns != revision.records[name].mtime_ns
        if loses_lender or loses_name or loses_mtime:
            unsafe.append(name)
    # Parity that covers a file beyond repair cannot be computed again. An undo may do without that.
    lost = [name for name, verdict in verdicts.items() if not verdict.evidence.recoverable]
    better_anew = layout.spans_of(revision.of_overwritten) - layout.spans_of(lost)
    return layout.spans_of(unsafe) | better_anew


def _lenders(file: FileEvidence) -> set[str]:
    """The paths of the files that may have helped to recover a file."""
    return {path for path, count in file.found_in.items() if path and (count or file.recoverable)}


def _plan_revived(revision: Revision, protection: Protection) -> list[SpanPlan]:
    entries = [revived.entry for revived in revision.revived]
    if not entries:
        return []
    sizes = np.array([entry.size for entry in entries], np.int64)
    name_sizes = np.array([len(entry.name) for entry in entries], np.int64)
    hands = deal(np.arange(len(entries)), sizes, name_sizes, protection.folder_span)
    return [SpanPlan(Making.REVIVE, NewSpan(hand)) for hand in hands]


def _plan_lone_file(
    revision: Revision, spans: list[OldSpan], protection: Protection, *, reuse: bool
) -> list[SpanPlan]:
    """A lone file has all spans to itself, so they are either all kept or all made anew."""
    if reuse and not revision.ended:
        return [kept_span(span) for span in spans]
    if revision.held:
        return [held_span(span) for span in spans]
    making = Making.COMPUTE
    size = sum(int(span.hand.sizes.sum()) for span in spans)
    for entry in revision.fresh.values():
        size = entry.size
    for revived in revision.revived:
        making = Making.REVIVE
        size = revived.entry.size
    plans: list[SpanPlan] = []
    offset = 0
    while offset < size or not plans:
        length = next_span(size - offset, protection.span_size(size))
        hand = Hand(np.array([0]), np.array([offset]), np.array([length]))
        plans.append(SpanPlan(making, NewSpan(hand)))
        offset += length
    return plans
