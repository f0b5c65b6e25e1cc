"""Writes the spans of a plan: those that are kept, computed, held or revived."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eccfile.arrays import Checksums, Integers
from eccfile.blocks.reader import BlockReader
from eccfile.blocks.recovery.content import RecoveredFile
from eccfile.errors import InputChangedError
from eccfile.parity.base import DataSources
from eccfile.parity.entry import Entry, EntryTable
from eccfile.parity.native.format.amendments import NO_AMENDMENTS
from eccfile.parity.native.format.catalog import Catalog
from eccfile.parity.native.format.chain import with_manifest
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.format.header import PIECES_VERSION, Header
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.recording import folder_name, sizes_of
from eccfile.platform import system
from eccfile.protection.dealing import version_for
from eccfile.protection.folders import BusyWatch, compute_span, entries_in
from eccfile.protection.span_writer import SpanWriter, Style, Written
from eccfile.protection.strength import PROMISED
from eccfile.remembering.records import NO_DIGEST
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Absent, Source, changed
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.held import HeldSpan, code_for_held
from eccfile.updating.layout import DROPPED, HELD
from eccfile.updating.reuse import Making, SpanPlan
from eccfile.verification.spans import SpanRecoverer


class PlanWriter:
    """Writes the spans of a plan.

    A file that does not have the bytes that the check has seen raises InputChangedError. The
    `recoverer` must know the files as they are now, after any repair.
    """

    def __init__(self, plan: SidecarPlan, recoverer: SpanRecoverer) -> None:
        self._job = plan.job
        self._files = plan.job.files
        revision = plan.revision
        self._revision = revision
        self._plans = plan.spans
        self._amendments = plan.writing.amendments
        self._recoverer = recoverer
        self._protection = plan.job.options.protection
        self._amended = revision.amended
        # For each file on the disk that is not simply recorded under its name: its new record.
        all_kept = revision.kept.values()
        self._entry_of_file = {kept.holder: kept.entry for kept in all_kept}
        self._entry_of_file |= revision.fresh
        self._style = self._choose_style()
        #: The digest of each fresh file that has been written.
        self.digests: dict[bytes, bytes] = {}
        self.headers: Sequence[Header] = ()

    def write(self, output: Output) -> Written:
        """Write all spans, or only those that are appended. The caller commits."""
        plans = self._plans
        style = self._style
        after = None
        if self._amendments is not None:
            last_header = self._job.sidecar.headers()[-1]
            kept_count = len(self._job.layout.spans)
            kept = plans[:kept_count]
            plans = plans[kept_count:]
            size = sum(map(_data_size, kept))
            after = Written(last_header.as_amended(), size, "")
            style = style._replace(update=last_header.number + 1, amendments=self._amendments)
        elif not self._job.options.volumes:
            style = style._replace(update=_start_of_added(plans))
        total = sum(map(_size_to_read, plans))
        writer = SpanWriter(output, self._job.work, total, style, after)
        computed = {}
        for number, plan in enumerate(plans):
            if plan.making is Making.COMPUTE:
                computed[number] = plan.hand
        watch = BusyWatch(self._files.tree, computed)
        for number, plan in enumerate(plans):
            watch.look_ahead(number)
            last = plan is plans[-1]
            if plan.making is Making.KEEP:
                self._copy(writer, plan, last=last)
            elif plan.making is Making.COMPUTE:
                self._compute(writer, plan, last=last)
            else:
                self._hold(writer, plan, last=last)
        self.headers = writer.headers
        return writer.finish()

    def forecast(self) -> list[Geometry]:
        """Return the geometry of each span that `write` would write."""
        return list(map(self._geometry, self._plans))

    def _geometry(self, plan: SpanPlan) -> Geometry:
        if plan.making is Making.KEEP:
            header, _ = self._with_new_manifest(plan, self._style)
            return header.geometry
        if plan.making is Making.COMPUTE:
            entries = self._as_stored(self._computed_entries(plan))
            code = plan.span.code(self._protection)
            return self._style.lay_out(entries, code, plan.span.added_later)[1]
        held = self._held(plan)
        entries = self._as_stored(held.entries)
        return self._style.lay_out(entries, held.code)[1]

    def _choose_style(self) -> Style:
        sidecar = self._job.sidecar
        assert sidecar.origin is not None
        makings = {plan.making for plan in self._plans}
        has_other_codes = Making.HOLD in makings or Making.REVIVE in makings
        if sidecar.origin.recipe.code and Making.KEEP in makings:
            has_other_codes = True
        excludes = self._job.options.excludes
        recipe = self._protection.recipe(excludes, has_other_codes=has_other_codes)
        if not sidecar.is_folder:
            return Style(recipe)
        version = self._folder_version()
        return Style(recipe, folder_name(self._files.path), version)

    def _folder_version(self) -> int:
        """Return the version of the format that the spans of a folder need."""
        hands = []
        revived = []
        for plan in self._plans:
            if plan.making is Making.REVIVE:
                revived.append(plan.hand)
            else:
                hands.append(plan.hand)
        version = version_for(hands, sizes_of(self._files.tree))
        if self._revision.held:
            old_headers = self._job.sidecar.headers()
            newest = max(header.version for header in old_headers)
            version = max(version, min(newest, PIECES_VERSION))
        if any(hand.offsets.any() for hand in revived):
            version = PIECES_VERSION
        return version

    def _as_stored(self, entries: EntryTable) -> EntryTable:
        """Give a lone file's entry the name that the user gave, even if that is a link."""
        if not self._files.lone_name:
            return entries
        leaf = system.path.basename(self._files.path)
        name = os.fsencode(leaf)
        return replace(entries, names=[name])

    def _old_entries(self, span: NativeSpan, numbers: list[int]) -> EntryTable:
        """Return some entries of an old span, with their new names, modes and times."""
        entries = replace(span.entries, names=self._files.names_in(span))
        entries = entries.where(np.array(numbers, np.int64))
        return _relabelled(entries, self._amended)

    def _with_new_manifest(self, plan: SpanPlan, style: Style) -> tuple[Header, Catalog]:
        """Return the header and the catalog of a kept span, with its entries as they are to be."""
        assert plan.old is not None
        assert style.recipe is not None
        span = self._job.layout.span(plan.old.number)
        staying = np.flatnonzero(plan.old.hand.rows != DROPPED)
        entries = self._old_entries(span, staying.tolist())
        manifest = replace(
            span.manifest,
            entries=self._as_stored(entries),
            folder_name=style.folder_name or b"",
            recipe=style.recipe,
            update=style.update,
            amendments=NO_AMENDMENTS,
        )
        return with_manifest(span.header, span.contents.catalog, manifest, style.version)

    def _copy(self, writer: SpanWriter, plan: SpanPlan, *, last: bool) -> None:
        """Carry a span's parity over under new entries, and check each block of it on the way."""
        assert plan.old is not None
        span = self._job.layout.span(plan.old.number)
        header, catalog = self._with_new_manifest(plan, writer.next_style)
        numbers = range(len(span.entries))
        unread = dict.fromkeys(numbers, Absent(""))
        inputs = span.recovery_inputs(DataSources(unread))
        reader = BlockReader(inputs.locations, inputs.checksum, inputs.checksums)
        try:
            writer.copy(header, catalog, reader, last=last)
        except InputChangedError:  # The parity is damaged, so it is restored as far as it can be.
            recoverer = SpanRecoverer(self._job.sidecar, self._files, self._job.work)
            restored = recoverer.recover(span)
            writer.copy(header, catalog, restored.table, last=last)

    def _computed_entries(self, plan: SpanPlan) -> EntryTable:
        """Return the entries of a span that is computed from the files on the disk."""
        entries = entries_in(self._files.tree, plan.hand)
        sizes = entries.whole_sizes.tolist()
        # The listing is renewed after a repair, and the user may have saved the file just then.
        for name, size in zip(entries.names, sizes, strict=True):
            planned = self._entry_of_file.get(name)
            if planned and planned.size != size:
                raise changed(self._files.safe_path(name).path)
        return _relabelled(entries, self._entry_of_file)

    def _compute(self, writer: SpanWriter, plan: SpanPlan, *, last: bool) -> None:
        """Write a span whose parity is computed from the files on the disk."""
        entries = self._computed_entries(plan)
        known: dict[int, Checksums] = {}
        pieces = np.flatnonzero(plan.hand.sizes < entries.whole_sizes)
        if plan.old and len(pieces):  # The other pieces are not read, so the digests carry over.
            span = self._job.layout.span(plan.old.number)
            piece_rows = plan.hand.rows[pieces]
            places = _places_among(plan.old.hand.rows, piece_rows)
            checksums = span.checksums_of(places.tolist())
            known = dict(zip(pieces.tolist(), checksums, strict=True))
            entries = replace(entries, digests=entries.digests.copy())
            entries.digests[pieces] = span.entries.digests[places]
        stored = self._as_stored(entries)
        tree = self._files.tree
        written = compute_span(
            writer, tree, self._protection, plan.span, stored, last=last, known=known
        )
        self._note_digests(plan, written)

    def _note_digests(self, plan: SpanPlan, written: EntryTable) -> None:
        """Take the digests of the fresh files, and make sure that no other file has a new one."""
        tree = self._files.tree
        for number in np.flatnonzero(written.rests == 0).tolist():
            row = plan.hand.rows[number]
            name = tree.stats.names[row]
            digest = written.digests[number].tobytes()
            if entry := self._entry_of_file.get(name):
                expected = entry.digest
            else:
                recorded = self._job.layout.digests[row]
                expected = recorded.tobytes()
            if expected not in (digest, NO_DIGEST):
                raise changed(self._files.safe_path(name).path)
            if name in self._revision.fresh:
                self.digests[name] = digest

    def _hold(self, writer: SpanWriter, plan: SpanPlan, *, last: bool) -> None:
        """Write a span of held or revived records, and make sure that their digests hold."""
        held = self._held(plan)
        entries = self._as_stored(held.entries)
        written = writer.write(entries, held.sources, held.code, last=last, known=held.known)
        differs = (written.digests != entries.digests).any(axis=1)
        is_last_piece = entries.rests == 0
        if (differs & is_last_piece).any():
            raise changed(self._job.sidecar.source.name)

    def _held(self, plan: SpanPlan) -> HeldSpan:
        known: Mapping[int, Checksums] = {}
        if plan.making is Making.HOLD:
            entries, sources, known = self._from_old_span(plan)
        else:
            entries, sources = self._from_history(plan)
        code = code_for_held(
            entries,
            sources,
            self._files.tree,
            self._protection,
            self._job.work,
            block_size=plan.span.block_size,
            spare_share=self._spare_share(),
            overwritten=self._revision.overwritten,
        )
        return HeldSpan(entries, sources, code, known)

    def _spare_share(self) -> float:
        """Return the share of their blocks that held spans must restore, beside what files lack.

        The files of held records must be as safe as the others, once they are intact again.
        """
        if self._files.lone_name:
            return 0.0
        total = 0
        held = 0
        for plan in self._plans:
            size = _data_size(plan)
            total += size
            if plan.making in (Making.HOLD, Making.REVIVE):
                held += size
        promised = PROMISED * self._protection.percent / 100 * total
        return min(1.0, promised / max(held, 1))

    def _from_old_span(
        self, plan: SpanPlan
    ) -> tuple[EntryTable, dict[int, Source], dict[int, Checksums]]:
        """Recover the held entries of an old span. Returns them, their bytes and checksums."""
        assert plan.old is not None
        span = self._job.layout.span(plan.old.number)
        is_held = plan.old.hand.rows == HELD
        numbers = np.flatnonzero(is_held).tolist()
        result = self._recoverer.recover(span)
        sources: dict[int, Source] = {}
        known = {}
        for place, number in enumerate(numbers):
            if span.entries.sizes[number]:
                name = self._files.names_in(span)[number]
                path = self._files.safe_path(name).path
                sources[place] = RecoveredFile(path, result, number)
                blocks = result.blocks_of(number)
                known[place] = result.table.expected[blocks]
        return self._old_entries(span, numbers), sources, known

    def _from_history(self, plan: SpanPlan) -> tuple[EntryTable, dict[int, Source]]:
        """Return the entries of a span of revived records, and the sources of their bytes."""
        entries = []
        sources = {}
        pieces = np.stack(plan.hand, axis=1).tolist()
        for place, (row, offset, size) in enumerate(pieces):
            entry, content = self._revision.revived[row]
            rest = entry.size - offset - size
            entries.append(replace(entry, offset=offset, size=size, rest=rest))
            if size:
                sources[place] = content
        return EntryTable.of(entries), sources


def _places_among(rows: Integers, sought: Integers) -> Integers:
    """Return the place in `rows` of each row that is sought. All of them must be there."""
    order = np.argsort(rows)
    places: Integers = order[np.searchsorted(rows[order], sought)]
    return places


def _size_to_read(plan: SpanPlan) -> int:
    if plan.old and plan.making is Making.KEEP:
        return plan.old.geometry.parity_size
    return _data_size(plan)


def _data_size(plan: SpanPlan) -> int:
    return int(plan.hand.sizes.sum())


def _start_of_added(plans: Sequence[SpanPlan]) -> int:
    """Find where the spans of added files begin, at the end of a new sidecar. Returns 0 if nowhere.

    They are written as appended spans. They may be so short that one burst destroys one, and that
    must cost no more than its own files.
    """
    start = len(plans)
    for plan in reversed(plans):
        if not plan.span.added_later:
            break
        if (plan.hand.rows < 0).any():  # The span has a held record.
            break
        start -= 1
    if start == len(plans):
        return 0
    added_plans = plans[start:]
    added = np.concatenate([plan.hand.rows for plan in added_plans])
    for plan in plans[:start]:
        if np.isin(plan.hand.rows, added).any():
            return 0  # An added file has a piece in an earlier span.
    return start


def _relabelled(entries: EntryTable, labels: Mapping[bytes, Entry]) -> EntryTable:
    """Give the entries with these names the name, the mode and the mtime of other entries."""
    if labels.keys().isdisjoint(entries.names):
        return entries
    relabelled = []
    for entry in entries:
        label = labels.get(entry.name)
        relabelled.append(entry.labelled_as(label) if label else entry)
    return EntryTable.of(relabelled)
