"""Makes one job of the paths that are one set, as a shell's wildcard gives them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from eccfile.errors import EccfileError
from eccfile.parity.finding.lookup import has_own_sidecar, has_parity, own_parity
from eccfile.parity.native.volumes.names import without_number
from eccfile.parity.native.volumes.search import label_of
from eccfile.parity.native.volumes.shares import Label
from eccfile.parity.par2.finding import index_of, is_par2, one_of_each_set
from eccfile.platform import system
from eccfile.storage.paths import UNDO_SUFFIX, SafePath
from eccfile.storage.replacement import is_backup
from eccfile.storage.tree import file_at
from eccfile.text import as_bytes


@dataclass
class Job:
    """Holds the paths that a command takes as one, and gives one verdict on."""

    path: str
    #: What to pass on as its sidecar or output.
    parity: str | None = None
    #: The other paths that belong to it, and that it would not find by itself.
    copies: list[str] = field(default_factory=list)
    #: For a PAR2 set: the paths that were named with it, and have no parity of their own.
    searched: list[str] = field(default_factory=list)

    @cached_property
    def par2_file(self) -> str | None:
        file = self.parity or self.path
        return file if is_par2(file) else None


def in_order_of_trust(jobs: Sequence[Job]) -> list[Job]:
    """Put the PAR2 sets last, the newest first, so that the latest record repairs a file."""

    def rank(job: Job) -> tuple[bool, int]:
        if not job.par2_file:
            return False, 0
        file = file_at(SafePath.of(job.par2_file))
        mtime_ns = file.stat.mtime_ns if file and file.stat else 0
        return True, -mtime_ns

    if len(jobs) <= 1:
        return list(jobs)
    return sorted(jobs, key=rank)


def jobs_of(paths: Sequence[str], *, par2: bool) -> list[Job]:
    """Make a job of each path, and one job of all paths that are one set.

    With `par2`, the paths that have no parity go to the PAR2 sets, as they do for par2.
    """
    jobs = {path: Job(path) for path in paths}
    if len(jobs) > 1:
        _join_volumes(jobs)
    if len(jobs) > 1 and par2:
        _join_par2_sets(jobs)
    return list(jobs.values())


def _join_volumes(jobs: dict[str, Job]) -> None:
    """Leave one job for each set of volumes.

    Volumes of one set under two names are joined, unless each name has all. Then they are copies.
    """
    by_name: dict[str, dict[str, Label | None]] = {}
    for path in jobs:
        members = by_name.setdefault(without_number(path), {})
        members[path] = _label_at(path)
    found: list[tuple[Job, list[Label]]] = []
    for name, members in by_name.items():
        labels = {path: label for path, label in members.items() if label}
        cuttings = {label.cutting for label in labels.values()}
        if len(cuttings) != 1:
            continue
        first_labelled = next(iter(labels))
        job = jobs[first_labelled]
        # A volume that has lost its labels goes by its name. A whole file beside them is another.
        volumes = [path for path in members if path in labels or path != name]
        leftovers = _left_beside(name, jobs)
        _drop(jobs, volumes + leftovers, but=job.path)
        own_labels = list(labels.values())
        for other, its_labels in found:
            if _add_up(its_labels, own_labels):
                other.copies += volumes
                del jobs[job.path]
                break
        else:
            found.append((job, own_labels))


def _label_at(path: str) -> Label | None:
    file = file_at(SafePath.of(path))
    try:
        return label_of(file) if file else None
    except EccfileError:
        return None


def _add_up(some: Sequence[Label], others: Sequence[Label]) -> bool:
    """Tell whether two groups of volumes are of one set, and at least one lacks a volume."""
    is_one_set = some[0].cutting == others[0].cutting
    return is_one_set and not (_is_complete(some) and _is_complete(others))


def _is_complete(labels: Sequence[Label]) -> bool:
    numbers = {label.volume for label in labels}
    return len(numbers) == labels[0].cutting.count


def _left_beside(name: str, paths: Iterable[str]) -> list[str]:
    """Pick out the history and the backups of a set, which its wildcard matches too."""
    left = []
    for path in paths:
        if path.startswith(name + "."):
            raw = as_bytes(path)
            if raw.endswith(UNDO_SUFFIX) or is_backup(raw):
                left.append(path)
    return left


def _drop(jobs: dict[str, Job], paths: Iterable[str], *, but: str) -> None:
    for path in paths:
        if path != but:
            jobs.pop(path, None)


def _join_par2_sets(jobs: dict[str, Job]) -> None:
    """Leave one job for each PAR2 set, and give those jobs the paths that have no parity."""
    par2_paths = filter(is_par2, jobs)
    paths = [path for path in par2_paths if not has_own_sidecar(path)]
    files = {}
    for path in paths:
        if file := file_at(SafePath.at(path)):
            files[path] = file
    sets = one_of_each_set(files.values())
    for path in files.keys() - set(sets):
        del jobs[path]
    for path in sets:
        _drop(jobs, _left_beside(index_of(path), jobs), but=path)
    others = list(_without_parity(jobs)) if sets else []
    for path in others:
        del jobs[path]
    for path in sets:
        jobs[path].searched = others
        folder = system.path.dirname(path)
        jobs[path].copies = _outside_of(folder, others)


def _outside_of(folder: str, paths: Iterable[str]) -> list[str]:
    """Pick out the paths that do not lead into a folder."""
    prefix = system.path.join(system.path.realpath(folder), "")
    outside = []
    for path in paths:
        if not system.path.realpath(path).startswith(prefix):
            outside.append(path)
    return outside


def _without_parity(paths: Iterable[str]) -> Iterator[str]:
    """Yield the files and folders that no parity protects."""
    is_protected = cache(has_parity)  # There may be thousands of files, in a few folders.
    for path in paths:
        folder = path
        if system.path.isfile(path):
            folder = system.path.dirname(path) or "."
        if not system.path.isdir(folder):
            continue
        if not (is_protected(folder) or own_parity(path)):
            yield path
