"""Tells heavy damage from the wrong sidecar, and from data that is not here at all."""

import os
from collections import Counter

from eccfile.errors import FormatError, StorageError, WrongSidecarError
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.recording import folder_name
from eccfile.platform import system
from eccfile.text import printable
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import Verification
from eccfile.verification.verdicts import FileVerdict

_IF_NOT_HERE = (
    "Mount its disk, or name it and give the sidecar with --parity. If it is gone for good, delete "
    "the sidecar"
)
_IF_WRONG = "Name the right one with --parity, or make a new one with `eccfile protect -f`"


def require_right_sidecar(sidecar: ParitySet, checked: Verification, *, named: bool) -> None:
    """Refuse a sidecar that has nothing to do with these bytes. It is `named` if it was chosen."""
    files = checked.files
    require_whole_folder(sidecar, files)
    if files.part and _count_recorded(files) > 0:
        return  # Some recorded name is here, and the part alone can say no more.
    _require_related(sidecar, checked, named)
    all_verdicts = checked.verdicts.values()
    verdicts = [verdict for verdict in all_verdicts if verdict.evidence.entry.has_content]
    if checked.intact_files or any(map(_has_left_a_trace, verdicts)):
        return  # Some of the data is here.
    if any(use.blocks for use in checked.summary.totals.copies):
        return  # A `--from` copy helps.
    if all(verdict.evidence.recoverable for verdict in verdicts):
        return  # The parity alone can restore all of it.
    raise not_here(sidecar, files.path)


def _count_recorded(files: ProtectedFiles) -> int:
    """Count the names on the disk that have a record."""
    return len(files.tree.stats) - len(files.matching.new)


def _has_left_a_trace(verdict: FileVerdict) -> bool:
    """Tell whether anything has the name of a recorded file, or any of its bytes."""
    file = verdict.evidence
    is_name_taken = file.status or file.error or file.blocked
    return bool(is_name_taken or file.recognised or verdict.holder)


def require_recorded_part(sidecar: ParitySet, files: ProtectedFiles, *, or_new: bool) -> None:
    """Refuse a part of which the sidecar has no record, unless it is new and that is allowed."""
    name = files.part.name
    matching = files.matching
    path = printable(files.part_path)
    if not name or name in matching.gone:
        return
    if name in matching.certain.values() or name in matching.likely.values():
        return  # A recorded file has moved here.
    if files.tree.refusal(name):
        return
    if name in files.tree.stats:
        if or_new or name not in matching.new:
            return
        advice = "it is new, and `eccfile update` records it"
    elif system.path.lexists(files.part_path):
        advice = "it is excluded, and `eccfile info` lists the excludes"
    else:
        advice = "there is no such file or folder either; if it once was, see `eccfile history`"
    if not matching.complete:
        advice = "a part of that is destroyed, so check the whole folder"
    raise FormatError(
        f"{path} is not recorded in the sidecar {printable(sidecar.source.name)}: {advice}"
    )


def require_whole_folder(sidecar: ParitySet, files: ProtectedFiles) -> None:
    """Refuse a subfolder of what the sidecar protects. All else would seem to be deleted."""
    # The files of such a subfolder seem to have moved from it to the top.
    above = Counter[bytes]()
    for old, new in files.matching.moves.items():
        if old.endswith(b"/" + new):
            above[old.removesuffix(b"/" + new)] += 1
    if not above:
        return
    [(subfolder, moved_up)] = above.most_common(1)
    real_path = system.path.realpath(os.fsencode(files.path))
    is_inside = real_path.endswith(b"/%s/%s" % (sidecar.made_for, subfolder))
    has_other_name = sidecar.made_for != folder_name(files.path)
    if not _lacks_data_outside(subfolder, sidecar, files):
        return  # Nothing would seem to be deleted.
    if is_inside or (has_other_name and moved_up > _count_recorded(files)):
        raise WrongSidecarError(
            f"{printable(files.path)} is only the subfolder '{printable(subfolder)}' of the folder "
            f"'{printable(sidecar.made_for or b'')}' that {printable(sidecar.source.name)} "
            "protects; nothing was changed. Put it back into that folder, and name it there"
        )


def _lacks_data_outside(subfolder: bytes, sidecar: ParitySet, files: ProtectedFiles) -> bool:
    """Tell whether a recorded file outside the subfolder is neither in its place nor moved."""
    moves = files.matching.moves
    for span in sidecar.spans():
        if not isinstance(span, Span):
            continue
        for entry in span.current_entries:
            if entry.name in files.tree.stats or entry.name in moves:
                continue
            if not entry.size:
                continue
            if not entry.name.startswith(subfolder + b"/"):
                return True
    return False


def not_here(sidecar: ParitySet, path: str) -> StorageError:
    """Make the error for data that is absent, as it is on an empty mount point."""
    error = StorageError(
        f"the data is not here: none of the data that {printable(sidecar.source.name)} protects is "
        f"in {printable(path)}, so nothing was written. {_IF_NOT_HERE}"
    )
    error.last_resort = _IF_NOT_HERE
    return error


def _require_related(sidecar: ParitySet, checked: Verification, named: bool) -> None:
    """Refuse the sidecar if none of its bytes are here, and something else speaks against it."""
    files = checked.files
    if checked.any_recognised:
        return  # Some of its bytes are here.
    if sidecar.made_for is None:
        return  # It does not say what it was made for.
    statuses = files.tree.stats.values()
    if not any(status.is_file and status.size for status in statuses):
        return  # No other data is here either.
    verdicts = checked.verdicts.values()
    if any(verdict.evidence.error for verdict in verdicts):
        return  # What cannot be read may be its data.
    if not any(verdict.damaged for verdict in verdicts):
        return  # Nothing differs from its records.
    if sidecar.is_folder:
        is_wrong = _is_for_other_folder(sidecar, checked, named)
    else:
        is_wrong = _is_for_other_file(checked, named)
    if is_wrong:
        raise wrong_sidecar(sidecar, files.path, "none of its data is here")


def _is_for_other_folder(sidecar: ParitySet, checked: Verification, named: bool) -> bool:
    """Judge by the names whether a folder with none of the recorded bytes is another one."""
    if sidecar.made_for != folder_name(checked.files.path):
        return True
    if not named:  # It was found by the folder's name, and was made for that name too.
        return False
    # Two folders may have the same name, so one of the recorded names must be here too.
    verdicts = checked.verdicts.values()
    any_name_is_here = any(verdict.evidence.status for verdict in verdicts)
    return not (checked.intact_files or any_name_is_here)


def _is_for_other_file(checked: Verification, named: bool) -> bool:
    """Judge whether a lone file with none of the recorded bytes is another one."""
    file = next(iter(checked.verdicts.values())).evidence
    assert file.status is not None
    if checked.files.made_for_other_name:
        return True
    if checked.clock.kept(file.entry.mtime_ns, file.status.mtime_ns):
        return False  # With its name and its mtime, it is the recorded file after heavy rot.
    has_other_size = file.status.size != file.entry.size
    is_replaced = has_other_size and not file.recoverable
    return named or is_replaced


def wrong_sidecar(sidecar: ParitySet, path: str, evidence: str) -> WrongSidecarError:
    """Make the error for a sidecar of other data. `evidence` is a clause that says why."""
    error = WrongSidecarError(
        f"{printable(sidecar.source.name)} is the wrong sidecar for {printable(path)}, or all of "
        f"that has been replaced: it was made for '{printable(sidecar.made_for or b'')}', and "
        f"{evidence}; nothing was changed. {_IF_WRONG}"
    )
    error.last_resort = _IF_WRONG
    return error
