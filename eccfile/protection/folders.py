"""Writes the sidecar of a folder by a plan: a new one, or one that keeps spans of the old."""

import stat
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.reader import BlockReader
from eccfile.errors import InputChangedError
from eccfile.format.catalog import Catalog
from eccfile.format.chain import with_manifest
from eccfile.format.entry import EntryTable, Kind
from eccfile.format.geometry import Geometry
from eccfile.format.header import Header
from eccfile.format.manifest import Recipe
from eccfile.protection.changes import DROPPED, HELD
from eccfile.protection.held import HeldSpan, prepare_held
from eccfile.protection.options import Protection, SpanCode
from eccfile.protection.reuse import Making, Planner, SpanPlan
from eccfile.protection.span_writer import SpanWriter, Style, Written
from eccfile.protection.strength import Coded, sure_parity
from eccfile.protection.suspicions import NeedsCheck
from eccfile.sets.base import DataSources
from eccfile.sets.entries import entries_of, folder_name, sizes_of
from eccfile.sets.native.spans import NativeSpan
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Absent
from eccfile.storage.tree import Tree
from eccfile.text import as_text
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work

_WATCHED = 256

#: Hears of each span that is computed from the files: its entries, and how it is coded.
OnSpan = Callable[[EntryTable, Coded], None]


class OldSidecar(NamedTuple):
    recoverer: SpanRecoverer
    held_mtimes: Mapping[bytes, int]


def planner_for(tree: Tree, protection: Protection, without: Iterable[bytes]) -> Planner:
    """Plan for a tree. The names that it does `without` count for nothing in its size."""
    sizes, rows = sizes_of(tree), tree.stats.rows_of(without)
    sizes[rows[rows >= 0]] = 0
    return Planner(sizes, np.fromiter(map(len, tree.stats.names), np.int32), protection)


def version_for(plans: Sequence[SpanPlan], sizes: Integers) -> int:
    """Format 1 serves unless a piece shares its span, or does not follow the piece before it."""
    before = None
    for hand in (plan.hand for plan in plans):
        # The size of an undecided file is not known here, so its pieces go by their offsets.
        cut, here = hand.offsets > 0, hand.rows >= 0
        cut[here] |= hand.sizes[here] < sizes[hand.rows[here]]
        follows = not hand.offsets.any() or before == (hand.rows[0], hand.offsets[0])
        if cut.any() and not (len(cut) == 1 and follows):
            return 2
        before = (hand.rows[0], hand.offsets[0] + hand.sizes[0]) if len(cut) == 1 else None
    return 1


class FolderWriter:
    """Writes the spans of a plan. It raises NeedsCheck if anything carried over is damaged."""

    def __init__(
        self,
        tree: Tree,
        protection: Protection,
        recipe: Recipe,
        plans: Sequence[SpanPlan],
        version: int,
        work: Work,
        on_span: OnSpan,
        old: OldSidecar | None = None,
    ) -> None:
        self._tree, self._protection, self._plans, self._work = tree, protection, plans, work
        self._style = Style(recipe, folder_name(as_text(tree.root)), version)
        self._on_span, self._old = on_span, old

    def write(self, output: Output, after: Written | None = None) -> Written:
        """Write from the start, or `after` the spans that are there. The caller commits."""
        plans = self._plans[after.last_header.number + 1 :] if after else self._plans
        total = sum(int(plan.hand.sizes.sum()) for plan in plans if plan.making is not Making.KEEP)
        writer = SpanWriter(output, self._work, total, self._style, after)
        make = {Making.KEEP: self._copy, Making.COMPUTE: self._compute, Making.HOLD: self._hold}
        watched = self._latest_changed(plans)
        for number, plan in enumerate(plans):
            # A busy file is noticed here, and not hours later when its turn comes.
            for name in (name for name, last in watched.items() if last > number):
                self._tree.source(name).check_unchanged()
            make[plan.making](writer, plan, plan is plans[-1])
        return writer.finish()

    def forecast(self) -> list[Geometry]:
        """The geometry of each span that `write` would write. Only undecided files are read."""

        def geometry(plan: SpanPlan) -> Geometry:
            if plan.making is Making.KEEP:
                return self._with_new_manifest(*self._old_span(plan))[0].geometry
            if plan.making is Making.HOLD:
                held = self._held(plan)
                return self._style.lay_out(held.entries, held.code)[1]
            return self._style.lay_out(self._entries(plan), self._code(plan), plan.added_later)[1]

        return list(map(geometry, self._plans))

    def _latest_changed(self, plans: Sequence[SpanPlan]) -> dict[bytes, int]:
        """The files that are likeliest to be busy, each with the last plan that reads it."""
        stats = self._tree.stats
        latest = np.argsort(stats.columns["ctime_ns"] * stats.are(stat.S_IFREG))[-_WATCHED:]
        return {
            stats.names[row]: number
            for number, plan in enumerate(plans if len(plans) > 1 else ())
            if plan.making is Making.COMPUTE
            for row in np.intersect1d(plan.hand.rows[plan.hand.sizes > 0], latest).tolist()
        }

    def _old_span(self, plan: SpanPlan) -> tuple[NativeSpan, Integers]:
        """The old span that a plan goes back to, and today's row for each of its entries."""
        assert self._old is not None
        assert plan.old is not None
        [span] = self._old.recoverer.parity_set.spans({plan.old.number})
        if not (isinstance(span, NativeSpan) and span.contents.known.all()):
            raise NeedsCheck
        return span, plan.old.hand.rows

    def _renamed(self, old: EntryTable, rows: Integers) -> EntryTable:
        """The entries that are not dropped, under their names, modes and times of today."""
        assert self._old is not None
        stats, kept = self._tree.stats, np.flatnonzero(rows != DROPPED)
        table, rows = old.where(kept), rows[kept]
        here = np.flatnonzero(rows >= 0)
        names, modes, seconds, nanoseconds = (
            table.names,
            table.modes,
            table.seconds,
            table.nanoseconds,
        )
        now, is_file = stats.columns[rows[here]], table.kinds[here] == Kind.FILE
        modes[here] = now["mode"] & 0o7777
        for number, row in zip(here.tolist(), rows[here].tolist(), strict=True):
            names[number] = stats.names[row]
        changed = here[is_file & (now["mtime_ns"] != table.mtimes_ns[here])]
        times = {number: stats.at(rows[number]).mtime_ns for number in changed.tolist()}
        for number in np.flatnonzero(rows == HELD).tolist():
            if names[number] in self._old.held_mtimes:
                times[number] = self._old.held_mtimes[names[number]]
        for number, mtime_ns in times.items():
            seconds[number], nanoseconds[number] = divmod(mtime_ns, 10**9)
        return table

    def _with_new_manifest(self, span: NativeSpan, rows: Integers) -> tuple[Header, Catalog]:
        entries, recipe = self._renamed(span.entries, rows), self._style.recipe
        manifest = replace(span.manifest, entries=entries, recipe=recipe or span.manifest.recipe)
        return with_manifest(span.header, span.contents.catalog, manifest, self._style.version)

    def _entries(self, plan: SpanPlan) -> EntryTable:
        hand, whole = plan.hand, entries_of(self._tree, plan.hand.rows)
        rests = whole.sizes - hand.offsets - hand.sizes
        return replace(whole, sizes=hand.sizes, offsets=hand.offsets, rests=rests)

    def _code(self, plan: SpanPlan) -> SpanCode:
        return self._protection.plan(plan.hand.sizes.tolist(), plan.parity, plan.block_size)

    def _copy(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        """Carry a span's parity over under new entries, and check each block of it on the way."""
        span, rows = self._old_span(plan)
        unread = dict.fromkeys(range(len(span.entries)), Absent(""))
        inputs = span.recovery_inputs(DataSources(unread))
        reader = BlockReader(inputs.locations, inputs.checksum, inputs.checksums)
        header, catalog = self._with_new_manifest(span, rows)
        try:
            writer.copy(header, catalog, reader, last=last)
        except InputChangedError:
            raise NeedsCheck from None

    def _compute(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        hand, tree, entries = plan.hand, self._tree, self._entries(plan)
        known, pieces = {}, np.flatnonzero(hand.sizes < entries.whole_sizes)
        if plan.old and len(pieces):  # The other pieces are not read, so the digests carry over.
            span, rows = self._old_span(plan)
            order = np.argsort(rows)
            places = order[np.searchsorted(rows[order], hand.rows[pieces])]
            known = dict(zip(pieces.tolist(), span.checksums_of(places.tolist()), strict=True))
            entries.digests[pieces] = span.entries.digests[places]
        sources = {
            n: tree.source(entries.names[n], strict=True)
            for n in np.flatnonzero(hand.sizes).tolist()
        }
        code = self._code(plan)
        entries = writer.write(
            entries, sources, code, last=last, added_later=plan.added_later, known=known
        )
        parity = sure_parity(code.code.definition, writer.finish().last_header.geometry)
        self._on_span(entries, plan.coded._replace(parity=parity))

    def _hold(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        entries, sources, code, known = self._held(plan)
        writer.write(entries, sources, code, last=last, known=known)

    def _held(self, plan: SpanPlan) -> HeldSpan:
        assert self._old is not None
        span, rows = self._old_span(plan)
        entries = self._renamed(span.entries, np.where(rows == HELD, HELD, DROPPED))
        numbers = np.flatnonzero(rows == HELD).tolist()
        return prepare_held(self._old.recoverer, span, numbers, entries, self._protection)
