"""The reports of `decode`, `verify` and `repair`, in plain words."""

from collections import Counter
from collections.abc import Iterator

from eccfile.api.reports import FileReport, Report
from eccfile.cli.output import on_terminal
from eccfile.cli.wording import argument, capped, named, target_of, told, undo_line
from eccfile.platform import system
from eccfile.text import counted, format_size
from eccfile.verification.states import FileState, Status


def describe_check(
    report: Report, command: str, *, salvaged: bool = False, verbose: bool = False
) -> list[str]:
    """`salvaged` says that --partial was given."""
    if report.before is not None:
        return _describe_past(report)
    details = [*_damage(report), *(_theory(report) if verbose else ())]
    if command == "verify" and on_terminal() and any(report.damage_map):
        details.append(f"where: [{''.join(map(_cell, report.damage_map))}]")
        details.append("        . intact   - under 1%   + under 10%   * under 50%   # more")
    details += [*_sources(report), *_files(report, command), *_losses(report, salvaged)]
    details += _how_to_undo(report)
    if command != "update":
        details += _advice(report, command, salvaged)
    output = f" -> {report.output}" if report.output else ""
    return told(details, f"{report.path}{output}: {_verdict(report, command, salvaged)}")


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


def _verdict(report: Report, command: str, salvaged: bool) -> str:
    size = format_size(report.size)
    files = report.files
    edits = sum(file.state is FileState.EDITED and not file.repaired for file in files)
    if failed := sum(bool(file.error) for file in files):
        return (
            f"{counted(failed, 'name')} could not be {'read' if command == 'verify' else 'saved'}"
        )
    if report.parity_only:
        state = {Status.INTACT: "intact", Status.REPAIRABLE: "damaged"}.get(report.status)
        return f"the sidecar is {state or 'damaged beyond repair'}; its data was not checked"
    if report.status is Status.UNRECOVERABLE:
        return "damaged beyond repair" + "; what is left has been saved" * salvaged
    if report.status is Status.INTACT:
        if edits:
            return f"no damage; {counted(edits, 'file')} edited since it was protected"
        return f"intact ({size})" + ", so there was nothing to repair" * (
            command == "repair" and not report.output
        )
    if report.status is Status.REPAIRED:
        if edits and not report.output:
            return f"repaired, apart from {counted(edits, 'edited file')}"
        return f"repaired, and verified exact ({size})"
    if command != "verify":
        return "nothing was repaired, because edits are left alone"
    return "edited since it was protected" if _only_edits(report) else "damaged, and repairable"


def _damage(report: Report) -> Iterator[str]:
    if report.text_mode:
        yield f"a text-mode transfer converted its line endings ({report.text_mode})"
    if report.damaged_blocks and not _only_edits(report):
        share = report.damaged_blocks / report.data_blocks
        yield f"damage touches {'under 0.1%' if share < 0.001 else f'{share:.1%}'} of the data"
    if report.creator is not None:
        if report.metadata_damaged:
            yield "some of the .par2 files are damaged; eccfile does not write those"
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
    yield from named("volume written again", report.volumes_written)
    for copy in report.copies:
        if copy.blocks_used:
            yield f"{copy.path}: gave {counted(copy.blocks_used, 'block')}"
        elif copy.related or system.path.isdir(copy.path):
            yield f"{copy.path}: gave nothing"
        else:
            yield f"{copy.path}: adds nothing; it seems to be a copy of some other file"
    if report.backup:
        yield f"the file as it was, with any other bytes in it, is kept as {report.backup}"


def _files(report: Report, command: str) -> Iterator[str]:
    plain: dict[str, list[str]] = {}
    noted: dict[str, list[str]] = {}
    counts = Counter[str]()
    for file in report.files:
        label = _label(file, command)
        notes = _notes(file)
        counts[label] += 1
        if notes:
            noted.setdefault(label, []).append(f"{label}: {file.path}{notes}")
        else:
            plain.setdefault(label, []).append(file.path)
    for label in counts:
        yield from named(label, plain.get(label, ()))
        yield from capped(noted.get(label, ()))
    if any(file.state is FileState.UNCHECKED for file in report.files):
        yield "an unchecked file shows no damage, but the sidecar has lost the record of part of it"
    if report.folder and report.intact_files + len(report.files) > 1:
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
    if file.mtime_refused:
        notes.append("only its owner may set its mtime back, so it has a new one")
    if file.backup:
        notes.append(f"the replaced version is kept as {file.backup}")
    moved = f" {arrow} {file.moved_to}" if file.moved_to else ""
    return moved + (f" ({'; '.join(notes)})" if notes else "")


def _losses(report: Report, salvaged: bool) -> Iterator[str]:
    if report.spans_missing:
        ends_early = not (report.blake3 or report.sidecar)
        whose = "the sidecar" if report.sidecar else "it"
        yield "it ends early" if ends_early else f"whole sections of {whose} are missing"
    if report.lost_bytes:
        yield f"lost: {format_size(report.lost_bytes)} of {format_size(report.size)}"
    if salvaged and report.status is Status.UNRECOVERABLE:
        doubtful = [("", *span) for span in report.doubtful] or [
            (f" of {file.path}", *span) for file in report.files for span in file.doubtful
        ]
        yield from capped([f"doubtful: bytes {a} to {b - 1}{where}" for where, a, b in doubtful])
        if not (report.output or report.sidecar):
            yield "what has moved cannot be repaired in place; `decode --partial` saves it"


def _advice(report: Report, command: str, salvaged: bool) -> Iterator[str]:
    piped = report.path.startswith("<") and not system.path.exists(report.path)
    target = "-" if piped else target_of(report.path, report.sidecar, report.folder)
    left = {file.state for file in report.files if not file.repaired and not report.output}
    repairable = {"verify": Status.REPAIRABLE, "decode": Status.REPAIRED}.get(command)
    if report.parity_only:
        if report.status is not Status.INTACT:
            yield "next: bring the data back, and run `eccfile repair` on it"
        return
    if report.status is Status.UNRECOVERABLE and report.text_mode:
        yield "next: transfer it again in binary mode"
    elif (report.lost_bytes or report.spans_missing) and not (report.output or salvaged):
        saving = f"{'repair' if report.sidecar else 'decode'} {target} --partial"
        yield f"next: add another copy with --from, or save what is left: eccfile {saving}"
    elif report.status is repairable and not piped and not _only_edits(report):
        yield f"next: eccfile repair {target}"
    if report.updates_lost:
        yield f"to protect those files again: eccfile update {target}"
    is_all_there = not (report.lost_bytes or any(not file.recoverable for file in report.files))
    lacks_parity = report.status is Status.UNRECOVERABLE and report.folder and is_all_there
    if (report.spans_missing or lacks_parity) and report.sidecar and not report.output:
        renew = f"protect -f {argument(report.folder or report.path)} -o {argument(report.sidecar)}"
        yield f"once you trust the data as it is, make a new sidecar: eccfile {renew}"
    if (
        report.output
        and report.folder
        and any(f.state is not FileState.ROTTED for f in report.files)
    ):
        yield f"{report.output} holds what was recorded, without any edits, moves or new files"
    if report.creator is not None:
        return
    if report.mtimes_lost:
        yield "most files have lost their mtimes, as in a copy, so rot is hard to tell from an edit"
        yield f"to record the new mtimes: eccfile update {target}"
    if left & {FileState.EDITED, FileState.MOVED, FileState.NEW}:
        yield f"to take in your changes: eccfile update {target}"
    undoable = {file.state for file in report.files if file.recoverable and not file.repaired}
    if left & undoable & {FileState.EDITED, FileState.MOVED}:
        yield f"to undo edits and moves: eccfile repair {target} --revert-edits"


def _only_edits(report: Report) -> bool:
    damaged = {file.state for file in report.files if file.damaged}
    sidecar_damaged = report.damaged_parity_blocks or report.metadata_damaged
    return damaged == {FileState.EDITED} and not sidecar_damaged


def _cell(share: float) -> str:
    return ".-+*#"[sum(share >= step for step in (1e-9, 0.01, 0.1, 0.5))]
