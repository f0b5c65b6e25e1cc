"""Writes the sidecar of a folder: a new one, or one that keeps spans of the old."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace

from eccfile.blocks.reader import BlockReader
from eccfile.errors import InputChangedError
from eccfile.format.chain import with_manifest
from eccfile.format.manifest import Entry, Recipe
from eccfile.protection.held import write_held
from eccfile.protection.options import Protection, next_span
from eccfile.protection.reuse import UpdatePlan
from eccfile.protection.span_writer import SpanWriter, Written
from eccfile.protection.suspicions import NeedsCheck
from eccfile.ranges import ceiling
from eccfile.sets.base import DataSources
from eccfile.sets.entries import folder_name
from eccfile.sets.native.spans import NativeSpan
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Absent
from eccfile.storage.tree import Tree
from eccfile.verification.spans import SpanRecoverer
from eccfile.work import Work

# A span's list of files is held in memory, so very many files make several spans.
_MOST_ENTRIES = 50_000
_MOST_NAME_BYTES = 16 << 20


def write_folder(
    output: Output,
    tree: Tree,
    plan: UpdatePlan,
    protection: Protection,
    recipe: Recipe,
    work: Work,
    old: SpanRecoverer | None = None,
    on_entry: Callable[[Entry], None] = lambda _: None,
) -> Written:
    """Write the spans that the plan takes from the `old` sidecar, and then new ones.

    `on_entry` hears of each entry in the new ones. The caller commits the output. This raises
    NeedsCheck if anything that is carried over turns out to be damaged.
    """
    total, name = sum(entry.size for entry in plan.entries), folder_name(os.fsdecode(tree.root))
    writer = SpanWriter(output, protection, work, total, recipe, name)
    numbers = {*plan.kept, *plan.held}
    for span in old.parity_set.spans(numbers) if old else ():
        assert isinstance(span, NativeSpan)
        assert old is not None
        last = span.number == max(numbers) and not plan.entries
        if span.number in plan.kept:
            _copy_span(writer, span, plan.kept[span.number], last=last)
        else:
            write_held(writer, old, span, plan.held[span.number], protection, last=last)
    if plan.entries or not numbers:
        for entry in _write_entries(writer, tree, plan.entries, protection, plan.longest):
            if entry.digest != plan.digests.get(entry.name, entry.digest):
                raise NeedsCheck
            on_entry(entry)
    return writer.finish()


def _copy_span(writer: SpanWriter, span: NativeSpan, entries: list[Entry], *, last: bool) -> None:
    """Carry a span's parity over under new entries, and check each block of it on the way."""
    if not span.contents.known.all():
        raise NeedsCheck
    unread = dict.fromkeys(range(len(span.entries)), Absent(""))
    inputs = span.recovery_inputs(DataSources(unread))
    reader = BlockReader(inputs.locations, inputs.checksum, inputs.checksums)
    manifest = replace(span.manifest, entries=entries)
    try:
        writer.copy(*with_manifest(span.header, span.contents.catalog, manifest), reader, last=last)
    except InputChangedError:
        raise NeedsCheck from None


def _write_entries(
    writer: SpanWriter, tree: Tree, entries: list[Entry], protection: Protection, largest: int
) -> Iterator[Entry]:
    """Write the last spans of a folder's sidecar, and yield each entry with its digest.

    `largest` is the size of the longest span that the sidecar has already.
    """
    groups = _group(entries, protection)
    sizes = [sum(entry.size for entry in group) for group in groups]
    longest = max(largest, *(min(size, protection.span_size(size)) for size in sizes))
    for group, size in zip(groups, sizes, strict=True):
        files = [(e, tree.source(e.name, strict=True) if e.size else None) for e in group]
        last = group is groups[-1]
        # A short span must not be the weak spot: it survives the loss of any one file that the
        # longest span would.
        one_file = max((entry.size for entry in group), default=0)
        least = min(one_file, protection.parity_size(longest)) if size < longest else 0
        span_size = protection.span_size(size)
        if len(group) != 1 or next_span(size, span_size) == size:
            yield from writer.write(files, last=last, least_parity=least)
            continue
        (entry, source), offset = files[0], 0
        while offset < size:
            part = replace(entry, size=next_span(size - offset, span_size))
            ends = last and offset + part.size == size
            [done] = writer.write([(part, source)], offset=offset, last=ends)
            offset += part.size
        yield replace(done, size=size)


def _group(entries: list[Entry], protection: Protection) -> list[list[Entry]]:
    """Group entries into spans of about equal size. A file too long for a span stands alone."""
    limit = protection.span or protection.largest_span
    groups = [[entry] for entry in entries if entry.size > limit]
    rest = [entry for entry in entries if entry.size <= limit]
    total = sum(entry.size for entry in rest)
    most_bytes = protection.span_size(total)
    most_entries = ceiling(len(rest), max(1, ceiling(len(rest), _MOST_ENTRIES)))
    group: list[Entry] = []
    size = names = 0
    for entry in rest:
        full = size + entry.size > limit or (size >= most_bytes and entry.size)
        if group and (full or len(group) >= most_entries or names > _MOST_NAME_BYTES):
            groups.append(group)
            group, size, names = [], 0, 0
        group.append(entry)
        size, names = size + entry.size, names + len(entry.name) + len(entry.target)
    return [*groups, group] if group or not groups else groups
