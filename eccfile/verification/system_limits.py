"""Keeps what this system cannot hold from passing for a change: modes, links and some names."""

import errno
import posixpath
import stat
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import filterfalse

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.platform import system
from eccfile.storage.endpoints import open_input
from eccfile.storage.spelling import folded, in_form
from eccfile.storage.tree import Tree
from eccfile.text import as_text


def allow_for_limits(sidecar: ParitySet, tree: Tree) -> None:
    """Make the listing of a folder follow the record, where this system cannot know better."""
    if _ignores_unicode_forms(tree):
        tree.respell(_recorded_spellings(sidecar))
    if system.HOLDS_MODES_AND_LINKS:
        return
    for span in sidecar.spans():
        if isinstance(span, Span):
            entries = span.current_entries
            rows = tree.stats.rows_of(entries.names)
            take_from_record(tree, entries, rows)
            is_absent_or_link = (rows < 0) | (entries.kinds == Kind.LINK)
            for number in np.flatnonzero(is_absent_or_link).tolist():
                _allow_for(entries[number], tree)


def _ignores_unicode_forms(tree: Tree) -> bool:
    """Tell whether the disk lists accents decomposed, as HFS+ does, and finds them composed."""
    for name in filterfalse(bytes.isascii, tree.stats.names):
        composed = in_form("NFC", name)
        if composed != name:
            if composed in tree.stats:
                return False
            return system.path.lexists(tree.path(composed))
    return False


def _recorded_spellings(sidecar: ParitySet) -> dict[bytes, bytes]:
    """Map the decomposed form of each recorded name to that name."""
    spellings: dict[bytes, bytes] = {}
    for span in sidecar.spans():
        if not isinstance(span, Span):
            continue
        for name in filterfalse(bytes.isascii, span.current_entries.names):
            listed = in_form("NFD", name)
            if spellings.get(listed) != listed:  # Both forms may be recorded.
                spellings[listed] = name
    return spellings


def allow_for_lone_file(sidecar: ParitySet, tree: Tree) -> None:
    """Do as `allow_for_limits` does, for a file that may have another name than its record."""
    if system.HOLDS_MODES_AND_LINKS or not len(tree.stats):
        return
    for span in sidecar.spans({0}):
        if isinstance(span, Span):
            take_from_record(tree, span.entries, np.array([0]))


def allow_for_device(sidecar: ParitySet, tree: Tree) -> None:
    """List a disc or card as the image that was written to its start, with that one's mtime."""
    if not tree.stats.are(stat.S_IFBLK).any():
        return
    spans = [span for span in sidecar.spans() if isinstance(span, Span)]
    device_path = tree.path(tree.stats.names[0])
    with open_input(device_path) as device:
        recorded_size = sum(span.size for span in spans)
        size = min(device.size, recorded_size)
    if spans:
        image = spans[0].entries[0]
        columns = tree.stats.columns
        columns["mode"][0] = stat.S_IFREG | image.mode
        columns["size"][0] = size
        columns["mtime_ns"][0] = image.mtime_ns


def _allow_for(entry: Entry, tree: Tree) -> None:
    """Note a link or a name that is not there because this system cannot hold it."""
    name = entry.name
    now = tree.stats.get(name)
    is_link_now = now and stat.S_ISLNK(now.mode)
    if entry.kind is Kind.LINK and not is_link_now:
        tree.unheld_links.add(name)
    elif not (now or system.can_exist(name) or tree.refusal(name)):
        tree.unreadable[name] = OSError(errno.EINVAL, "this name cannot exist on this system")


def allow_for_moves(tree: Tree, gone: Iterable[Entry], moves: Mapping[bytes, bytes]) -> None:
    """Do as `allow_for_limits` does, for the new names of what has moved."""
    if system.HOLDS_MODES_AND_LINKS:
        return
    moved = [entry for entry in gone if entry.name in moves]
    entries = EntryTable.of(moved)
    new_names = (moves[name] for name in entries.names)
    rows = tree.stats.rows_of(new_names)
    take_from_record(tree, entries, rows)


def take_from_record(tree: Tree, entries: EntryTable, rows: Integers) -> None:
    """Give these rows their recorded modes, and the digits of their mtimes that were cut off."""
    columns = tree.stats.columns
    here = rows >= 0
    rows = rows[here]
    modes = entries.modes[here]
    mtimes = entries.mtimes_ns[here]
    bits_of_kind = np.array([stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK, 0])
    kinds = bits_of_kind[entries.kinds[here]]
    now = columns["mode"][rows]
    has_its_kind = now >> 12 == kinds >> 12
    as_recorded = kinds | kept_modes(modes, now)
    columns["mode"][rows] = np.where(has_its_kind, as_recorded, now)
    step = system.MTIME_STEP
    mtimes_now = columns["mtime_ns"][rows]
    has_its_mtime = mtimes_now // step == mtimes // step
    has_its_mtime &= kinds == stat.S_IFREG
    columns["mtime_ns"][rows[has_its_mtime]] = mtimes[has_its_mtime]


def kept_modes(recorded: Integers, now: Integers) -> Integers:
    """Give the recorded modes, but read-only or writable as each file is `now`.

    That is all that Windows has of a mode.
    """
    writable = recorded | stat.S_IWUSR
    read_only = recorded & ~0o222
    changed = np.where(now & stat.S_IWUSR, writable, read_only)
    is_file = now & stat.S_IFDIR == 0
    has_changed = (recorded ^ now) & stat.S_IWUSR != 0
    return np.where(is_file & has_changed, changed, recorded)


def refuse_other_spellings(tree: Tree, gone: Iterable[bytes], recorded: Iterable[bytes]) -> None:
    """Mark as unreadable each name that is gone because the disk takes it for another record.

    That happens where the disk ignores case.
    """

    def exists(name: bytes) -> bool:
        return system.path.lexists(tree.path(name))

    folder_exists = cache(exists)  # A renamed folder may have held a million names.
    taken = []
    for name in gone:
        if folder_exists(posixpath.dirname(name)) and exists(name):
            taken.append(name)
    if taken:
        by_spelling = {folded(name): name for name in recorded}
        for name in taken:
            if other := by_spelling.get(folded(name)):
                reason = f"this disk cannot tell its name from {as_text(other)}"
                tree.unreadable[name] = OSError(errno.EEXIST, reason)
