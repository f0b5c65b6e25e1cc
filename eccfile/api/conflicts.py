"""Finds the files that a PAR2 set calls damaged, while another record of the run finds them intact.

PAR2 has no mtimes, so an old set takes each later edit for damage. Such a file is left alone.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from eccfile.api.opening import open_parity_file
from eccfile.errors import EccfileError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.sets.base import ParitySet, Span
from eccfile.sets.finding import pair
from eccfile.sets.naming import folders_above
from eccfile.sets.par2.finding import index_of, is_par2
from eccfile.storage.endpoints import PathName, name_of
from eccfile.storage.sources import Source
from eccfile.verification.sidecars import Verification
from eccfile.verification.states import FileState

#: The other jobs of a run: a path, and its parity if that is not in the usual place.
Others = Sequence[tuple[PathName, PathName | None]]


def with_conflicts(parity_set: ParitySet, checked: Verification, others: Others) -> Verification:
    """Call those files edited, and note which record vouches for each."""
    verdicts = dict(checked.verdicts)
    changed = [name for name, verdict in verdicts.items() if verdict.evidence.differs]
    if parity_set.knows_times or not (changed and others):
        return checked
    records = _Records(others, own=parity_set.source.name)
    conflicts = {}
    for name in changed:
        if other := records.vouching_for(checked.files.tree.source(name)):
            conflicts[name] = other
            verdicts[name] = verdicts[name]._replace(state=FileState.EDITED)
    return replace(checked, verdicts=verdicts, conflicts=conflicts)


class _Records:
    """Opens only the sets and sidecars that lie where they could cover a file, and each once."""

    def __init__(self, others: Others, own: str) -> None:
        self._by_place: dict[str, list[tuple[str, str | None]]] = {}
        for each, its_parity in others:
            path = name_of(each)
            parity = name_of(its_parity) if its_parity else None
            if index_of(parity or path) != own:
                place = system.path.dirname(path) if not parity and is_par2(path) else path
                self._by_place.setdefault(system.path.realpath(place), []).append((path, parity))
        self._digests_in = cache(_digests_in)

    def vouching_for(self, file: Source) -> str | None:
        """The path of a parity file that records just the bytes which this file has now."""
        from eccfile.sets.par2.packets import md5

        blake3_now = cache(file.digest)
        md5_now = cache(lambda: (file.digest(md5) or b"").ljust(32, b"\0"))
        for place, name in [(file.name, b""), *folders_above(file.name)]:
            for path, parity in self._by_place.get(system.path.realpath(place), ()):
                parity_file, digests = self._digests_in(path, parity)
                digest_now = md5_now if is_par2(parity_file) else blake3_now
                if name in digests and digests[name] == digest_now():
                    return parity_file
        return None


def _digests_in(path: str, parity: str | None) -> tuple[str, Mapping[bytes, bytes]]:
    """Returns the parity file, and its digest for each name. A lone file has the empty name."""
    from eccfile.sets.par2.opening import recorded_in

    digests = {}
    with contextlib.suppress(EccfileError):
        paired = pair(path, parity)
        parity_file = name_of(paired.parity_file)
        if paired.par2:
            entries = recorded_in(parity_file, paired.data or "")
            return parity_file, {name: entry.digest for name, entry in entries.items()}
        with open_parity_file(paired, Memory(None)) as (sidecar, _):
            for span in sidecar.spans():
                for entry in span.current_entries if isinstance(span, Span) else ():
                    digests[entry.name if sidecar.is_folder else b""] = entry.digest
        return parity_file, digests
    return path, {}
