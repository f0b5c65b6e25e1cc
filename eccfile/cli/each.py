"""`--each`: turns a folder into the paths and sidecars that a command then works on."""

from typing import NamedTuple

from eccfile.cli import options
from eccfile.cli.output import say
from eccfile.errors import FormatError
from eccfile.platform import system
from eccfile.text import counted


class Targets(NamedTuple):
    #: For each path, what to pass on as its sidecar or output.
    sidecars: dict[str, str | None]
    #: The least exit status: 4 if a folder could not be listed.
    status: int = 0
    #: With `--each`, what the paths are called together.
    folder: str | None = None


def to_protect(
    paths: list[str], mirror: str | None, excludes: list[str], *, force: bool, quiet: bool
) -> Targets:
    """The files that have no sidecar yet, and with `force` those that have one of their own."""
    from eccfile.cli.changes import links_note, unmatched_note
    from eccfile.sets.each import each_file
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
    return _with_errors(paths, sidecars, unreadable)


def to_check(
    paths: list[str], parity: str | None, *, each: bool, quiet: bool, par2: bool = True
) -> Targets:
    """The paths as they are, or with `each` the sidecars in them, and perhaps the PAR2 sets."""
    from eccfile.sets.each import each_file

    options.require_single(paths if each else [], parity=parity)
    if not each:
        return Targets(dict.fromkeys(paths, parity))
    sidecars = dict[str, str | None]()
    unreadable = list[str]()
    for path in paths:
        found = each_file(path, parity)
        sets = [each for each in found.par2_sets if par2 and each not in found.protected]
        if not (found.protected or sets):
            raise FormatError(
                f"{parity or path} holds no sidecars; make them with `eccfile protect --each`"
            )
        # Which files a PAR2 set protects is not known yet, so none near one is counted.
        near = tuple(system.path.join(system.path.dirname(each), "") for each in sets)
        bare = [
            file for file in found.bare.keys() - found.protected.keys() if not file.startswith(near)
        ]
        sidecars |= dict.fromkeys(sets)
        if bare and not quiet:
            say(
                f"{path}: passing over {counted(len(bare), 'file')} with no sidecar, starting "
                f"with {min(bare)}; `eccfile protect --each` protects new files"
            )
        for file, sidecar in found.protected.items():
            sidecars[file] = system.path.dirname(sidecar) if parity else None
        unreadable += found.unreadable
    return _with_errors(paths, sidecars, unreadable)


def _with_errors(paths: list[str], sidecars: dict[str, str | None], errors: list[str]) -> Targets:
    say(*(f"eccfile: {error}" for error in errors))
    return Targets(sidecars, 4 if errors else 0, paths[0] if len(paths) == 1 else "in all")
