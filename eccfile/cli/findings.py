"""Words the reports of `decode`, `verify`, `scrub` and `repair`."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from eccfile.api.reports import FileReport, Report
from eccfile.cli.advice import advice, needed_output
from eccfile.cli.damage_lines import (
    describe_blocks,
    describe_damage,
    describe_losses,
    describe_sources,
)
from eccfile.cli.damage_map import describe_map
from eccfile.cli.file_lines import describe_files, notes_on
from eccfile.cli.output import on_terminal
from eccfile.cli.wording import (
    CHECKING_COMMANDS,
    ago,
    capped,
    named,
    only_edits,
    only_missing,
    share_of,
    target_of,
    told,
    undo_line,
)
from eccfile.text import counted, format_size
from eccfile.verification.states import FileState, Status

if TYPE_CHECKING:
    from eccfile.api.care_reports import ScrubReport


def describe_check(
    report: Report,
    command: str,
    *,
    has_tried_partial: bool = False,
    wanted_output: str | None = None,
    is_one_of_many: bool = False,
    copies: Callable[[str], Sequence[str]] = lambda _: (),
    verbose: bool = False,
) -> list[str]:
    """Return the lines that tell of a report: what was found, what to do next, and the verdict.

    `copies` gives the other inputs of a path. `is_one_of_many` is for `scrub --each`.
    """
    if report.before is not None:
        return _describe_past(report)
    details = list(describe_damage(report))
    if verbose:
        details += describe_blocks(report)
    if command in CHECKING_COMMANDS and on_terminal() and report.places:
        details += describe_map(report)
    details += describe_sources(report)
    details += describe_files(report, command)
    details += describe_losses(report, has_tried_partial=has_tried_partial)
    details += _how_to_undo(report)
    details += _what_the_output_lacks(report)
    if scrub := _as_scrub(report, command):
        if not is_one_of_many:
            details += _how_far_scrubs_are(scrub)
        details += _what_a_scrub_knows(scrub)
    if command != "update":
        details += advice(
            report,
            command,
            has_tried_partial=has_tried_partial,
            wanted_output=wanted_output,
            copies=copies(report.path),
        )
    verdict = _verdict(report, command)
    return told(details, f"{_subject(report)}: {verdict}")


def _subject(report: Report) -> str:
    """Name what the verdict is about."""
    if report.output:
        return f"{report.path} -> {report.output}"
    return report.path


def _what_the_output_lacks(report: Report) -> Iterator[str]:
    if not (report.output and report.folder):
        return
    if any(file.state is not FileState.ROTTED for file in report.files):
        yield f"{report.output} holds what was recorded, without any edits, moves or new files"


def _describe_past(report: Report) -> list[str]:
    """Tell of `repair --before`. What differs from an earlier record is no damage."""
    files = [file for file in report.files if file.state is not FileState.NEW]
    restored = [file for file in files if file.repaired]
    errors = [f"{file.path}: {file.error}" for file in files if file.error]
    lost = [file.path for file in files if not file.recoverable]
    details = list(_list_restored(restored))
    details += capped(errors)
    details += named("the history cannot give that version", lost)
    if report.history_has_gap:
        details.append("the history has a gap, so only the files that it lists are restored")
    details += _how_to_undo(report)
    if restored and not report.output:
        target = target_of(report.path, report.sidecar, report.folder)
        details.append(f"to record the restored version: eccfile update {target}")
    as_it_was = f"as it was recorded before run {report.before}"
    if report.status is Status.UNRECOVERABLE:
        verdict = f"not all of it can be restored {as_it_was}"
    elif restored or report.output:
        size = format_size(report.size)
        verdict = f"restored {as_it_was}, and verified exact ({size})"
    else:
        verdict = f"it is {as_it_was}, so there was nothing to restore"
    return told(details, f"{_subject(report)}: {verdict}")


def _list_restored(files: list[FileReport]) -> Iterator[str]:
    """List the files. Those with a backup come first, so that no long list hides them."""
    bare_paths = []
    lines_of_replaced = []
    lines_with_notes = []
    files_by_path = {file.path: file for file in files}
    for path, file in files_by_path.items():
        notes = notes_on(file, arrow="from")
        line = f"restored: {path}{notes}"
        if file.backup:
            lines_of_replaced.append(line)
        elif notes:
            lines_with_notes.append(line)
        else:
            bare_paths.append(path)
    yield from capped(lines_of_replaced)
    yield from named("restored", bare_paths)
    yield from capped(lines_with_notes)


def _how_to_undo(report: Report) -> Iterator[str]:
    keeps_files = any(file.backup for file in report.files)
    whole = report.folder or report.path
    return undo_line(report, whole, report.sidecar, keeps_files=keeps_files)


def _verdict(report: Report, command: str) -> str:
    failed = [file for file in report.files if file.error]
    if failed:
        verb = "read" if command in CHECKING_COMMANDS else "saved"
        names = counted(len(failed), "name")
        return f"{names} could not be {verb}"
    if report.parity_only:
        return _verdict_on_parity(report)
    if report.status is Status.UNRECOVERABLE:
        return _verdict_if_unrecoverable(report)
    if report.status is Status.INTACT:
        return _verdict_if_intact(report, command)
    if report.status is Status.REPAIRED:
        return _verdict_if_repaired(report)
    return _verdict_if_repairable(report, command)


def _verdict_on_parity(report: Report) -> str:
    if report.creator is not None:  # Only a PAR2 set has one.
        state = "damaged" if report.volumes_damaged else "intact"
        return f"the .par2 files that are here are {state}; their data was not checked"
    if report.status is Status.INTACT:
        state = "intact"
    elif report.status is Status.REPAIRABLE:
        state = "damaged"
    else:
        state = "damaged beyond repair"
    return f"the sidecar is {state}; its data was not checked"


def _verdict_if_unrecoverable(report: Report) -> str:
    has_damaged_files = any(file.damaged for file in report.files)
    if missing := only_missing(report):
        verdict = f"{missing}, which is more than the parity can restore"
    elif report.sidecar and report.spans_missing and not has_damaged_files:
        verdict = "its sidecar is damaged beyond repair, so the data could not be checked in full"
    else:
        verdict = "damaged beyond repair"
    if report.salvaged:
        verdict += "; what is left has been saved"
    return verdict


def _verdict_if_intact(report: Report, command: str) -> str:
    if scrub := _as_scrub(report, command):
        return f"no damage in the {share_of(scrub.checked_bytes, scrub.size)} that was checked"
    if edits := _count_edits_left(report):
        return f"no damage; {counted(edits, 'file')} edited since it was protected"
    size = format_size(report.size)
    if command == "repair" and not report.output:
        return f"intact ({size}), so there was nothing to repair"
    return f"intact ({size})"


def _verdict_if_repaired(report: Report) -> str:
    edits = _count_edits_left(report)
    if edits and not report.output:
        return f"repaired, apart from {counted(edits, 'edited file')}"
    return f"repaired, and verified exact ({format_size(report.size)})"


def _verdict_if_repairable(report: Report, command: str) -> str:
    if command not in CHECKING_COMMANDS:
        return "nothing was repaired, because edits are left alone"
    if missing := only_missing(report):
        return f"{missing}, and repairable"
    if only_edits(report):
        return "edited since it was protected"
    return "damaged, and repairable"


def _count_edits_left(report: Report) -> int:
    states = [file.state for file in report.files if not file.repaired]
    return states.count(FileState.EDITED)


def _as_scrub(report: Report, command: str) -> "ScrubReport | None":
    if command != "scrub":  # The other commands start sooner without this import.
        return None
    from eccfile.api.care_reports import ScrubReport

    return report if isinstance(report, ScrubReport) else None


def _how_far_scrubs_are(report: "ScrubReport") -> Iterator[str]:
    if report.unchecked_bytes:
        yield f"never checked so far: {share_of(report.unchecked_bytes, report.size)}"
    elif report.oldest_check_ns:
        yield f"all of it has been checked; the oldest check was {ago(report.oldest_check_ns)}"


def _what_a_scrub_knows(report: "ScrubReport") -> Iterator[str]:
    if report.checks_file is None:
        yield "no folder could be written to, so the next scrub cannot go on from here"
    damaged = [each.path for each in report.earlier_damage]
    yield from named("still damaged, as found earlier", damaged)
    if damaged and report.status is Status.INTACT:
        target = target_of(report.path, report.sidecar, report.folder)
        yield f"next: eccfile repair {target}{needed_output(report, damaged)}"
