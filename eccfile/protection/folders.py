"""Writes the spans of a folder's sidecar, from the files as they are on the disk."""

import stat
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from eccfile.arrays import Checksums
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.format.manifest import Recipe
from eccfile.parity.recording import entries_of, folder_name, sizes_of
from eccfile.protection.dealing import NewSpan, version_for
from eccfile.protection.options import Protection
from eccfile.protection.pools import Hand, ends_of_pools
from eccfile.protection.span_writer import SpanWriter, Style, Written
from eccfile.protection.strength import Coded, Load, sure_parity
from eccfile.storage.outputs import Output
from eccfile.storage.tree import Tree
from eccfile.text import as_text
from eccfile.work import Work

# So many of the files that have changed last are looked at before each span.
_WATCHED = 256


class FolderWriter:
    """Writes a new sidecar."""

    def __init__(
        self,
        tree: Tree,
        protection: Protection,
        recipe: Recipe,
        spans: Sequence[NewSpan],
        least_version: int = 1,
    ) -> None:
        self._tree = tree
        self._protection = protection
        self._spans = spans
        hands = [span.hand for span in spans]
        version = version_for(hands, sizes_of(tree))
        name = folder_name(as_text(tree.root))
        self._style = Style(recipe, name, max(least_version, version))

    def write(
        self,
        output: Output,
        work: Work,
        on_span: Callable[[EntryTable, Coded], None],
        on_pool: Callable[[Written], None] = lambda _: None,
        after: Written | None = None,
    ) -> Written:
        """Write from the start, or `after` the pools that are there. The caller commits.

        `on_span` hears of each span: its entries, and how it is coded. `on_pool` hears of the end
        of each pool but the last.
        """
        hands = [span.hand for span in self._spans]
        total = sum(int(hand.sizes.sum()) for hand in hands)
        writer = SpanWriter(output, work, total, self._style, after)
        pool_ends = ends_of_pools(hands)
        watch = BusyWatch(self._tree, dict(enumerate(hands)))
        for number, span in enumerate(self._spans):
            watch.look_ahead(number)
            entries = entries_in(self._tree, span.hand)
            last = span is self._spans[-1]
            entries = compute_span(writer, self._tree, self._protection, span, entries, last=last)
            code = span.code(self._protection).code.definition
            geometry = writer.finish().last_header.geometry
            parity = sure_parity(code, geometry)
            hand = span.hand
            load = Load(hand.rows, hand.sizes, span.block_size)
            on_span(entries, Coded(load, parity))
            if number in pool_ends:
                on_pool(writer.finish())
        return writer.finish()

    @property
    def least_size(self) -> int:
        """The sidecar's size, but for its names. Unlike a forecast, this takes little time."""
        geometries = (span.least_geometry(self._protection) for span in self._spans)
        return sum(geometry.length for geometry in geometries)

    def forecast(self) -> list[Geometry]:
        """Work out the geometry of each span that `write` would write."""
        geometries = []
        for span in self._spans:
            entries = entries_in(self._tree, span.hand)
            code = span.code(self._protection)
            _, geometry = self._style.lay_out(entries, code)
            geometries.append(geometry)
        return geometries


def entries_in(tree: Tree, hand: Hand) -> EntryTable:
    """Make the entries of a span, as the disk has them now. They have no digests yet."""
    whole = entries_of(tree, hand.rows)
    rests = whole.sizes - hand.offsets - hand.sizes
    return replace(whole, sizes=hand.sizes, offsets=hand.offsets, rests=rests)


def compute_span(
    writer: SpanWriter,
    tree: Tree,
    protection: Protection,
    span: NewSpan,
    entries: EntryTable,
    *,
    last: bool,
    known: Mapping[int, Checksums] = {},
) -> EntryTable:
    """Read the files of a span and write it. The rest is as for `SpanWriter.write`."""
    sources = {}
    for number in np.flatnonzero(span.hand.sizes).tolist():
        name = tree.stats.names[span.hand.rows[number]]
        sources[number] = tree.source(name, strict=True)
    code = span.code(protection)
    return writer.write(
        entries, sources, code, last=last, added_later=span.added_later, known=known
    )


class BusyWatch:
    """Notices a busy file early, and not hours later when its turn comes.

    It watches the files that have changed last, in the `hands` that are to be read, by number.
    """

    def __init__(self, tree: Tree, hands: Mapping[int, Hand]) -> None:
        self._tree = tree
        stats = tree.stats
        is_file = stats.are(stat.S_IFREG)
        ctimes = np.where(is_file, stats.columns["ctime_ns"], 0)
        latest = np.argsort(ctimes)[-_WATCHED:]
        self._last_span_of: dict[bytes, int] = {}
        for number, hand in hands.items():
            to_read = hand.rows[hand.sizes > 0]
            for row in np.intersect1d(to_read, latest).tolist():
                self._last_span_of[stats.names[row]] = number

    def look_ahead(self, number: int) -> None:
        """Raise InputChangedError if a file of a span after this one has changed."""
        for name, last in self._last_span_of.items():
            if last > number:
                self._tree.source(name).check_unchanged()
