"""Says what to type after a check or a repair. A test follows each of these pieces of advice."""

from collections.abc import Iterator, Sequence

from eccfile.api.reports import Report
from eccfile.cli.wording import CHECKING_COMMANDS, argument, only_edits, output_for, target_of
from eccfile.parity.native.volumes.search import holds_several_volumes
from eccfile.platform import system
from eccfile.storage.endpoints import is_device
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at
from eccfile.text import counted
from eccfile.verification.states import FileState, Status

# For each command, the status after which the stored data still needs a repair.
_WHEN_TO_REPAIR = {
    "verify": Status.REPAIRABLE,
    "scrub": Status.REPAIRABLE,
    "decode": Status.REPAIRED,
}


def advice(
    report: Report,
    command: str,
    *,
    has_tried_partial: bool,
    wanted_output: str | None,
    copies: Sequence[str],
) -> Iterator[str]:
    """Yield what the user can type next, after this report of the `command`.

    `wanted_output` is what `repair -o` was to write. `copies` are the other inputs, which a repair
    will need too.
    """
    # A report names a stream as in `<stream>`.
    has_stream_name = report.path.startswith("<")
    is_piped = has_stream_name and not system.path.exists(report.path)
    target = "-"
    if not is_piped:
        target = target_of(report.path, report.sidecar, report.folder)
    with_copies = target
    for copy in copies:
        with_copies += f" --from {argument(copy)}"
    if report.parity_only:
        if report.status is not Status.INTACT and report.creator is None:
            yield "next: run `eccfile repair` on the data, which repairs the sidecar too"
        return
    needs_repair = report.status is _WHEN_TO_REPAIR.get(command)
    if report.status is Status.UNRECOVERABLE and report.text_mode:
        yield "next: transfer it again in binary mode"
    elif (report.lost_bytes or report.spans_missing) and not report.output:
        yield from _after_a_loss(report, command, with_copies)
        if not has_tried_partial:
            yield from _on_what_is_left(report, with_copies, wanted_output)
    elif needs_repair and not is_piped and not only_edits(report):
        damaged = [file.path for file in report.files if file.damaged]
        yield f"next: eccfile repair {with_copies}{needed_output(report, damaged)}"
    if report.creator is None:
        yield from _on_the_sidecar(report, target)
        yield from _on_changes(report, command, target)


def needed_output(report: Report, damaged: Sequence[str]) -> str:
    """Return the option that a repair of the `damaged` files needs if it cannot write in place.

    A device is never written to, and neither is a file of joined volumes.
    """
    if report.sidecar and is_device(report.path):
        return " -o repaired.img"
    if report.sidecar:
        par2_folder = None if report.creator is None else report.folder
        return output_for(damaged, par2_folder=par2_folder)
    if report.volumes:
        file = file_at(SafePath.of(report.path))
        if file and holds_several_volumes(file):
            return " -o repaired.ecc"
    return output_for([report.path], par2_folder=None)


def _after_a_loss(report: Report, command: str, target: str) -> Iterator[str]:
    if report.slices_lacking:
        lacking = counted(report.slices_lacking, "more recovery slice")
        yield f"next: get volumes of this set with {lacking}, and put them beside the others"
    else:
        yield "next: if you have another copy, add it with --from"
    damaged = [file for file in report.files if file.damaged]
    states = {file.state for file in damaged if file.recoverable}
    states.discard(FileState.EDITED)
    if states and command in CHECKING_COMMANDS:
        yield f"to repair the files that can be: eccfile repair {target}"


def _on_what_is_left(report: Report, target: str, wanted_output: str | None) -> Iterator[str]:
    if report.sidecar is None:
        yield f"to save what is left: eccfile decode {target} --partial{_free_output(report)}"
    elif wanted_output:
        copy = argument(wanted_output)
        yield f"to copy what is left: eccfile repair {target} --partial -o {copy}"
    elif any(file.partly_recoverable for file in report.files):
        yield f"to save what is left: eccfile repair {target} --partial"


def _free_output(report: Report) -> str:
    """Return the option that `decode` needs if its usual output name is unknown or taken."""
    stem = report.path.removesuffix(".ecc")
    has_stream_name = report.path.startswith("<")
    if has_stream_name or not system.path.lexists(stem):
        return ""
    return f" -o {argument(stem + '.saved')}"


def _on_the_sidecar(report: Report, target: str) -> Iterator[str]:
    """Advise on a sidecar that no longer protects all of the data."""
    if report.updates_lost:
        yield f"to protect those files again: eccfile update {target}"
    if not report.sidecar or report.output:
        return
    is_all_there = not report.lost_bytes and all(file.recoverable for file in report.files)
    lacks_parity = report.status is Status.UNRECOVERABLE and report.folder and is_all_there
    if report.spans_missing or lacks_parity:
        data = argument(report.folder or report.path)
        sidecar = argument(report.sidecar)
        renew = f"-f {data} -o {sidecar}"
        yield f"once you trust the data as it is, make a new sidecar: eccfile protect {renew}"


def _on_changes(report: Report, command: str, target: str) -> Iterator[str]:
    """Say how to record the user's edits, moves and deletions, or how to take them back."""
    lost = {file.state for file in report.files if not file.recoverable}
    if report.spans_missing or FileState.ROTTED in lost:  # An update would refuse.
        return
    untouched = []
    if not report.output:
        untouched = [file for file in report.files if not file.repaired]
    left = {file.state for file in untouched}
    if report.mtimes_lost:
        yield "most files have lost their mtimes, as in a copy, so rot is hard to tell from an edit"
        yield f"to record the new mtimes: eccfile update {target}"
    if report.folder and FileState.MISSING in left:
        yield f"if you have deleted those files on purpose: eccfile update {target}"
    elif left & {FileState.EDITED, FileState.MOVED, FileState.NEW}:
        yield f"to record your changes: eccfile update {target}"
    undoable = {file.state for file in untouched if file.recoverable}
    if report.folder and undoable & {FileState.EDITED, FileState.MOVED}:
        yield f"to undo edits and moves: eccfile repair {target} --revert-edits"
    elif FileState.EDITED in undoable:
        # A plain repair undoes the edit of a lone file. Only `repair --each` leaves it alone.
        flag = " --revert-edits" if command == "repair" else ""
        yield f"to undo the edit: eccfile repair {target}{flag}"
