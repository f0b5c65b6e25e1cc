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

_IF_NOT_HERE = (
    "Mount its disk, or name it and give the sidecar with --parity. If it is gone for good, delete "
    "the sidecar"
)
_IF_WRONG = "Name the right one with --parity, or make a new one with `eccfile protect -f`"


def require_right_sidecar(sidecar: ParitySet, checked: Verification, *, named: bool) -> None:
    """Refuse a sidecar that has nothing to do with these bytes. It is `named` if it was chosen."""
    files = checked.files
    require_whole_folder(sidecar, files)
    if files.part and len(files.tree.stats) > len(files.matching.new):
        return  # Some recorded name is here, and the part alone can say no more.
    _require_related(sidecar, checked, named)
    verdicts = [each for each in checked.verdicts.values() if each.evidence.entry.has_content]
    here = checked.intact_files or any(use.blocks for use in checked.summary.totals.copies)
    for verdict in verdicts:
        file = verdict.evidence
        here = here or bool(
            file.status or file.error or file.blocked or file.recognised or verdict.holder
        )
    if not here and not all(verdict.evidence.recoverable for verdict in verdicts):
        raise not_here(sidecar, checked.files.path)


def require_recorded_part(sidecar: ParitySet, files: ProtectedFiles, *, or_new: bool) -> None:
    """Refuse a part of which the sidecar has no record, unless it is new and that is allowed."""
    name = files.part.name
    matching = files.matching
    path = printable(files.part_path)
    moved_here = name in (*matching.certain.values(), *matching.likely.values())
    if not name or name in matching.gone or moved_here or files.tree.refusal(name):
        return
    if name in files.tree.stats:
        if or_new or name not in matching.new:
            return
        advice = "it is new, and `eccfile update` takes it in"
    elif system.path.lexists(files.part_path):
        advice = "it is excluded, and `eccfile info` lists the excludes"
    else:
        advice = "there is no such file or folder either"
    if not matching.complete:
        advice = "that has lost whole spans, so check the whole folder"
    raise FormatError(
        f"{path} is not recorded in the sidecar {printable(sidecar.source.name)}: {advice}"
    )


def require_whole_folder(sidecar: ParitySet, files: ProtectedFiles) -> None:
    """Refuse a subfolder of what the sidecar protects. All else would seem to be deleted."""
    moves = files.matching.moves
    above = Counter(old[: -len(new) - 1] for old, new in moves.items() if old.endswith(b"/" + new))
    for part, count in above.most_common(1):
        inside = system.path.realpath(os.fsencode(files.path)).endswith(
            b"/%s/%s" % (sidecar.made_for, part)
        )
        renamed = sidecar.made_for != folder_name(files.path)
        recorded = len(files.tree.stats) - len(files.matching.new)
        rest = any(
            entry.size and not entry.name.startswith(part + b"/")
            for span in sidecar.spans()
            for entry in (span.current_entries if isinstance(span, Span) else ())
            if entry.name not in files.tree.stats and entry.name not in moves
        )
        if rest and (inside or (renamed and count > recorded)):
            raise WrongSidecarError(
                f"{printable(files.path)} is only the subfolder '{printable(part)}' of the folder "
                f"'{printable(sidecar.made_for or b'')}' that {printable(sidecar.source.name)} "
                "protects; nothing was changed. Put it back into that folder, and name it there"
            )


def not_here(sidecar: ParitySet, path: str) -> StorageError:
    error = StorageError(
        f"the data is not here: none of the data that {printable(sidecar.source.name)} protects is "
        f"in {printable(path)}, so nothing was written. {_IF_NOT_HERE}"
    )
    error.last_resort = _IF_NOT_HERE
    return error


def _require_related(sidecar: ParitySet, checked: Verification, named: bool) -> None:
    files = checked.files
    verdicts = checked.verdicts.values()
    found = [verdict.evidence for verdict in verdicts]
    any_bytes = any(status.size for status in files.tree.stats.values() if status.is_file)
    if checked.any_recognised or sidecar.made_for is None or not any_bytes:
        return
    if any(file.error for file in found) or not any(verdict.damaged for verdict in verdicts):
        return
    if sidecar.is_folder:
        strangers = not (checked.intact_files or any(file.status for file in found))
        wrong = sidecar.made_for != folder_name(files.path) or (named and strangers)
    else:
        entry = found[0].entry
        status = found[0].status
        assert status is not None
        replaced = status.size != entry.size and not found[0].recoverable
        other_time = not checked.clock.kept(entry.mtime_ns, status.mtime_ns)
        wrong = files.made_for_other_name or (other_time and (named or replaced))
    if wrong:
        raise wrong_sidecar(sidecar, files.path, "none of its data is here")


def wrong_sidecar(sidecar: ParitySet, path: str, evidence: str) -> WrongSidecarError:
    error = WrongSidecarError(
        f"{printable(sidecar.source.name)} is the wrong sidecar for {printable(path)}, or all of "
        f"that has been replaced: it was made for '{printable(sidecar.made_for or b'')}', and "
        f"{evidence}; nothing was changed. {_IF_WRONG}"
    )
    error.last_resort = _IF_WRONG
    return error
