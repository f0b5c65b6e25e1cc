"""Names damaged files as soon as they are found, because a check may last for a day."""

import logging
from collections.abc import Sequence

from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.totals import Stain

_log = logging.getLogger("eccfile.found")


class Alarm:
    """Names each damaged file once. It passes over one with a new mtime, which may be an edit."""

    def __init__(self, parity_set: ParitySet, files: ProtectedFiles) -> None:
        self._parity_set = parity_set
        self._files = files
        self._named: set[bytes] = set()

    def of_stains(self, span: Span, stains: Sequence[Stain]) -> None:
        """Name the damaged files of a span, given its stains. Retired entries are left out."""
        names = {stain.name for stain in stains}
        if not names:
            return
        for number, name in enumerate(self._files.names_in(span)):
            if name in names and number not in span.retired:
                self.of_entry(span.entries[number])

    def of_unchanged_file(self, name: bytes) -> None:
        """Tell of a file that has its recorded name, size and mtime, but other bytes."""
        self._named.add(name)
        _log.info("damage in %s", self._files.shown_path(name))

    def of_entry(self, entry: Entry) -> None:
        """Name the file of an entry that has bad blocks, unless it may have been edited."""
        files = self._files
        name = files.name_of(entry)
        if name in self._named:
            return
        self._named.add(name)
        if self._parity_set.holds_data:
            _log.info("damage in %s", files.path)
            return
        holder = files.holder_of(entry.name)
        if holder is None:
            if name not in files.tree.stats:
                _log.info("no file at %s", files.shown_path(name))
            return
        mtime_now = files.tree.stats[holder].mtime_ns
        has_its_mtime = shift_of(entry.mtime_ns, mtime_now) == 0
        if has_its_mtime or not self._parity_set.knows_times:
            _log.info("damage in %s", files.shown_path(holder))
