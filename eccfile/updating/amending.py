"""Expresses a revision as amendments to the spans that a sidecar has."""

from collections.abc import Iterator, Mapping

import numpy as np

from eccfile.parity.entry import Entry
from eccfile.parity.native.format.amendments import Amendments, Label
from eccfile.parity.retired import usual_name
from eccfile.updating.layout import Layout
from eccfile.updating.revision import Revision


def amendments_for(revision: Revision, layout: Layout) -> Amendments:
    """Make the amendments for a revision. Each record that would end is retired instead."""
    labels = {}
    for name, entry in revision.amended.items():
        labels[name] = _label(entry, entry.name)
    for name in revision.outdated:
        record = revision.records[name]
        labels[name] = _label(record, name, is_retired=True)
    # An old version follows its file, since the history will save it as a difference from that.
    retired = layout.retired_names
    following = {name for name in retired if usual_name(name) in revision.amended}
    following -= labels.keys()
    for name, entry in layout.records(following).items():
        old_name = usual_name(name)
        new_name = revision.amended[old_name].name
        if new_name != old_name:
            labels[name] = _label(entry, new_name, is_retired=True)
    return Amendments.of(_changes(labels, layout))


def _label(entry: Entry, name: bytes, *, is_retired: bool = False) -> Label:
    return Label(name, entry.mode, entry.mtime_ns, is_retired)


def _changes(
    labels: Mapping[bytes, Label], layout: Layout
) -> Iterator[tuple[int, int, Entry, Label]]:
    """Yield the span number, the place, the entry and the label for each entry that changes."""
    chosen = layout.flags_for(labels)
    for old in layout.spans:
        places = np.flatnonzero(chosen[old.hand.rows])
        if len(places):
            span = layout.span(old.number)
            stored = span.manifest.entries.where(places)
            for place, entry in zip(places.tolist(), stored, strict=True):
                name = span.entries.names[place]
                yield old.number, place, entry, labels[name]
