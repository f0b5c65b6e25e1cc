"""Words the lines of a report that say what state each file is in, or what became of it."""

from collections.abc import Iterator

from eccfile.api.reports import FileReport, Report
from eccfile.cli.wording import capped, folded_moves, named, with_names
from eccfile.text import counted
from eccfile.verification.states import FileState

# Of the files in which the bytes of another one were found, so many are named.
_FEW = 3

# These commands do not read all files, so they cannot count the intact ones.
_CHECKING_A_PART = ("scrub", "update")


def describe_files(report: Report, command: str) -> Iterator[str]:
    """List the files of the report, grouped by their labels, and then count them."""
    files_by_label: dict[str, list[FileReport]] = {}
    for file in report.files:
        label = _label(file, command)
        files_by_label.setdefault(label, []).append(file)
    for label, files in files_by_label.items():
        yield from _listed(label, files)
    if any(file.state is FileState.UNCHECKED for file in report.files):
        yield "a part of the sidecar is destroyed, so such a file could not be checked in full"
    file_count = report.intact_files + len(report.files)
    if report.folder and file_count > 1 and command not in _CHECKING_A_PART:
        counts = [f"{counted(report.intact_files, 'file')} intact"]
        for label, files in files_by_label.items():
            counts.append(f"{len(files):,} {label}")
        yield "; ".join(counts)


def _listed(label: str, files: list[FileReport]) -> Iterator[str]:
    """List the files of one label: first mere moves, then bare names, then names with notes."""
    moves: dict[str, str] = {}
    bare_paths = []
    lines_with_notes = []
    for file in files:
        notes = notes_on(file)
        note_of_move = f" -> {file.moved_to}"
        is_only_moved = notes == note_of_move and not file.damaged
        if file.moved_to and is_only_moved:
            if file.repaired:  # It has been moved back.
                moves[file.moved_to] = file.path
            else:
                moves[file.path] = file.moved_to
        elif notes:
            lines_with_notes.append(f"{label}: {file.path}{notes}")
        else:
            bare_paths.append(file.path)
    lines_of_moves = []
    for old, new, count in folded_moves(moves):
        carried = with_names(count)
        lines_of_moves.append(f"{label}: {old} -> {new}{carried}")
    yield from capped(lines_of_moves)
    yield from named(label, bare_paths)
    yield from capped(lines_with_notes)


def _label(file: FileReport, command: str) -> str:
    """Say what became of a file in this run, or else what state it is in."""
    if file.repaired:
        return _what_was_done(file)
    state = str(file.state)
    if file.moved_to and file.damaged:
        state = "moved and rotted"
    if file.state is FileState.EDITED:
        if not file.recoverable:
            return f"{state}, too far to revert"
        if command == "repair" and not file.backup:
            return f"{state}, left alone"
        return state
    if file.recoverable or file.error or file.state is FileState.UNCHECKED:
        return state
    return f"{state}, beyond repair"


def _what_was_done(file: FileReport) -> str:
    if file.state is FileState.MISSING:
        return "restored"
    if file.state is FileState.EDITED:
        return "reverted"
    return "repaired" if file.damaged else "moved back"


def notes_on(file: FileReport, arrow: str = "->") -> str:
    """Return what follows a file's name: where it has moved to, and any remarks in brackets."""
    remarks = []
    if file.error:
        remarks.append(file.error)
    if file.saved_as:
        remarks.append(f"what is left of it is saved as {file.saved_as}")
    if file.disputed_by:
        remarks.append(f"the records disagree, so go by {file.disputed_by}")
    elif file.found_in:
        names = ", ".join(file.found_in[:_FEW])
        if len(file.found_in) > _FEW:
            names += " and others"
        remarks.append(f"its bytes were found in {names}, which eccfile leaves in place")
    if file.mtime_refused:
        remarks.append("only its owner may set its mtime back, so it has a new one")
    if file.backup:
        remarks.append(f"the replaced version is kept as {file.backup}")
    notes = ""
    if file.moved_to:
        notes += f" {arrow} {file.moved_to}"
    if remarks:
        notes += f" ({'; '.join(remarks)})"
    return notes
