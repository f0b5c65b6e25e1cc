"""Reports in plain words."""

from __future__ import annotations

import os
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from eccfile.api.reports import FileReport, Report
from eccfile.cli.output import on_terminal
from eccfile.text import counted, format_size
from eccfile.verification.states import FileState, Status

if TYPE_CHECKING:
    from eccfile.api.reports import WriteReport

_MOST_RANGES = 20
_MOST_HARMLESS = 10
_MOST_LINES = 20
# So many names of one folder are still shown one by one.
_FEW = 2


def describe_written(report: WriteReport) -> list[str]:
    added = report.output_size - (report.size if report.kind == "container" else 0)
    share = f" ({added / report.size:.1%})" if report.size >= 1024 else ""
    what = format_size(report.size)
    if report.blake3 is None:
        what = f"{counted(report.files, 'file')}, {what}"
    return [
        f"{report.path} -> {report.output}: {what} protected with {format_size(added)}{share} "
        f"of {short_code(report.code)}",
        *(f"  skipped {name}: not a file, folder or link" for name in report.skipped),
        *(f"  {line}" for line in [*_too_large(report), *old_sidecar_lines(report)]),
    ]


def _too_large(report: WriteReport) -> Iterator[str]:
    if report.too_large:
        largest, others = report.too_large[0], len(report.too_large) - 1
        which = f"{largest} and {counted(others, 'other file')} are" if others else f"{largest} is"
        yield f"{which} too large to come back if deleted, though damage can be repaired"
        yield f"with -r {report.redundancy_needed}, any one file would come back"


def old_sidecar_lines(report: WriteReport, verb: str = "is") -> Iterator[str]:
    """Say that the old sidecar is kept, and how to use it."""
    yield from named("may have rotted, and is taken in as it is", report.maybe_rotted)
    if report.old_sidecar:
        target = target_of(report.path, report.output)
        yield f"the old sidecar {verb} kept as {report.old_sidecar}, in case this is a loss"
        yield "delete that once you are sure. To get the old bytes back instead:"
        yield f"  eccfile undo {target} && eccfile repair {target} --revert-edits"


def named(label: str, paths: Sequence[str]) -> Iterator[str]:
    """Yield a line for each path. A long list is folded by folder, as deep as there is room for."""
    if len(paths) <= _MOST_LINES:
        yield from (f"{label}: {path}" for path in paths)
        return
    groups = [list(paths)]
    for depth in range(1, max(path.count("/") for path in paths) + 1):
        folders: dict[str, list[str]] = {}
        for path in paths:
            folders.setdefault("/".join(path.split("/")[:-1][:depth]), []).append(path)
        if len(folders) > _MOST_LINES and len(groups) > 1:
            break
        groups = list(folders.values())
    for group in groups:
        if len(group) <= _FEW:
            yield from (f"{label}: {path}" for path in group)
        else:
            folder = os.path.commonpath([os.path.dirname(path) for path in group]) or "."
            yield f"{label}: {counted(len(group), 'name')} in {folder}/"


def undo_line(report: WriteReport | Report, sidecar: str | None) -> Iterator[str]:
    if report.undo:
        yield f"the overwritten bytes are saved in {report.undo}"
        yield f"to put them back: eccfile undo {target_of(report.path, sidecar)}"
        if not report.undo.startswith(f"{sidecar}.undo/"):
            yield "they could not be saved beside the sidecar; that other place may not last"


def target_of(path: str, sidecar: str | None) -> str:
    """The arguments that name this data and its sidecar on a command line."""
    if sidecar and os.path.abspath(sidecar) != os.path.abspath(path) + ".parity":
        return f"{argument(path)} --parity {argument(sidecar)}"
    return argument(path)


def short_code(spec: str) -> str:
    return spec if len(spec) <= 60 else spec[:57] + "..."


def describe_check(report: Report, command: str, salvaged: bool = False) -> list[str]:
    """For `decode`, `verify` or `repair`; `salvaged` if --partial was given."""
    details = [*_damage(report), *_files(report, command), *_losses(report, salvaged)]
    if command == "verify" and on_terminal() and any(report.damage_map):
        details.append(f"where: [{''.join(map(_cell, report.damage_map))}]")
        details.append("        . intact   - under 1%   + under 10%   * under 50%   # more")
    details += undo_line(report, report.sidecar)
    if command != "update":
        details += _advice(report, command, salvaged)
    return [_headline(report, command), *(f"  {line}" for line in details)]


def _headline(report: Report, command: str) -> str:
    edits = [file for file in report.files if file.state is FileState.EDITED]
    verdict = {
        Status.INTACT: f"intact ({format_size(report.size)})",
        Status.REPAIRABLE: "edited since it was protected"
        if _only_edits(report)
        else "damaged, and repairable",
        Status.REPAIRED: f"repaired, and verified exact ({format_size(report.size)})",
        Status.UNRECOVERABLE: "damaged beyond repair",
    }[report.status]
    if report.status is Status.UNRECOVERABLE and not (report.lost_bytes or report.spans_missing):
        verdict = "not all readable" if any(file.error for file in report.files) else verdict
    failed = sum(bool(file.error) for file in report.files)
    if report.status is Status.REPAIRABLE and failed and command != "verify":
        verdict = f"finished, apart from {counted(failed, 'name')} that could not be written"
    if report.status is Status.REPAIRED and any(not file.repaired for file in edits):
        verdict = "repaired, apart from edits"
    return f"{report.path}{f' -> {report.output}' if report.output else ''}: {verdict}"


def _damage(report: Report) -> Iterator[str]:
    if report.text_mode:
        yield f"a text-mode transfer converted its line endings ({report.text_mode})"
    parts = []
    if report.damaged_blocks:
        parts.append(f"{report.damaged_blocks:,} of {counted(report.data_blocks, 'data block')}")
    if report.damaged_parity_blocks:
        parts.append(counted(report.damaged_parity_blocks, "parity block"))
    if report.metadata_damaged:
        parts.append("copies of the header or catalog")
    if parts:
        yield f"damaged: {', '.join(parts)}"
    if report.sidecar and (report.damaged_parity_blocks or report.metadata_damaged):
        yield f"the sidecar {report.sidecar} took some of the damage"
    if report.moved_blocks:
        yield f"found out of place: {counted(report.moved_blocks, 'block')}"
    if report.unreadable_bytes:
        yield f"unreadable: {format_size(report.unreadable_bytes)}; this disk is failing"
    if report.foreign_bytes:
        yield f"ignored: {format_size(report.foreign_bytes)} that eccfile did not write"
    for copy in report.copies:
        if copy.related:
            yield f"{copy.path}: gave {counted(copy.blocks_used, 'block')}"
        else:
            yield f"{copy.path}: adds nothing; it is a copy of some other file"
    if report.margin_used and not report.lost_bytes:
        yield f"the worst stripe used {report.margin_used:.0%} of its margin"
    if report.backup:
        yield f"the file as it was, with those bytes, is kept as {report.backup}"


def _files(report: Report, command: str) -> Iterator[str]:
    shown: Counter[FileState] = Counter()
    for file in report.files:
        shown[file.state] += 1
        if file.damaged or file.error or shown[file.state] <= _MOST_HARMLESS:
            yield f"{file.state}: {file.path}{_fate(file, report, command)}"
    if _is_folder(report):
        counts = [f"{count:,} {state}" for state, count in shown.items()]
        yield ", ".join([f"{counted(report.intact_files, 'file')} intact", *counts])


def _fate(file: FileReport, report: Report, command: str) -> str:
    notes = []
    if file.moved_to and file.damaged:
        notes.append("rotted")
    if file.error:
        notes.append(file.error)
    elif file.repaired and not report.output:
        notes.append("restored" if file.state is not FileState.ROTTED else "repaired")
    elif file.state is FileState.UNCHECKED:
        notes.append("no damage seen, but the sidecar has lost the span for a part of it")
    elif not file.recoverable:
        edit = file.state is FileState.EDITED
        notes.append("too far to revert" if edit else "beyond repair")
    if (
        file.state is FileState.EDITED
        and command == "repair"
        and not (file.repaired or file.backup)
    ):
        notes.append("left alone")
    if file.saved_as:
        notes.append(f"what is left of it is saved as {file.saved_as}")
    if file.mtime_refused:
        notes.append("only its owner may set its mtime back, so it has a new one")
    if file.backup:
        notes.append(f"the replaced version is kept as {file.backup}")
    moved = f" -> {file.moved_to}" if file.moved_to else ""
    return moved + (f" ({'; '.join(notes)})" if notes else "")


def _losses(report: Report, salvaged: bool) -> Iterator[str]:
    if report.spans_missing:
        yield "whole spans are missing" + (
            "" if report.blake3 or report.sidecar else ": it ends early"
        )
    if report.lost_bytes:
        yield f"lost: {format_size(report.lost_bytes)} of {format_size(report.size)}"
    if salvaged and report.status is Status.UNRECOVERABLE:
        doubtful = [("", *span) for span in report.doubtful] or [
            (f" of {file.path}", *span) for file in report.files for span in file.doubtful
        ]
        for where, start, stop in doubtful[:_MOST_RANGES]:
            yield f"doubtful: bytes {start} to {stop - 1}{where}"
        if len(doubtful) > _MOST_RANGES:
            yield f"and {len(doubtful) - _MOST_RANGES:,} more ranges; --json lists them all"
        if report.output or report.sidecar:
            yield "all else has been written"
        else:
            yield "moved blocks cannot be repaired in place; `decode --partial` saves them"


def _advice(report: Report, command: str, salvaged: bool) -> Iterator[str]:
    piped = report.path.startswith("<") and not os.path.exists(report.path)
    target = "-" if piped else target_of(report.path, report.sidecar)
    left = {file.state for file in report.files if not file.repaired and not report.output}
    repairable = {"verify": Status.REPAIRABLE, "decode": Status.REPAIRED}.get(command)
    if report.status is Status.UNRECOVERABLE and report.text_mode:
        yield "next: transfer it again in binary mode"
    elif (report.lost_bytes or report.spans_missing) and not (report.output or salvaged):
        saving = f"{'repair' if report.sidecar else 'decode'} {target} --partial"
        yield f"next: add another copy with --from, or save what is left: eccfile {saving}"
    elif report.status is repairable and not piped and not _only_edits(report):
        yield f"next: eccfile repair {target}"
    if report.spans_missing and report.sidecar and not report.output:
        renew = f"protect -f {argument(report.path)} -o {argument(report.sidecar)}"
        yield f"once you trust the data as it is, make a new sidecar: eccfile {renew}"
    if (
        report.output
        and _is_folder(report)
        and any(f.state is not FileState.ROTTED for f in report.files)
    ):
        yield f"{report.output} holds what was recorded, without any edits, moves or new files"
    if report.mtimes_lost:
        yield "most files have lost their mtimes, as in a copy, so rot is hard to tell from an edit"
        yield f"to record the new mtimes: eccfile update {target}"
    if left & {FileState.EDITED, FileState.MOVED, FileState.NEW}:
        yield f"to take in your changes: eccfile update {target}"
    undoable = {file.state for file in report.files if file.recoverable and not file.repaired}
    if left & undoable & {FileState.EDITED, FileState.MOVED}:
        yield f"to undo edits and moves: eccfile repair {target} --revert-edits"


def argument(path: str) -> str:
    """Quote a path so that it can be pasted into a shell."""
    path = f"./{path}" if path.startswith("-") else path
    if path.isprintable():
        return shlex.quote(path)
    plain = (
        chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in os.fsencode(path)
    )
    return f"$'{''.join(plain)}'"


def _is_folder(report: Report) -> bool:
    return bool(report.sidecar) and os.path.isdir(report.path)


def _only_edits(report: Report) -> bool:
    damaged = {file.state for file in report.files if file.damaged}
    sidecar_damaged = report.damaged_parity_blocks or report.metadata_damaged
    return damaged == {FileState.EDITED} and not sidecar_damaged


def _cell(share: float) -> str:
    return ".-+*#"[sum(share >= step for step in (1e-9, 0.01, 0.1, 0.5))]
