"""Bringing a container or sidecar back to the bytes first written."""

import contextlib
import os

from eccfile.errors import StorageError
from eccfile.format.chain import end_position, linked, with_manifest
from eccfile.format.header import Header
from eccfile.operations.spans import write_stored
from eccfile.operations.tally import Tally
from eccfile.recovery.carrier import Carrier
from eccfile.recovery.ladder import SpanRecovery
from eccfile.storage.healing import Differences, Replacement
from eccfile.storage.places import STAGED, Place
from eccfile.storage.writing import Output
from eccfile.text import printable
from eccfile.work import Work


class Healer:
    """Takes each recovered span in turn, and writes it to `output` or back into the carrier.

    `tally` is from a pass over all spans. Where nothing has moved, only damaged bytes are written.
    """

    def __init__(
        self,
        stack: contextlib.ExitStack,
        carrier: Carrier,
        tally: Tally,
        work: Work,
        output: Output | None = None,
    ) -> None:
        self._work, self._backup, self._seen = work, tally.holds_other_data, carrier.seen
        self._relink = False
        self._previous: Header | None = None
        self._place = Place.of(carrier.source.name)
        self._in_place = output is None and not tally.carrier_shifted
        self._output = output or stack.enter_context(self._open(carrier))

    def _open(self, carrier: Carrier) -> Output:
        seen = carrier.seen
        assert seen is not None
        if self._in_place:
            return Differences(self._place, seen, carrier.source)
        named_as_ours = self._place.name.endswith((b".ecc", b".parity"))
        if not seen.is_file or (self._backup and not named_as_ours):
            raise StorageError(
                f"{printable(self._place.path)} holds other data around what eccfile wrote, so it "
                "is left as it is; write the repaired part elsewhere with -o"
            )
        return Replacement(self._place, seen, seen.mtime_ns)

    def add(self, recovery: SpanRecovery) -> None:
        header, catalog, ledger = recovery.header, recovery.contents.catalog, recovery.ledger
        if not ledger.good[~ledger.known].all():
            return  # only a partial repair comes here: with no catalog, the span is best left
        if not recovery.contents.manifest_survived:
            # A manifest too long for the header went with the catalog; a nameless one stands in.
            header, catalog = with_manifest(header, catalog, recovery.manifest)
            self._relink = True
        if self._relink:
            header = linked(header, self._previous, last=header.last)
        only = ~recovery.at_home & ledger.good if self._in_place else None
        self._work.begin("writing", None if self._in_place else header.geometry.length)
        write_stored(self._output, header, catalog, ledger, self._work, only)
        self._previous = header

    def finish(self, *, backup: bool) -> str | None:
        """Returns where the replaced file is kept, if it is."""
        size = end_position(self._previous)
        self._output.commit(max(size, self._seen.size) if self._in_place and self._seen else size)
        if isinstance(self._output, Replacement):
            return self._output.install(backup=backup and self._backup)
        if self._in_place:
            remove_staged(self._place)
        return None


def remove_staged(place: Place) -> None:
    """Drop what an interrupted run staged for a file that is now whole."""
    if os.path.lexists(place.scratch(STAGED).path):
        place.scratch(STAGED).remove()
