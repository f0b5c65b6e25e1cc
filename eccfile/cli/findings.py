"""The reports of `decode`, `verify`, `scrub` and `repair`, in plain words."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from eccfile.api.reports import FileReport, Report
from eccfile.cli.advice import advice, needed_output
from eccfile.cli.damage_map import describe_map
from eccfile.cli.output import on_terminal
from eccfile.cli.wording import (
    ago,
    capped,
    folded_moves,
    named,
    only_edits,
    share_of,
    target_of,
    told,
    undo_line,
    with_names,
)
from eccfile.platform import system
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
    if report.before is not None:
        return _describe_past(report)
    details = [*_damage(report), *(_theory(report) if verbose else ())]
    if command in ("verify", "scrub") and on_terminal() and report.places:
        details += describe_map(report)
    details += [*_sources(report), *_files(report, command), *_losses(report, has_tried_partial)]
    details += _how_to_undo(report)
    if (
        report.output
        and report.folder
        and any(f.state is not FileState.ROTTED for f in report.files)
    ):
        details.append(
            f"{report.output} holds what was recorded, without any edits, moves or new files"
        )
    if scrub := _as_scrub(report, command):
        details += () if is_one_of_many else _how_far_scrubs_are(scrub)
        details += _what_a_scrub_knows(scrub)
    if command != "update":
        details += advice(
            report,
            command,
            has_tried_partial=has_tried_partial,
            wanted_output=wanted_output,
            copies=copies(report.path),
        )
    output = f" -> {report.output}" if report.output else ""
    return told(details, f"{report.path}{output}: {_verdict(report, command)}")


def _describe_past(report: Report) -> list[str]:
    """Tell of `repair --before`. What differs from an earlier record is no damage."""
    files = [file for file in report.files if file.state is not FileState.NEW]
    restored = [file for file in files if file.repaired]
    noted = {file.path: _notes(file, arrow="from") for file in restored}
    details = list(named("restored", [path for path, notes in noted.items() if not notes]))
    details += capped([f"restored: {path}{notes}" for path, notes in noted.items() if notes])
    details += capped([f"{file.path}: {file.error}" for file in files if file.error])
    details += named(
        "the history cannot give that version", [f.path for f in files if not f.recoverable]
    )
    if report.history_has_gap:
        details.append("the history has a gap, so only the files that it lists are restored")
    details += _how_to_undo(report)
    if restored and not report.output:
        target = target_of(report.path, report.sidecar, report.folder)
        details.append(f"to protect it as it is now: eccfile update {target}")
    then = f"as it was recorded before run {report.before}"
    verdict = f"restored {then}, and verified exact ({format_size(report.size)})"
    if report.status is Status.UNRECOVERABLE:
        verdict = f"not all of it can be restored {then}"
    elif not (restored or report.output):
        verdict = f"it is {then}, so there was nothing to restore"
    output = f" -> {report.output}" if report.output else ""
    return told(details, f"{report.path}{output}: {verdict}")


def _how_to_undo(report: Report) -> Iterator[str]:
    keeps_files = any(file.backup for file in report.files)
    return undo_line(report, report.folder or report.path, report.sidecar, keeps_files=keeps_files)


def _verdict(report: Report, command: str) -> str:
    size = format_size(report.size)
    files = report.files
    edits = sum(file.state is FileState.EDITED and not file.repaired for file in files)
    if failed := sum(bool(file.error) for file in files):
        verb = "read" if command in ("verify", "scrub") else "saved"
        return f"{counted(failed, 'name')} could not be {verb}"
    if report.parity_only:
        if report.creator is not None:
            state = "damaged" if report.volumes_damaged else "intact"
            return f"the .par2 files that are here are {state}; their data was not checked"
        state = {Status.INTACT: "intact", Status.REPAIRABLE: "damaged"}.get(report.status, "")
        return f"the sidecar is {state or 'damaged beyond repair'}; its data was not checked"
    if report.status is Status.UNRECOVERABLE:
        verdict = "damaged beyond repair"
        if missing := _only_missing(report):
            verdict = f"{missing}, which is more than the parity can restore"
        return f"{verdict}; what is left has been saved" if report.salvaged else verdict
    if report.status is Status.INTACT:
        if scrub := _as_scrub(report, command):
            return f"no damage in the {share_of(scrub.checked_bytes, scrub.size)} that was checked"
        if edits:
            return f"no damage; {counted(edits, 'file')} edited since it was protected"
        if command == "repair" and not report.output:
            return f"intact ({size}), so there was nothing to repair"
        return f"intact ({size})"
    if report.status is Status.REPAIRED:
        if edits and not report.output:
            return f"repaired, apart from {counted(edits, 'edited file')}"
        return f"repaired, and verified exact ({size})"
    if command not in ("verify", "scrub"):
        return "nothing was repaired, because edits are left alone"
    if missing := _only_missing(report):
        return f"{missing}, and repairable"
    return "edited since it was protected" if only_edits(report) else "damaged, and repairable"


def _only_missing(report: Report) -> str | None:
    """Say so if nothing is wrong with a folder but that names are gone. That may be no damage."""
    states = Counter(file.state for file in report.files if file.damaged and not file.repaired)
    del states[FileState.EDITED]
    has_damage = report.damaged_parity_blocks or report.metadata_damaged or report.spans_missing
    if has_damage or not report.folder or set(states) != {FileState.MISSING}:
        return None
    return f"{counted(states.total(), 'name')} missing"


def _damage(report: Report) -> Iterator[str]:
    if report.text_mode:
        yield f"a text-mode transfer converted its line endings ({report.text_mode})"
    if report.places and not _only_missing(report):
        damaged = sum(place.damaged_bytes for place in report.places)
        share = min(1, damaged / max(report.size, 1))
        yield f"damage touches {'under 0.1%' if share < 0.001 else f'{share:.1%}'} of the data"
    if report.creator is not None:
        yield from named("damaged .par2 file", report.volumes_damaged)
        if report.volumes_damaged:
            yield "eccfile does not write .par2 files, so get those again or make a new set"
        if report.creator and report.status is Status.UNRECOVERABLE:
            yield f"the set was made by: {report.creator}"
    elif report.sidecar and (report.damaged_parity_blocks or report.metadata_damaged):
        yield f"damage was found in the sidecar {report.sidecar}"
    elif (report.damaged_parity_blocks or report.metadata_damaged) and not report.damaged_blocks:
        yield "damage was found in what protects the data, and none in the data itself"
    if report.updates_lost:
        yield f"what some updates have written to {report.sidecar} is lost; the rest of it works"
        yield "files that they took in show as new or edited, and are not protected as they are now"
    yield from named("the damage has cost an old version of", report.retired_lost)
    if report.moved_blocks and not report.folder:
        yield "some of its bytes were found out of place"
    if report.unreadable_bytes:
        yield (
            f"unreadable: {format_size(report.unreadable_bytes)}; this disk is failing, so "
            "write a repaired copy to another one with -o"
        )
    if report.foreign_bytes:
        yield f"ignored: {format_size(report.foreign_bytes)} that eccfile did not write"
    if report.margin_used >= 0.8 and not report.lost_bytes:
        yield (
            f"the worst spot needed {report.margin_used:.0%} of the parity there, so a little "
            "more damage would have been too much"
        )


def _theory(report: Report) -> Iterator[str]:
    yield (
        f"damaged: {report.damaged_blocks:,} of {counted(report.data_blocks, 'data block')} and "
        f"{counted(report.damaged_parity_blocks, 'parity block')}; {report.moved_blocks:,} moved"
    )
    if report.metadata_damaged:
        yield "damaged: copies of the header or catalog"
    if report.margin_used and not report.lost_bytes:
        yield f"the worst stripe used {report.margin_used:.0%} of its margin"


def _sources(report: Report) -> Iterator[str]:
    if report.identified_by:
        yield f"nothing in it says what it is, so it is taken for a copy of {report.identified_by}"
    if report.volumes_missing and not report.volumes_written:
        yield from named("missing volume", report.volumes_missing)
    if report.volumes:
        still_damaged = set(report.volumes_damaged) - set(report.volumes_written)
        yield from named("damaged volume", sorted(still_damaged))
    yield from named("volume written again", report.volumes_written)
    for copy in report.copies:
        if copy.volumes_used:
            yield f"{copy.path}: gave {counted(copy.volumes_used, 'volume')}"
        elif copy.blocks_used:
            unit = "block" if report.creator is None else "slice"
            yield f"{copy.path}: gave {counted(copy.blocks_used, unit)}"
        elif copy.related and report.volumes and not system.path.isdir(copy.path):
            yield f"{copy.path}: gave nothing, and was not checked itself"
        elif copy.related or system.path.isdir(copy.path):
            yield f"{copy.path}: gave nothing"
        else:
            yield f"{copy.path}: adds nothing; it seems to be a copy of some other file"
    if report.backup:
        yield f"the file as it was, with any other bytes in it, is kept as {report.backup}"


def _files(report: Report, command: str) -> Iterator[str]:
    plain: dict[str, list[str]] = {}
    noted: dict[str, list[str]] = {}
    moves: dict[str, dict[str, str]] = {}
    counts = Counter[str]()
    for file in report.files:
        label = _label(file, command)
        notes = _notes(file)
        counts[label] += 1
        is_only_moved = notes == f" -> {file.moved_to}" and not file.damaged
        if file.moved_to and is_only_moved and file.repaired:
            moves.setdefault(label, {})[file.moved_to] = file.path
        elif file.moved_to and is_only_moved:
            moves.setdefault(label, {})[file.path] = file.moved_to
        elif notes:
            noted.setdefault(label, []).append(f"{label}: {file.path}{notes}")
        else:
            plain.setdefault(label, []).append(file.path)
    for label in counts:
        folded = folded_moves(moves.get(label, {}))
        yield from capped([f"{label}: {old} -> {new}{with_names(n)}" for old, new, n in folded])
        yield from named(label, plain.get(label, ()))
        yield from capped(noted.get(label, ()))
    if any(file.state is FileState.UNCHECKED for file in report.files):
        yield "an unchecked file shows no damage, but the sidecar has lost the record of part of it"
    if report.folder and report.intact_files + len(report.files) > 1 and command != "scrub":
        parts = [f"{count:,} {label}" for label, count in counts.items()]
        yield "; ".join([f"{counted(report.intact_files, 'file')} intact", *parts])


def _label(file: FileReport, command: str) -> str:
    """Say what became of a file in this run, or else what state it is in."""
    state = "moved and rotted" if file.moved_to and file.damaged else str(file.state)
    if file.repaired:
        done = {FileState.MISSING: "restored", FileState.EDITED: "reverted"}.get(file.state)
        return done or ("repaired" if file.damaged else "moved back")
    if file.state is FileState.EDITED:
        left = ", left alone" * (command == "repair" and not file.backup)
        return state + (left if file.recoverable else ", too far to revert")
    lost = not (file.recoverable or file.error or file.state is FileState.UNCHECKED)
    return state + ", beyond repair" * lost


def _notes(file: FileReport, arrow: str = "->") -> str:
    notes = [file.error] if file.error else []
    if file.saved_as:
        notes.append(f"what is left of it is saved as {file.saved_as}")
    if file.disputed_by:
        notes.append(f"the records disagree, so go by {file.disputed_by}")
    elif file.found_in:
        names = ", ".join(file.found_in[:3]) + (" and others" if len(file.found_in) > 3 else "")
        notes.append(f"its bytes were found in {names}, which eccfile leaves in place")
    if file.mtime_refused:
        notes.append("only its owner may set its mtime back, so it has a new one")
    if file.backup:
        notes.append(f"the replaced version is kept as {file.backup}")
    moved = f" {arrow} {file.moved_to}" if file.moved_to else ""
    return moved + (f" ({'; '.join(notes)})" if notes else "")


def _losses(report: Report, has_tried_partial: bool) -> Iterator[str]:
    if report.spans_missing:
        ends_early = not (report.blake3 or report.sidecar)
        whose = "the sidecar" if report.sidecar else "it"
        yield "it ends early" if ends_early else f"whole sections of {whose} are missing"
    if report.lost_bytes:
        yield f"lost: {format_size(report.lost_bytes)} of {format_size(report.size)}"
    if not has_tried_partial or report.status is not Status.UNRECOVERABLE:
        return
    if report.salvaged:
        written = [file for file in report.files if file.partly_recoverable or report.output]
        doubtful = [("", *span) for span in report.doubtful]
        doubtful = doubtful or [(f" of {f.path}", *span) for f in written for span in f.doubtful]
        yield from capped([f"doubtful: bytes {a} to {b - 1}{where}" for where, a, b in doubtful])
    elif report.sidecar:
        yield "no more of what is lost can be restored, so --partial has written nothing"
    if not (report.output or report.sidecar):
        yield "what has moved cannot be repaired in place; `decode --partial` saves it"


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
        yield f"next: eccfile repair {target}{needed_output(report, target, damaged)}"
