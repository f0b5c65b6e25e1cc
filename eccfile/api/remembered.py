"""Puts what scrubs have remembered into the form of a report."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from eccfile.api.care_reports import KnownDamage, LastCheck
from eccfile.remembering.checks import PARITY_FILE, Checks, Finding
from eccfile.scrubbing.stretches import NEVER, Shape, sizes_by_time, stretches_of
from eccfile.verification.files import ProtectedFiles


class Ages(NamedTuple):
    """How many bytes no scrub has read, and when the others were read."""

    unchecked_bytes: int
    #: The oldest comes first.
    checks: tuple[LastCheck, ...]

    @classmethod
    def of(cls, shapes: Iterable[Shape], checks: Checks) -> "Ages":
        sizes = sizes_by_time(stretches_of(shapes, checks.marks))
        unchecked = sizes.pop(NEVER, 0)
        last_checks = []
        for time_ns, size in sorted(sizes.items()):
            last_checks.append(LastCheck(time_ns=time_ns, size=size))
        return cls(unchecked, tuple(last_checks))

    @property
    def oldest_check_ns(self) -> int | None:
        return self.checks[0].time_ns if self.checks else None


def known_damage(
    damage: Mapping[bytes, Finding], files: ProtectedFiles, sidecar: str
) -> tuple[KnownDamage, ...]:
    known = []
    for name, finding in sorted(damage.items()):
        if name == PARITY_FILE:
            path = sidecar
        elif name == b"":
            path = files.path
        else:
            path = files.shown_path(name)
        known.append(KnownDamage(path=path, state=finding.state, found_ns=finding.time_ns))
    return tuple(known)
