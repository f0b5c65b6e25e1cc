"""Going through a container span by span: what `decode`, `verify` and `repair` share."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from blake3 import blake3

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.errors import UsageError
from eccfile.format.manifest import Entry
from eccfile.operations.inputs import about, open_copies
from eccfile.operations.reports import Report, Status, UnrecoverableError
from eccfile.operations.tally import Tally, as_pairs, doubtful_ranges
from eccfile.recovery.carrier import Carrier, Gap, Span
from eccfile.recovery.catalogs import read_contents
from eccfile.recovery.copies import Copy
from eccfile.recovery.ladder import Scene, SpanRecovery
from eccfile.recovery.notes import Notes
from eccfile.storage.endpoints import Endpoint, PathName, name_of, open_input
from eccfile.storage.mapfile import read_mapfile
from eccfile.storage.writing import Output
from eccfile.text import format_size, printable
from eccfile.work import Work


@contextlib.contextmanager
def open_carrier(
    source: Endpoint, copies: Sequence[Endpoint] = (), mapfile: PathName | None = None
) -> Iterator[tuple[Carrier, list[Copy]]]:
    with contextlib.ExitStack() as stack:
        opened = stack.enter_context(open_input(source))
        if mapfile is not None:
            opened.unrescued = read_mapfile(mapfile)
        sources, spares = open_copies(stack, source, copies)
        with about(name_of(source)):
            yield Carrier(opened, sources), spares


class ContainerReading:
    """One pass over a container. `report` is valid once `recoveries` is exhausted."""

    def __init__(self, carrier: Carrier, copies: Sequence[Copy], work: Work) -> None:
        if not carrier.header.geometry.holds_data:
            raise UsageError(
                f"{printable(carrier.source.name)} is a sidecar, which holds parity but no data; "
                "use `eccfile verify` or `eccfile repair` on the file or folder that it protects"
            )
        self.carrier, self._copies, self._work = carrier, copies, work
        self.tally = Tally(carrier, copies)
        #: Every span so far has given its exact bytes.
        self.whole = True
        self.entry: Entry | None = None
        self._doubtful: Integers = ranges.NONE

    def recoveries(
        self, *, parity: bool, early: Output | None = None, notes: Notes | None = None
    ) -> Iterator[SpanRecovery]:
        """Each span that is left, recovered as far as it goes.

        It is valid until the next is asked for; that of a lone span stays valid.
        `early` gets the data of each span that turns out right, and maybe some of the others'.
        """
        carry: blake3 | None = None
        for span in self.carrier.spans():
            if isinstance(span, Gap):
                self.whole, carry = False, None
                self._doubtful = ranges.merged(self._doubtful, [self.tally.size, span.stop or 0])
                self.tally.add_gap(span)
                continue
            recovery = self._prepare(span)
            recovery.run(self._work, parity=parity, carried=carry, early=early, notes=notes)
            carry = recovery.digests.carry if recovery.verified[0] else None
            self.whole &= recovery.verified[0]
            if self.entry is None or recovery.contents.manifest_survived:
                self.entry = recovery.manifest.entries[0]
            self._doubtful = ranges.merged(self._doubtful, doubtful_ranges(recovery, 0))
            self.tally.add(recovery, parity=parity)
            yield recovery
            self.carrier.account(span, recovery.extent(), recovered=self.whole)
            if span.header.number or not span.header.last:
                recovery.release(notes)
        if self.whole:
            self.tally.finish()

    def _prepare(self, span: Span) -> SpanRecovery:
        contents = read_contents(self.carrier, span)
        assert contents.manifest is not None
        scene = Scene(copies=self._copies)
        return SpanRecovery(self.carrier, span, contents, contents.manifest, scene)

    def verified_data(self) -> Iterator[tuple[int, Bytes]]:
        """The content in order, each part only after its span's digest has held."""
        for recovery in self.recoveries(parity=False):
            if self.whole:
                yield from recovery.data(0, self._work)

    def report(self, if_damaged: Status, **fields: Any) -> Report:
        status = if_damaged if self.tally.carrier_damaged else Status.INTACT
        return self.tally.report(
            status if self.whole else Status.UNRECOVERABLE,
            path=self.carrier.source.name,
            lost_bytes=ranges.total(self._doubtful),
            doubtful=as_pairs(self._doubtful),
            **fields,
        )


def beyond_repair(report: Report) -> UnrecoverableError:
    """The error for a single file that cannot be restored."""
    if report.spans_missing and report.blake3 is None:
        lost = f"it ends early, after {format_size(report.size)} of data"
        if report.lost_bytes:
            lost += f", of which {format_size(report.lost_bytes)} cannot be restored"
    else:
        lost = f"{format_size(report.lost_bytes)} of {format_size(report.size)} cannot be restored"
    return UnrecoverableError(f"{printable(report.path)} is beyond repair: {lost}", report)
