"""Finds the files that a PAR2 set calls damaged, while another record of them says otherwise.

PAR2 has no mtimes, so an old set takes each later edit for damage. Such a file is left alone.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from eccfile.api.opening import open_parity_file
from eccfile.errors import EccfileError
from eccfile.memory import Memory
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry
from eccfile.parity.finding.lookup import has_own_sidecar, pair
from eccfile.parity.finding.naming import folders_above
from eccfile.parity.par2.finding import index_of, is_par2
from eccfile.platform import system
from eccfile.storage.endpoints import PathName, name_of
from eccfile.storage.sources import Source
from eccfile.verification.clock import shift_of
from eccfile.verification.sidecars import Verification
from eccfile.verification.states import FileState

#: The other jobs of a run: a path, and its parity if that is not in the usual place.
Others = Sequence[tuple[PathName, PathName | None]]


def with_conflicts(parity_set: ParitySet, checked: Verification, others: Others) -> Verification:
    """Judge a file to be edited if another record speaks against the set, and note which does."""
    if parity_set.knows_times or not others:
        return checked
    verdicts = dict(checked.verdicts)
    changed = []
    for name, verdict in verdicts.items():
        if verdict.evidence.differs:
            changed.append(name)
    if not changed:
        return checked
    rivals = _Rivals(others, parity_set)
    conflicts = {}
    for name in changed:
        verdict = verdicts[name]
        file = checked.files.tree.source(name)
        if rival := rivals.against(verdict.evidence.entry, file):
            conflicts[name] = rival
            verdicts[name] = verdict._replace(state=FileState.EDITED)
    return replace(checked, verdicts=verdicts, conflicts=conflicts)


class _Records(NamedTuple):
    """What one sidecar or set records. A lone file has the empty name."""

    parity_file: str
    entries: Mapping[bytes, Entry] = {}
    is_par2: bool = False


class _Rivals:
    """The other records of the files of a PAR2 set.

    Only the sets and sidecars that lie where they could cover a file are opened, and each once.
    """

    def __init__(self, others: Others, own: ParitySet) -> None:
        self._own_mtime_ns = own.stat.mtime_ns if own.stat else 0
        self._by_place: dict[str, list[tuple[str, str | None]]] = {}
        for each, its_parity in others:
            path = name_of(each)
            parity = name_of(its_parity) if its_parity else None
            if index_of(parity or path) != own.source.name:
                is_a_set = not parity and is_par2(path)
                place = system.path.dirname(path) if is_a_set else path
                real_place = system.path.realpath(place)
                jobs = self._by_place.setdefault(real_place, [])
                jobs.append((path, parity))
        self._records_in = cache(_records_in)
        self._has_own_sidecar = cache(has_own_sidecar)

    def against(self, ours: Entry, file: Source) -> str | None:
        """Name a parity file that finds this file intact or edited, or has a later version."""
        from eccfile.parity.par2.packets import md5

        @cache
        def md5_now() -> bytes:
            digest = file.digest(md5) or b""
            return digest.ljust(32, b"\0")

        blake3_now = cache(file.digest)
        for records, theirs in self._records_of(file.name):
            if records.is_par2:
                is_newer = system.stat_of(records.parity_file).st_mtime_ns > self._own_mtime_ns
                has_later_version = is_newer and theirs.digest != ours.digest
                if has_later_version or theirs.digest == md5_now():
                    return records.parity_file
            else:
                has_changed = _is_edited(file, theirs) or theirs.size != ours.size
                if has_changed or theirs.digest == blake3_now():
                    return records.parity_file
        return None

    def _records_of(self, file: str) -> Iterator[tuple[_Records, Entry]]:
        """Yield each other record of a file.

        A sidecar in its usual place counts, even if it is not among the jobs.
        """
        places = [(file, b""), *folders_above(file)]
        for place, name in places:
            real_place = system.path.realpath(place)
            jobs = self._by_place.get(real_place, [])
            if self._has_own_sidecar(place):
                jobs = [*jobs, (place, None)]
            for path, parity in jobs:
                records = self._records_in(path, parity)
                if name in records.entries:
                    yield records, records.entries[name]


def _is_edited(file: Source, record: Entry) -> bool:
    if file.stat is None:
        return False
    return shift_of(record.mtime_ns, file.stat.mtime_ns) is None


def _records_in(path: str, parity: str | None) -> _Records:
    """Read the records of another job. If they cannot be read, there are none."""
    from eccfile.parity.par2.opening import recorded_in

    entries = {}
    with contextlib.suppress(EccfileError):
        paired = pair(path, parity)
        parity_file = name_of(paired.parity_file)
        if paired.par2:
            recorded = recorded_in(parity_file, paired.data or "")
            return _Records(parity_file, recorded, is_par2=True)
        with open_parity_file(paired, Memory(None)) as (sidecar, _):
            for span in sidecar.spans():
                if not isinstance(span, Span):
                    continue
                for entry in span.current_entries:
                    name = entry.name if sidecar.is_folder else b""
                    entries[name] = entry.whole()
        return _Records(parity_file, entries)
    return _Records(path)
