"""Lets the protection of a large folder go on after an interruption, at the end of a pool.

Within a pool that is not possible, because a file's digest runs through all of its spans.
"""

import contextlib
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from eccfile.arrays import Flags
from eccfile.errors import FormatError
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.catalogs import read_manifest
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.format.manifest import Manifest
from eccfile.parity.native.reader import FoundSpan, SpanReader
from eccfile.parity.recording import entries_of
from eccfile.protection.span_writer import Written
from eccfile.protection.strength import Coded, Load, sure_parity
from eccfile.storage.tree import Tree
from eccfile.storage.unfinished import UnfinishedFile
from eccfile.text import printable


class Resumption:
    """Keeps the finished pools of a run, and takes over those of an interrupted one.

    `options` stands for all that must be the same in both runs, apart from the files.
    """

    def __init__(self, out: UnfinishedFile, tree: Tree, options: str) -> None:
        self._out = out
        self._tree = tree
        self._options = options
        # For each pool that is durable, the number of spans up to its end.
        self._pool_ends: list[int] = []

    def take_over(
        self, to_protect: Flags, on_span: Callable[[EntryTable, Coded], None]
    ) -> Written | None:
        """Keep the first pools of an interrupted run, as far as none of their files has changed.

        Their rows are cleared in `to_protect`, and `on_span` hears of their spans.
        """
        self._pool_ends = self._unchanged_pools(to_protect)
        written = None
        kept_spans = max(self._pool_ends, default=0)
        for header, manifest in self._spans(kept_spans):
            entries = manifest.entries
            rows = self._tree.stats.rows_of(entries.names)
            to_protect[rows] = False
            load = Load(rows, entries.sizes, header.geometry.block_size)
            parity = sure_parity(manifest.code, header.geometry)
            on_span(entries, Coded(load, parity))
            size_before = written.size if written else 0
            written = Written(header, size_before + header.size, code="")
        self._keep(written.end if written else 0)
        return written

    def end_pool(self, written: Written) -> None:
        """Make all that is written durable, so that a later run can go on from here."""
        self._pool_ends.append(written.last_header.number + 1)
        self._keep(written.end)

    @contextlib.contextmanager
    def telling_what_stays(self) -> Iterator[None]:
        """Add a note to any error, if there are pools that a later run can take over."""
        try:
            yield
        except BaseException as error:
            if self._pool_ends:
                error.add_note(
                    f"what is done so far stays in {printable(self._out.hidden.path)}; the same "
                    "command goes on from there, and to give that up, delete the file"
                )
            raise

    def _keep(self, size: int) -> None:
        """Keep the first `size` bytes, with the note that `_unchanged_pools` reads."""
        ctimes = self._tree.stats.columns["ctime_ns"]
        latest = int(ctimes.max(initial=0))
        note = [self._options, latest, self._pool_ends]
        self._out.keep(size, note)

    def _unchanged_pools(self, to_protect: Flags) -> list[int]:
        """Find the ends of the first pools of an interrupted run that can be kept."""
        match self._out.read_note():
            case [self._options, int(latest_change), [*ends]]:
                if not all(type(end) is int for end in ends):
                    return []
                most = max([0, *ends])
                count = self._count_unchanged_spans(most, to_protect, latest_change)
                return [end for end in ends if end <= count]
        return []

    def _count_unchanged_spans(self, most: int, to_protect: Flags, latest_change: int) -> int:
        count = 0
        with contextlib.suppress(FormatError):
            for _, manifest in self._spans(most):
                if not self._is_unchanged(manifest.entries, to_protect, latest_change):
                    break
                count += 1
        return count

    def _spans(self, count: int) -> Iterator[tuple[Header, Manifest]]:
        """Yield the first spans, as far as they are in good order."""
        if not count:
            return
        reader = SpanReader(self._out.so_far(), (), rereads=True)
        for found in islice(reader.spans(), count):
            if not isinstance(found, FoundSpan):
                return
            if found.shift or not found.regular:
                return
            manifest = read_manifest(reader, found, 0)
            if manifest is None:
                return
            yield found.header, manifest

    def _is_unchanged(self, entries: EntryTable, to_protect: Flags, latest_change: int) -> bool:
        """Tell whether all of these entries are still to be protected, and are as recorded."""
        stats = self._tree.stats
        rows = stats.rows_of(entries.names)
        if (rows < 0).any():  # A recorded name is gone.
            return False
        if not to_protect[rows].all():
            return False
        now = entries_of(self._tree, rows)
        # The ctime shows a change that has kept the size and the mtime.
        is_touched = stats.columns["ctime_ns"][rows] > latest_change
        is_touched &= now.sizes > 0
        return (
            not is_touched.any()
            and np.array_equal(now.kinds, entries.kinds)
            and np.array_equal(now.modes, entries.modes)
            and np.array_equal(now.sizes, entries.whole_sizes)
            and np.array_equal(now.mtimes_ns, entries.mtimes_ns)
            and now.targets == entries.targets
        )
