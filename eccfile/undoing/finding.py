"""Finds the bytes of a version that was once recorded, wherever they are now.

They may be in a file on the disk, in the parity of the sidecar or of an old one that is kept, or in
the history. There they may be a difference from another version, which is found in the same way, or
what a run has overwritten in a file.
Nothing is believed until its digest holds.
"""

import contextlib
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from eccfile.errors import EccfileError, StorageError
from eccfile.parity.base import ParitySet
from eccfile.parity.native.opening import open_parity_set
from eccfile.remembering.differences import rebuilt
from eccfile.remembering.framing import DamagedLogError
from eccfile.remembering.places import Role
from eccfile.remembering.records import RecordKind
from eccfile.remembering.runs import Deed, History
from eccfile.remembering.versions import Content, SavedVersion, read_versions
from eccfile.storage.sources import Absent, Source
from eccfile.storage.tree import file_at
from eccfile.undoing.earlier import content_before
from eccfile.undoing.recorded import RecordedFiles
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles, match_files
from eccfile.verification.part import Part
from eccfile.work import Work

#: Saved versions, of which each rests on the next.
_Way = tuple[SavedVersion, ...]


class VersionFinder:
    """Finds the bytes of earlier versions.

    `stack` keeps old sidecars open for as long as the sources from here are read.
    """

    def __init__(
        self,
        history: History,
        sidecar: ParitySet,
        files: ProtectedFiles,
        work: Work,
        stack: contextlib.ExitStack,
    ) -> None:
        self._history = history
        self._files = replace(files, part=Part(), selection=None)
        # Its steps come in the middle of others, so they are not shown as progress.
        self._work = work.unobserved()
        self._stack = stack
        self._current = RecordedFiles(sidecar, self._files, self._work)
        self._digests_on_disk: dict[bytes, bytes | None] = {}

    def find(self, content: Content) -> Source | None:
        """Return a source that has exactly these bytes, if they can be had."""
        if not content.size:
            return Absent("")
        if file := self.on_disk(content):
            return file
        for source in self._candidates(content):
            if source.digest() == content.digest:
                return source
        return self._overwritten(content)

    def on_disk(self, content: Content) -> Source | None:
        """Return the file of the content's name, if it has these bytes."""
        name = self._files.lone_name or content.name
        file = file_at(self._files.safe_path(name))
        if file is None or file.size != content.size:
            return None
        if name not in self._digests_on_disk:
            self._digests_on_disk[name] = file.digest()
        return file if self._digests_on_disk[name] == content.digest else None

    def _candidates(self, wanted: Content) -> Iterator[Source]:
        """Follow the differences from version to version, the shortest ways first."""
        ways: deque[tuple[Content, _Way]] = deque([(wanted, ())])
        followed: set[int] = set()
        met: list[tuple[Content, _Way]] = []
        while ways:
            content, way = ways.popleft()
            met.append((content, way))
            for base in self._sources_of_today(content):
                yield from _along(way, base)
            for version in self._saved.get(content.digest, ()):
                if id(version) in followed:
                    continue
                followed.add(id(version))
                longer_way = (*way, version)
                if version.base:
                    ways.append((version.base, longer_way))
                else:
                    yield from _along(longer_way, Absent(""))
        for records in self._kept_sidecars:
            for content, way in met:
                for base in records.recovered(content.digest):
                    yield from _along(way, base)

    def _sources_of_today(self, content: Content) -> Iterator[Source]:
        """Yield a file on the disk that has this content, or else what today's parity gives."""
        if file := self.on_disk(content):
            yield file
            return
        for name in self._current.names_of(content.digest):
            if file := self.on_disk(content._replace(name=name)):
                yield file
                return
        yield from self._current.recovered(content.digest)

    def _overwritten(self, content: Content) -> Source | None:
        """Find the content among what runs have overwritten.

        An undo may have written rot back over the only whole copy. Its log still has that.
        """
        name = self._files.logged_name(content.name)
        for deed in self._deeds.get(name, ()):
            with contextlib.suppress(StorageError):
                if deed.change().old_size == content.size:
                    source = content_before(deed, self._files.path)
                    if source.digest() == content.digest:
                        return source
        return None

    @cached_property
    def _deeds(self) -> dict[bytes, list[Deed]]:
        """For each name, the deeds that have saved some of its bytes, the latest first."""
        deeds: dict[bytes, list[Deed]] = {}
        for run in reversed(self._history.runs):
            with contextlib.suppress(StorageError):
                for deed in run.account.deeds:
                    if deed.kind in (RecordKind.PATCHED, RecordKind.REPLACED):
                        deeds.setdefault(deed.name, []).append(deed)
        return deeds

    @cached_property
    def _saved(self) -> dict[bytes, list[SavedVersion]]:
        """For each digest, the saved versions that have it, the latest first."""
        saved: dict[bytes, list[SavedVersion]] = {}
        for run in reversed(self._history.runs):
            for role in (Role.VERSIONS, Role.DIFFERENCES):
                if role not in run.files:
                    continue
                for version in read_versions(run.files[role].path):
                    saved.setdefault(version.content.digest, []).append(version)
        return saved

    @cached_property
    def _kept_sidecars(self) -> list[RecordedFiles]:
        """The records of each old sidecar that is kept whole, the latest first."""
        kept = []
        for run in reversed(self._history.runs):
            with contextlib.suppress(EccfileError):  # One that cannot be read has nothing to give.
                path = self._history.kept_sidecar(run)
                records = self._open_kept(path) if path else None
                if records:
                    kept.append(records)
        return kept

    def _open_kept(self, path: str) -> RecordedFiles | None:
        """Open an old sidecar. Returns None if it is not of this kind of data."""
        sidecar, _ = self._stack.enter_context(open_parity_set(path, rereads=True))
        is_for_folder = not self._files.lone_name
        if sidecar.holds_data or sidecar.is_folder != is_for_folder:
            return None
        comparing = Comparing(self._work)
        today = self._files
        files = match_files(sidecar, today.path, today.tree, Part(), comparing)
        files = replace(files, copies=today.copies)
        return RecordedFiles(sidecar, files, self._work)


def _along(way: Sequence[SavedVersion], base: Source) -> Iterator[Source]:
    """Rebuild the first version of a way from the base of its last, and yield it.

    Nothing is yielded if a step of the way is damaged.
    """
    with contextlib.suppress(DamagedLogError):
        for version in reversed(way):
            base = rebuilt(base, version.content.size, version.records)
        yield base
