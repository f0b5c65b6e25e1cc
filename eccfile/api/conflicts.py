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
    """Call those files edited, and note which record speaks against the set for each."""
    if parity_set.knows_times or not others:
        return checked
    verdicts = dict(checked.verdicts)
    changed = [name for name, verdict in verdicts.items() if verdict.evidence.differs]
    if not changed:
        return checked
    rivals = _Rivals(others, parity_set)
    conflicts = {}
    for name in changed:
        if rival := rivals.against(verdicts[name].evidence.entry, checked.files.tree.source(name)):
            conflicts[name] = rival
            verdicts[name] = verdicts[name]._replace(state=FileState.EDITED)
    return replace(checked, verdicts=verdicts, conflicts=conflicts)


class _Records(NamedTuple):
    """What one sidecar or set records. A lone file has the empty name."""

    parity_file: str
    entries: Mapping[bytes, Entry] = {}
    is_par2: bool = False


class _Rivals:
    """Opens only the sets and sidecars that lie where they could cover a file, and each once."""

    def __init__(self, others: Others, own: ParitySet) -> None:
        self._own_mtime_ns = own.stat.mtime_ns if own.stat else 0
        self._by_place: dict[str, list[tuple[str, str | None]]] = {}
        for each, its_parity in others:
            path = name_of(each)
            parity = name_of(its_parity) if its_parity else None
            if index_of(parity or path) != own.source.name:
                is_a_set = not parity and is_par2(path)
                place = system.path.dirname(path) if is_a_set else path
                self._by_place.setdefault(system.path.realpath(place), []).append((path, parity))
        self._records_in = cache(_records_in)
        self._has_own_sidecar = cache(has_own_sidecar)

    def against(self, ours: Entry, file: Source) -> str | None:
        """The parity file that finds this file intact or edited, or has a later version of it."""
        from eccfile.parity.par2.packets import md5

        blake3_now = cache(file.digest)
        md5_now = cache(lambda: (file.digest(md5) or b"").ljust(32, b"\0"))
        for records, theirs in self._records_of(file.name):
            if records.is_par2:
                is_newer = system.stat_of(records.parity_file).st_mtime_ns > self._own_mtime_ns
                objects = (is_newer and theirs.digest != ours.digest) or theirs.digest == md5_now()
            else:
                is_edited = _is_edited(file, theirs)
                objects = is_edited or theirs.size != ours.size or theirs.digest == blake3_now()
            if objects:
                return records.parity_file
        return None

    def _records_of(self, file: str) -> Iterator[tuple[_Records, Entry]]:
        """A sidecar in its usual place counts, even if it is not among the jobs."""
        for place, name in [(file, b""), *folders_above(file)]:
            jobs = self._by_place.get(system.path.realpath(place), [])
            if self._has_own_sidecar(place):
                jobs = [*jobs, (place, None)]
            for path, parity in jobs:
                records = self._records_in(path, parity)
                if name in records.entries:
                    yield records, records.entries[name]


def _is_edited(file: Source, record: Entry) -> bool:
    return file.stat is not None and shift_of(record.mtime_ns, file.stat.mtime_ns) is None


def _records_in(path: str, parity: str | None) -> _Records:
    from eccfile.parity.par2.opening import recorded_in

    entries = {}
    with contextlib.suppress(EccfileError):
        paired = pair(path, parity)
        parity_file = name_of(paired.parity_file)
        if paired.par2:
            return _Records(parity_file, recorded_in(parity_file, paired.data or ""), is_par2=True)
        with open_parity_file(paired, Memory(None)) as (sidecar, _):
            for span in sidecar.spans():
                for entry in span.current_entries if isinstance(span, Span) else ():
                    entries[entry.name if sidecar.is_folder else b""] = entry.whole()
        return _Records(parity_file, entries)
    return _Records(path)
