"""Turns the paths that were typed into jobs. With `--each`, a folder has many."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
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
    """The jobs of one command, and what is known of them together."""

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
        """List the other paths of a job, and the `more` that were given with --from."""
        copies = list(self._copies.get(path, ()))
        if more:
            copies += more
        return copies

    def may_disagree_with(self, job: "Job") -> bool:
        """Tell whether a job is a PAR2 set that must yield to the other `records` of its files."""
        if not job.par2_file:
            return False
        if self.folder:
            return True
        return len(self.records) > 1

    @cached_property
    def records(self) -> list[tuple[str, str | None]]:
        """The path and the parity of each job that does not read stdin."""
        return [(job.path, job.parity) for job in self.jobs if job.path != "-"]

    @cached_property
    def _copies(self) -> dict[str, list[str]]:
        return {job.path: job.copies for job in self.jobs}


def to_protect(
    paths: list[str], mirror: str | None, excludes: list[str], *, force: bool, quiet: bool
) -> Targets:
    """Make the jobs of `protect --each`, and the folders that their sidecars need.

    There is a job for each file that has no sidecar yet, and with `force` for each that has one of
    its own. `mirror` is the folder for the sidecars, if they do not lie beside their files.
    """
    from eccfile.parity.finding.each import each_file
    from eccfile.parity.finding.grouping import Job

    options.require_single(paths, output=mirror)
    sidecars: dict[str, str | None] = {}
    unreadable: list[str] = []
    for path in paths:
        found = each_file(path, mirror, excludes)
        renamed = [] if force else _renamed(found, found.bare)
        chosen = _files_to_protect(found, renamed, force=force)
        for file, sidecar in chosen.items():
            sidecars[file] = sidecar if mirror else None
        if not quiet:
            notes = _notes_on_protecting(found, renamed, has_work=bool(chosen), force=force)
            _say_about(path, notes)
        unreadable += found.unreadable
    _make_folders_for(sidecars.values())
    jobs = [Job(file, sidecar) for file, sidecar in sidecars.items()]
    return _targets_of_each(paths, jobs, unreadable, advice={})


def _files_to_protect(found: "EachFile", renamed: list["Found"], *, force: bool) -> dict[str, str]:
    """Return each file that gets a sidecar, with the path of that sidecar."""
    with_old_sidecar = {each.data for each in renamed}
    chosen = {}
    for file, sidecar in found.bare.items():
        if file not in with_old_sidecar:
            chosen[file] = sidecar
    if force:
        for file in found.covered:
            chosen[file] = found.protected[file]
    return chosen


def _notes_on_protecting(
    found: "EachFile", renamed: list["Found"], *, has_work: bool, force: bool
) -> Iterator[str]:
    """Yield what `protect --each` has to say of one path before it starts."""
    from eccfile.cli.changes import links_note, unmatched_note
    from eccfile.parity.finding.lookup import advice_on_renamed

    yield from map(unmatched_note, found.unmatched_excludes)
    if found.links:
        yield links_note(found.links)
    for each in renamed:
        yield f"{advice_on_renamed(each)}. It gets no new one without -f"
    if has_work and found.par2_sets:
        first_set = min(found.par2_sets)
        warning = check_first("that set")
        yield f"it holds the PAR2 set {first_set}. {warning}"
    if found.covered and not force:
        count = counted(len(found.covered), "file")
        yield f"{count} had a sidecar already; `eccfile update --each` records edits"
    elif not has_work:
        yield "there is no file here that needs a sidecar"


def _make_folders_for(sidecars: Iterable[str | None]) -> None:
    from eccfile.storage.sources import failure

    folders = {system.path.dirname(sidecar) for sidecar in sidecars if sidecar}
    for folder in sorted(folders):
        try:
            system.makedirs(folder)
        except OSError as error:
            raise failure("create", folder, error) from error


def check_first(means: str) -> str:
    """Word the warning for data that has older parity. `means` says how to use that parity."""
    return (
        f"A new sidecar records any rot as right, so check the data with {means} before you rely "
        "on the new one"
    )


def to_check(
    paths: list[str], parity: str | None, *, each: bool, quiet: bool, par2: bool = True
) -> Targets:
    """Make the jobs of a command that works on parity which is already there.

    There is one job for each set among the paths, or with `each` for each sidecar and set in them.
    """
    from eccfile.parity.finding.grouping import Job, jobs_of

    if each:
        return _to_check_each(paths, parity, quiet=quiet, par2=par2)
    if parity:
        distinct_paths = dict.fromkeys(paths)
        return Targets([Job(path, parity) for path in distinct_paths])
    jobs = jobs_of(paths, par2=par2)
    if not quiet:
        say(*_notes_on_par2(jobs))
    return Targets(jobs)


def _to_check_each(paths: list[str], mirror: str | None, *, quiet: bool, par2: bool) -> Targets:
    """Make a job for each sidecar in the paths, and with `par2` for each PAR2 set too."""
    from eccfile.parity.finding.each import each_file
    from eccfile.parity.finding.grouping import Job

    options.require_single(paths, parity=mirror)
    # The key is the data with its PAR2 set, if any. So paths that overlap give each job once.
    jobs: dict[tuple[str, str | None], Job] = {}
    unreadable: list[str] = []
    advice: dict[str, str] = {}
    for path in paths:
        found = each_file(path, mirror, look_inside=True)
        par2_sets = found.par2_sets if par2 else {}
        if not (found.protected or par2_sets):
            way_out = _advice_on_no_sidecars(path, found)
            raise FormatError(f"{mirror or path} holds no sidecars; {way_out}")
        bare = _without_any_parity(found)
        renamed = _renamed(found, bare)
        advice |= _advice_by_old_path(found, renamed)
        if not quiet:
            _say_about(path, _notes_on_bare(bare, renamed))
        for file, sidecar in found.protected.items():
            sidecar_folder = system.path.dirname(sidecar) if mirror else None
            jobs[file, None] = Job(file, sidecar_folder)
        for par2_file, folder in par2_sets.items():
            is_beside_its_data = folder == system.path.dirname(par2_file)
            # The path of a .par2 file that has a sidecar stands for that file, and not for its set.
            if is_beside_its_data and par2_file not in found.protected:
                jobs[folder, par2_file] = Job(par2_file)
            else:
                jobs[folder, par2_file] = Job(folder, par2_file)
        unreadable += found.unreadable
    return _targets_of_each(paths, list(jobs.values()), unreadable, advice)


def _advice_by_old_path(found: "EachFile", renamed: list["Found"]) -> dict[str, str]:
    """Say what to do about each renamed file, under the path that its sidecar stands for."""
    from eccfile.parity.finding.lookup import advice_on_renamed

    if not renamed:
        return {}
    old_paths = {sidecar: file for file, sidecar in found.protected.items()}
    return {old_paths[each.parity]: advice_on_renamed(each) for each in renamed}


def _say_about(path: str, notes: Iterable[str]) -> None:
    lines = [f"{path}: {note}" for note in notes]
    say(*lines)


def _notes_on_par2(jobs: list["Job"]) -> Iterator[str]:
    """Explain how a path is taken where PAR2 gives it more than one meaning."""
    from eccfile.parity.finding.lookup import has_own_sidecar
    from eccfile.parity.par2.finding import has_par2_name

    searches = (job.searched for job in jobs if job.searched)
    searched = next(searches, None)
    if searched:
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


def _advice_on_no_sidecars(folder: str, found: "EachFile") -> str:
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
    """Return the files that surely have no parity.

    It is not known yet which files a PAR2 set protects, so all in the folder of one are left out.
    """
    folders = found.par2_sets.values()
    par2_prefixes = tuple(system.path.join(folder, "") for folder in folders)
    unprotected = found.bare.keys() - found.protected.keys()
    return {file for file in unprotected if not file.startswith(par2_prefixes)}


def _notes_on_bare(bare: set[str], renamed: list["Found"]) -> Iterator[str]:
    """Tell of the files without a sidecar. One that fits an old sidecar must not get a new one."""
    from eccfile.parity.finding.lookup import advice_on_renamed

    yield from map(advice_on_renamed, renamed)
    bare = bare - {each.data for each in renamed}
    if bare:
        advice = "" if renamed else "; `eccfile protect --each` protects new files"
        count = counted(len(bare), "file")
        first = min(bare)
        yield f"passing over {count} with no sidecar, starting with {first}{advice}"


def _renamed(found: "EachFile", bare: Iterable[str]) -> list["Found"]:
    """Find the `bare` files that fit a sidecar whose own file is gone."""
    from eccfile.parity.finding.nearby import renamed_files

    orphans = (
        sidecar for file, sidecar in found.protected.items() if not system.path.lexists(file)
    )
    return renamed_files(orphans, sorted(bare))


def _targets_of_each(
    paths: list[str], jobs: list["Job"], errors: list[str], advice: Mapping[str, str]
) -> Targets:
    """Tell of the folders that could not be listed, and make the record for `--each`."""
    _say_about("eccfile", errors)
    status = 4 if errors else 0
    name_of_all = paths[0] if len(paths) == 1 else "in all"
    return Targets(jobs, status=status, folder=name_of_all, advice=advice)
