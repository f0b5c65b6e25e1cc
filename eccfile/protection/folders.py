"""Writes the sidecar of a folder by a plan: a new one, or one that keeps spans of the old."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.reader import BlockReader
from eccfile.errors import InputChangedError
from eccfile.format.chain import with_manifest
from eccfile.format.entry import EntryTable, Kind
from eccfile.format.manifest import Recipe
from eccfile.protection.changes import DROPPED, HELD
from eccfile.protection.held import write_held
from eccfile.protection.options import Protection
from eccfile.protection.reuse import Making, Planner, SpanPlan
from eccfile.protection.span_writer import SpanWriter, Written
from eccfile.protection.strength import Coded, sure_parity
from eccfile.protection.suspicions import NeedsCheck
from eccfile.sets.base import DataSources
from eccfile.sets.entries import entries_of, folder_name, sizes_of
from eccfile.sets.native.spans import NativeSpan
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Absent
from eccfile.storage.tree import Tree
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work

#: Hears of each span that is computed from the files: its entries, and how it is coded.
OnSpan = Callable[[EntryTable, Coded], None]


class OldSidecar(NamedTuple):
    recoverer: SpanRecoverer
    held_mtimes: Mapping[bytes, int]


def planner_for(tree: Tree, protection: Protection) -> Planner:
    return Planner(sizes_of(tree), np.fromiter(map(len, tree.stats.names), np.int32), protection)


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
        work: Work,
        on_span: OnSpan,
        old: OldSidecar | None = None,
    ) -> None:
        self._tree, self._protection, self._recipe, self._work = tree, protection, recipe, work
        self._on_span, self._old = on_span, old

    def write(
        self, output: Output, plans: Sequence[SpanPlan], version: int, after: Written | None = None
    ) -> Written:
        """Write from the start, or `after` the spans that are there. The caller commits."""
        total = sum(int(plan.hand.sizes.sum()) for plan in plans if plan.making is not Making.KEEP)
        name = folder_name(os.fsdecode(self._tree.root))
        writer = SpanWriter(output, self._work, total, self._recipe, name, version, after)
        for plan in plans:
            make = {Making.KEEP: self._copy, Making.COMPUTE: self._compute, Making.HOLD: self._hold}
            make[plan.making](writer, plan, plan is plans[-1])
        return writer.finish()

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
        if (rows >= 0).all() and self._are_as_recorded(old, rows):
            return old
        today = iter(entries_of(self._tree, rows[rows >= 0]))
        entries = []
        for entry, row in zip(old, rows.tolist(), strict=True):
            if row == HELD:
                entries.append(
                    replace(entry, mtime_ns=self._old.held_mtimes.get(entry.name, entry.mtime_ns))
                )
            elif row != DROPPED:
                now = next(today)
                entries.append(replace(entry, name=now.name, mode=now.mode, mtime_ns=now.mtime_ns))
        return EntryTable.of(entries)

    def _are_as_recorded(self, old: EntryTable, rows: Integers) -> bool:
        """Whether these rows have their recorded names, modes and times. This is quick."""
        stats = self._tree.stats
        now = stats.columns[rows]
        same_time = (now["mtime_ns"] == old.mtimes_ns) | (old.kinds != Kind.FILE)
        same = same_time & (now["mode"] & 0o7777 == old.modes) & (stats.rows_of(old.names) == rows)
        return bool(same.all())

    def _copy(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        """Carry a span's parity over under new entries, and check each block of it on the way."""
        span, rows = self._old_span(plan)
        unread = dict.fromkeys(range(len(span.entries)), Absent(""))
        inputs = span.recovery_inputs(DataSources(unread))
        reader = BlockReader(inputs.locations, inputs.checksum, inputs.checksums)
        manifest = replace(span.manifest, entries=self._renamed(span.entries, rows))
        header, catalog = with_manifest(
            span.header, span.contents.catalog, manifest, writer.version
        )
        try:
            writer.copy(header, catalog, reader, last=last)
        except InputChangedError:
            raise NeedsCheck from None

    def _compute(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        hand, tree = plan.hand, self._tree
        whole = entries_of(tree, hand.rows)
        rests = whole.sizes - hand.offsets - hand.sizes
        entries = replace(whole, sizes=hand.sizes, offsets=hand.offsets, rests=rests)
        known, pieces = {}, np.flatnonzero(hand.sizes < whole.sizes)
        if plan.old and len(pieces):  # The other pieces are not read, so the digests carry over.
            span, rows = self._old_span(plan)
            order = np.argsort(rows)
            places = order[np.searchsorted(rows[order], hand.rows[pieces])]
            known = dict(zip(pieces.tolist(), span.checksums_of(places.tolist()), strict=True))
            entries.digests[pieces] = span.entries.digests[places]
        sources = {
            n: tree.source(whole.names[n], strict=True) for n in np.flatnonzero(hand.sizes).tolist()
        }
        code = self._protection.plan(hand.sizes.tolist(), plan.parity, plan.block_size)
        entries = writer.write(
            entries, sources, code, last=last, added_later=plan.added_later, known=known
        )
        parity = sure_parity(code.code.definition, writer.finish().last_header.geometry)
        self._on_span(entries, plan.coded._replace(parity=parity))

    def _hold(self, writer: SpanWriter, plan: SpanPlan, last: bool) -> None:
        assert self._old is not None
        span, rows = self._old_span(plan)
        entries = self._renamed(span.entries, np.where(rows == HELD, HELD, DROPPED))
        numbers = np.flatnonzero(rows == HELD).tolist()
        write_held(writer, self._old.recoverer, span, numbers, entries, self._protection, last=last)
