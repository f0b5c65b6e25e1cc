"""Counts the progress of a check over all of its spans together."""

from collections.abc import Iterable
from functools import cached_property

from eccfile.blocks.layout import count_blocks
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.parity.base import DataSources, ParitySet, Span
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work


class CheckingCount:
    """Tells the progress count how far a check has come, and how much it reads in all."""

    def __init__(self, parity_set: ParitySet, files: ProtectedFiles, work: Work) -> None:
        self._parity_set = parity_set
        self._files = files
        self._work = work
        self._done = 0

    def begin(self, span: Span, data: DataSources, inputs: SpanBlocks) -> None:
        """Tell the progress count that the first reading of a span starts."""
        block_size = inputs.layout.block_size
        proven_sizes = span.entries.sizes[list(inputs.proven)]
        proven_blocks = count_blocks(proven_sizes, block_size)
        size = span.size_to_check - proven_blocks * block_size
        if self._files.is_narrowed and not data.read_whole:
            asked = list(data.asked or ())
            size = int(span.entries.sizes[asked].sum())
        self.begin_step(size)

    def begin_step(self, size: int) -> None:
        """Tell the progress count that so many bytes are read next."""
        stop = self._done + size
        total = self._total
        if total is not None:
            total = max(total, stop)
        self._work.begin("checking", total, done=self._done, stop=stop)
        self._done = stop

    @cached_property
    def _total(self) -> int | None:
        """The bytes to check. For only some files, this goes by the sizes that they have now."""
        files = self._files
        if not files.is_narrowed:
            return self._parity_set.size_to_check()
        if files.selection and files.selection.spans:
            return self._parity_set.size_to_check(files.selection.spans)
        stats = files.tree.stats
        names: Iterable[bytes] = filter(files.part.has, stats.names)
        if files.selection:
            names = files.selection.names
        file_names = filter(files.tree.has_file, names)
        return sum(stats[name].size for name in file_names)
