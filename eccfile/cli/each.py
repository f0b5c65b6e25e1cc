"""Turns the paths that were typed into jobs. With `--each`, a folder has many."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from eccfile.cli import options
from eccfile.cli.output import say
from eccfile.errors import FormatError
from eccfile.platform import system
from eccfile.text import counted

if TYPE_CHECKING:
    from eccfile.sets.each import EachFile
    from eccfile.sets.grouping import Job


class Targets(NamedTuple):
    jobs: list["Job"]
    #: The least exit status: 4 if a folder could not be listed.
    status: int = 0
    #: With `--each`, what the paths are called together.
    folder: str | None = None

    @property
    def paths(self) -> list[str]:
        return [job.path for job in self.jobs]


def to_protect(
    paths: list[str], mirror: str | None, excludes: list[str], *, force: bool, quiet: bool
) -> Targets:
    """The files that have no sidecar yet, and with `force` those that have one of their own."""
    from eccfile.cli.changes import links_note, unmatched_note
    from eccfile.sets.each import each_file
    from eccfile.sets.grouping import Job
    from eccfile.storage.sources import failure

    options.require_single(paths, output=mirror)
    sidecars = dict[str, str | None]()
    unreadable = list[str]()
    for path in paths:
        found = each_file(path, mirror, excludes)
        chosen = found.bare | {file: found.protected[file] for file in found.covered if force}
        sidecars |= {file: sidecar if mirror else None for file, sidecar in chosen.items()}
        notes = [*map(unmatched_note, found.unmatched_excludes)]
        notes += [links_note(found.links)] * bool(found.links)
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


def to_check(
    paths: list[str], parity: str | None, *, each: bool, quiet: bool, par2: bool = True
) -> Targets:
    """One job for each set among the paths, or with `each` for each sidecar and set in them."""
    from eccfile.sets.each import each_file
    from eccfile.sets.grouping import Job, jobs_of

    options.require_single(paths if each else [], parity=parity)
    if not each and parity:
        return Targets([Job(path, parity) for path in dict.fromkeys(paths)])
    if not each:
        jobs = jobs_of(paths, par2=par2)
        _tell_of_searched(jobs, quiet=quiet)
        return Targets(jobs)
    by_path: dict[str, Job] = {}
    unreadable = list[str]()
    for path in paths:
        found = each_file(path, parity)
        sets = {
            one: folder for one, folder in found.par2_sets.items() if one not in found.protected
        }
        if not (found.protected or (sets and par2)):
            raise FormatError(f"{parity or path} holds no sidecars; {_advice(path, found)}")
        if not quiet:
            say(*(f"{path}: {note}" for note in _notes_on_bare(found)))
        for file, sidecar in found.protected.items():
            by_path[file] = Job(file, system.path.dirname(sidecar) if parity else None)
        for one, folder in sets.items() if par2 else ():
            by_path[one] = Job(one) if folder == system.path.dirname(one) else Job(folder, one)
        unreadable += found.unreadable
    return _with_errors(paths, list(by_path.values()), unreadable)


def _tell_of_searched(jobs: list["Job"], *, quiet: bool) -> None:
    searched = next((job.searched for job in jobs if job.searched), [])
    if searched and not quiet:
        say(
            "eccfile: a file with no parity of its own is checked only if a PAR2 set lists it; "
            f"this goes for {counted(len(searched), 'path')}, starting with {searched[0]}"
        )


def _advice(folder: str, found: "EachFile") -> str:
    from eccfile.sets.finding import advice_on_parity, has_parity

    if found.par2_sets:
        return (
            "it holds PAR2 sets, which `eccfile verify --each` checks, and which cannot be updated"
        )
    if has_parity(folder):
        return "it is protected as a whole, so leave out --each"
    return advice_on_parity(folder) or "make them with `eccfile protect --each`"


def _notes_on_bare(found: "EachFile") -> Iterator[str]:
    """Tell of the files without a sidecar. One that fits an old sidecar must not get a new one."""
    from eccfile.sets.finding import advice_on_renamed
    from eccfile.sets.nearby import renamed_files

    # Which files a PAR2 set protects is not known yet, so none near one is counted.
    near = tuple(system.path.join(folder, "") for folder in found.par2_sets.values())
    unprotected = found.bare.keys() - found.protected.keys()
    bare = {file for file in unprotected if not file.startswith(near)}
    orphans = (each for file, each in found.protected.items() if not system.path.lexists(file))
    renamed = renamed_files(orphans, sorted(bare))
    yield from map(advice_on_renamed, renamed)
    bare -= {each.data for each in renamed}
    if bare:
        advice = "" if renamed else "; `eccfile protect --each` protects new files"
        count = counted(len(bare), "file")
        yield f"passing over {count} with no sidecar, starting with {min(bare)}{advice}"


def _with_errors(paths: list[str], jobs: list["Job"], errors: list[str]) -> Targets:
    say(*(f"eccfile: {error}" for error in errors))
    return Targets(jobs, 4 if errors else 0, paths[0] if len(paths) == 1 else "in all")
