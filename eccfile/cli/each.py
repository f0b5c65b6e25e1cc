"""Turns the paths that were typed into jobs. With `--each`, a folder has many."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from eccfile.cli import options
from eccfile.cli.output import say
from eccfile.errors import FormatError
from eccfile.platform import system
from eccfile.text import counted

if TYPE_CHECKING:
    from eccfile.parity.finding.each import EachFile
    from eccfile.parity.finding.grouping import Job
    from eccfile.parity.finding.nearby import Found


@dataclass(frozen=True, eq=False, repr=False)
class Targets:
    jobs: list["Job"]
    #: The least exit status: 4 if a folder could not be listed.
    status: int = 0
    #: With `--each`, what the paths are called together.
    folder: str | None = None
    #: For each sidecar's path whose file has turned up under another name, what to do about that.
    advice: Mapping[str, str] = field(default_factory=dict)

    @property
    def paths(self) -> list[str]:
        return [job.path for job in self.jobs]

    def copies_of(self, path: str, more: Sequence[str] | None = None) -> list[str]:
        """The other paths of a job, and the `more` that were given with --from."""
        return [*self._copies.get(path, ()), *(more or ())]

    def may_disagree_with(self, job: "Job") -> bool:
        """Whether a job is a PAR2 set that must yield to the other `records` of its files."""
        return bool(job.par2_file and (self.folder or len(self.records) > 1))

    @cached_property
    def records(self) -> list[tuple[str, str | None]]:
        return [(job.path, job.parity) for job in self.jobs if job.path != "-"]

    @cached_property
    def _copies(self) -> dict[str, list[str]]:
        return {job.path: job.copies for job in self.jobs}


def to_protect(
    paths: list[str], mirror: str | None, excludes: list[str], *, force: bool, quiet: bool
) -> Targets:
    """The files that have no sidecar yet, and with `force` those that have one of their own."""
    from eccfile.cli.changes import links_note, unmatched_note
    from eccfile.parity.finding.each import each_file
    from eccfile.parity.finding.grouping import Job
    from eccfile.parity.finding.lookup import advice_on_renamed
    from eccfile.storage.sources import failure

    options.require_single(paths, output=mirror)
    sidecars = dict[str, str | None]()
    unreadable = list[str]()
    for path in paths:
        found = each_file(path, mirror, excludes)
        renamed = [] if force else _renamed(found, found.bare)
        fitted = {each.data for each in renamed}
        chosen = {file: sidecar for file, sidecar in found.bare.items() if file not in fitted}
        chosen |= {file: found.protected[file] for file in found.covered if force}
        sidecars |= {file: sidecar if mirror else None for file, sidecar in chosen.items()}
        notes = [*map(unmatched_note, found.unmatched_excludes)]
        notes += [links_note(found.links)] * bool(found.links)
        notes += [f"{advice_on_renamed(each)}. It gets no new one without -f" for each in renamed]
        if chosen and found.par2_sets:
            notes.append(f"it holds the PAR2 set {min(found.par2_sets)}. {check_first('that set')}")
        if found.covered and not force:
            count = counted(len(found.covered), "file")
            notes.append(f"{count} had a sidecar already; `eccfile update --each` takes in edits")
        elif not chosen:
            notes.append("there is no file here that needs a sidecar")
        say(*(f"{path}: {note}" for note in notes if not quiet))
        unreadable += found.unreadable
    for folder in sorted({system.path.dirname(each) for each in sidecars.values() if each}):
        try:
            system.makedirs(folder)
        except OSError as error:
            raise failure("create", folder, error) from error
    return _with_errors(paths, [Job(*each) for each in sidecars.items()], unreadable)


def check_first(means: str) -> str:
    """Warn one who protects data that has older parity. `means` says how to use that parity."""
    return (
        f"A new sidecar records any rot as right, so check the data with {means} before you rely "
        "on the new one"
    )


def to_check(
    paths: list[str], parity: str | None, *, each: bool, quiet: bool, par2: bool = True
) -> Targets:
    """One job for each set among the paths, or with `each` for each sidecar and set in them."""
    from eccfile.parity.finding.each import each_file
    from eccfile.parity.finding.grouping import Job, jobs_of
    from eccfile.parity.finding.lookup import advice_on_renamed

    options.require_single(paths if each else [], parity=parity)
    if not each and parity:
        return Targets([Job(path, parity) for path in dict.fromkeys(paths)])
    if not each:
        jobs = jobs_of(paths, par2=par2)
        if not quiet:
            say(*_notes_on_par2(jobs))
        return Targets(jobs)
    found_jobs: dict[tuple[str, str | None], Job] = {}
    unreadable = list[str]()
    advice: dict[str, str] = {}
    for path in paths:
        found = each_file(path, parity, look_inside=True)
        sets = found.par2_sets if par2 else {}
        if not (found.protected or sets):
            raise FormatError(f"{parity or path} holds no sidecars; {_advice(path, found)}")
        bare = _without_any_parity(found)
        renamed = _renamed(found, bare)
        owners = {sidecar: file for file, sidecar in found.protected.items()} if renamed else {}
        advice |= {owners[each.parity]: advice_on_renamed(each) for each in renamed}
        if not quiet:
            say(*(f"{path}: {note}" for note in _notes_on_bare(bare, renamed)))
        for file, sidecar in found.protected.items():
            found_jobs[file, None] = Job(file, system.path.dirname(sidecar) if parity else None)
        for one, folder in sets.items():
            # The path of a .par2 file that has a sidecar stands for that file, and not for its set.
            is_plain = folder == system.path.dirname(one) and one not in found.protected
            found_jobs[folder, one] = Job(one) if is_plain else Job(folder, one)
        unreadable += found.unreadable
    return replace(_with_errors(paths, list(found_jobs.values()), unreadable), advice=advice)


def _notes_on_par2(jobs: list["Job"]) -> Iterator[str]:
    from eccfile.parity.finding.lookup import has_own_sidecar
    from eccfile.parity.par2.finding import has_par2_name

    if searched := next((job.searched for job in jobs if job.searched), []):
        yield (
            "eccfile: a file with no parity of its own is checked only if a PAR2 set lists it; "
            f"this goes for {counted(len(searched), 'path')}, starting with {searched[0]}"
        )
    for job in jobs:
        if has_par2_name(job.path) and has_own_sidecar(job.path):
            yield (
                f"eccfile: {job.path} has a sidecar, so this is about that one file; for its PAR2 "
                f"set, name the folder and add --parity {job.path}"
            )


def _advice(folder: str, found: "EachFile") -> str:
    from eccfile.parity.finding.lookup import advice_on_mirror, advice_on_parity, has_parity

    if found.par2_sets:
        return (
            "it holds PAR2 sets, which `eccfile verify --each` checks, and which cannot be updated"
        )
    if has_parity(folder):
        return "it is protected as a whole, so leave out --each"
    advice = advice_on_parity(folder)
    if found.bare and not advice:
        advice = advice_on_mirror(min(found.bare, key=len))
    return advice or "make them with `eccfile protect --each`, or name their tree with --parity"


def _without_any_parity(found: "EachFile") -> set[str]:
    """Which files a PAR2 set protects is not known yet, so none near one is among these."""
    near = tuple(system.path.join(folder, "") for folder in found.par2_sets.values())
    unprotected = found.bare.keys() - found.protected.keys()
    return {file for file in unprotected if not file.startswith(near)}


def _notes_on_bare(bare: set[str], renamed: list["Found"]) -> Iterator[str]:
    """Tell of the files without a sidecar. One that fits an old sidecar must not get a new one."""
    from eccfile.parity.finding.lookup import advice_on_renamed

    yield from map(advice_on_renamed, renamed)
    bare = bare - {each.data for each in renamed}
    if bare:
        advice = "" if renamed else "; `eccfile protect --each` protects new files"
        count = counted(len(bare), "file")
        yield f"passing over {count} with no sidecar, starting with {min(bare)}{advice}"


def _renamed(found: "EachFile", bare: Iterable[str]) -> list["Found"]:
    from eccfile.parity.finding.nearby import renamed_files

    orphans = (each for file, each in found.protected.items() if not system.path.lexists(file))
    return renamed_files(orphans, sorted(bare))


def _with_errors(paths: list[str], jobs: list["Job"], errors: list[str]) -> Targets:
    say(*(f"eccfile: {error}" for error in errors))
    status = 4 if errors else 0
    name_of_all = paths[0] if len(paths) == 1 else "in all"
    return Targets(jobs, status, name_of_all)
