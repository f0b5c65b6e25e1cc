"""Plans which spans of a folder's sidecar an update keeps. This is a pure function."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from eccfile.format.manifest import Entry
from eccfile.protection.changes import Changes


class UpdatePlan(NamedTuple):
    #: The spans whose parity is carried over, by number, with their entries as they are now.
    kept: dict[int, list[Entry]]
    #: What goes into new spans. Where a digest is given in `digests`, the bytes must have it.
    entries: list[Entry]
    digests: dict[bytes, bytes]
    #: The size of the longest span that is kept.
    longest: int
    #: The records of undecided files in spans that are not kept, by span. Their bytes come from the
    #: old parity.
    held: Mapping[int, list[Entry]] = {}


def plan_update(
    changes: Changes, largest_span: int, held: Container[bytes], *, reuse: bool
) -> UpdatePlan:
    """Keep each span whose bytes are all still there, if its parity is fit for `reuse`."""
    kept = {span.number: span for span in changes.spans if span.whole and span.entries and reuse}
    carried = {
        entry.name: changes.long_files.get(entry.name, entry)
        for span in changes.spans
        if span.number not in kept
        for entry in span.entries
        if entry.name not in held
    }
    # A span no longer than the new one joins it, so that spans stay few and long, and an update
    # reads at most twice what it must for each of them.
    pending = sum(entry.size for entry in [*carried.values(), *changes.fresh])
    for span in sorted(kept.values(), key=lambda span: span.size):
        fits = span.size <= min(pending, largest_span - pending)
        fits &= not any(entry.name in held for entry in span.entries)
        if (carried or changes.fresh) and fits and span.entries[0].name not in changes.long_files:
            carried |= {entry.name: entry for entry in kept.pop(span.number).entries}
            pending += span.size
    return UpdatePlan(
        {number: span.entries for number, span in kept.items()},
        sorted([*carried.values(), *changes.fresh], key=lambda entry: entry.name.split(b"/")),
        {name: entry.digest for name, entry in carried.items()},
        max((span.size for span in kept.values()), default=0),
        {
            span.number: entries
            for span in changes.spans
            if span.number not in kept
            if (entries := [entry for entry in span.entries if entry.name in held])
        },
    )
