"""What a user has changed in a folder, told from names, sizes and times."""

from collections import Counter
from collections.abc import Container
from dataclasses import replace

from eccfile.format.manifest import Entry, Kind, Manifest
from eccfile.operations.protect import entry_of
from eccfile.operations.sidecar import Sidecar
from eccfile.storage.tree import same_mtime


class NeedsRepair(Exception):
    """Something differs that no user changed."""


class Changes:
    """A file is read here only to see whether a new time or name came with new bytes."""

    def __init__(self, sidecar: Sidecar, edited: Container[bytes]) -> None:
        """`edited` has names that are known to be edited, whatever their times say."""
        self._known_edits = edited
        self._sidecar, self._tree = sidecar, sidecar.tree
        arrived = set(sidecar.moved.values())
        #: What no span has yet, as it is now.
        self.fresh = [
            entry
            for name in sidecar.new
            if name not in arrived and (entry := entry_of(self._tree, name))
        ]
        self.added = [entry.name for entry in self.fresh]
        self.edited: list[bytes] = []
        self.removed: list[bytes] = []
        self.moved: list[bytes] = []
        #: Whether anything at all differs, if only a mode or a time.
        self.any = bool(self.fresh)
        #: Files over several spans, with their whole size and digest.
        self._split: dict[bytes, Entry] = {}
        self._sizes_and_times: Counter[tuple[int, int]] = Counter()
        for span, manifest in sidecar.manifests():
            for entry in manifest.entries:
                self._sizes_and_times[entry.size, entry.mtime_ns] += 1
                if span.header.offset:
                    self._split[entry.name] = replace(entry, size=span.header.offset + entry.size)
        self._split_now: dict[bytes, Entry | None] = {}

    def is_split(self, manifest: Manifest) -> bool:
        return any(entry.name in self._split for entry in manifest.entries[:1])

    def carry_over(self, manifest: Manifest) -> tuple[list[Entry], bool]:
        """The entries whose bytes are as recorded, and whether that is all of the span's data."""
        kept, complete = [], True
        for entry in manifest.entries:
            if entry.name not in self._split:
                now = self._now(entry)
            else:
                if entry.name not in self._split_now:
                    self._split_now[entry.name] = self._now(self._split[entry.name])
                whole = self._split_now[entry.name]
                now = whole and replace(whole, size=entry.size, digest=entry.digest)
            self.any |= now != entry
            if now:
                kept.append(now)
            complete &= now is not None or not entry.size
        return kept, complete

    def whole(self, part: Entry) -> Entry:
        """The whole file, for an entry that `carry_over` kept."""
        split = (entry for entry in self._split_now.values() if entry and entry.name == part.name)
        return next(split, part)

    def _now(self, old: Entry) -> Entry | None:
        """The entry for the same content today, or None after noting what became of it."""
        name = self._sidecar.moved.get(old.name, old.name)
        now = entry_of(self._tree, name)
        if now is None:
            self.removed.append(old.name)
            return None
        same = now.kind is old.kind and now.target == old.target and now.size == old.size
        if now.kind is old.kind is Kind.FILE and name == old.name:
            if name in self._known_edits or not same_mtime(old.mtime_ns, now.mtime_ns):
                same = same and self._tree.source(name, strict=True).digest() == old.digest
            elif not same or self._swapped(old):
                raise NeedsRepair
        if not same:
            self.edited.append(name)
            self.fresh.append(now)
            return None
        if name != old.name:
            self.moved.append(name)
        return replace(now, digest=old.digest)

    def _swapped(self, old: Entry) -> bool:
        """Whether another file of the same size and mtime has been given this one's name."""
        written, now = self._sidecar.carrier.seen, self._tree.seen[old.name]
        touched = written is not None and now.ctime_ns >= written.ctime_ns
        if not (touched and self._sizes_and_times[old.size, old.mtime_ns] > 1):
            return False
        return self._tree.source(old.name, strict=True).digest() != old.digest
