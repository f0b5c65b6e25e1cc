"""Tells the wrong sidecar from heavy damage."""

from eccfile.errors import WrongSidecarError
from eccfile.sets.base import ParitySet
from eccfile.sets.entries import folder_name
from eccfile.storage.tree import same_mtime
from eccfile.text import printable
from eccfile.verification.sidecars import Verification


def require_right_sidecar(sidecar: ParitySet, checked: Verification, *, named: bool) -> None:
    """Refuse a sidecar that has nothing to do with these bytes. It is `named` if it was chosen."""
    files, verdicts = checked.files, checked.verdicts.values()
    found = [verdict.evidence for verdict in verdicts]
    any_bytes = any(status.size for status in files.tree.stats.values() if status.is_file)
    if checked.any_recognised or sidecar.made_for is None or not any_bytes:
        return
    if any(file.error for file in found) or not any(verdict.damaged for verdict in verdicts):
        return
    if sidecar.is_folder:
        strangers = not any(file.status for file in found)
        wrong = sidecar.made_for != folder_name(files.path) or (named and strangers)
    else:
        entry, status = found[0].entry, found[0].status
        assert status is not None
        replaced = status.size != entry.size and not found[0].recoverable
        other_time = not same_mtime(entry.mtime_ns, status.mtime_ns)
        wrong = files.made_for_other_name or (other_time and (named or replaced))
    if wrong:
        raise wrong_sidecar(sidecar, files.path, "none of its data is here")


def wrong_sidecar(sidecar: ParitySet, path: str, evidence: str) -> WrongSidecarError:
    return WrongSidecarError(
        f"{printable(sidecar.source.name)} is the wrong sidecar for {printable(path)}, or all of "
        f"that has been replaced: it was made for '{printable(sidecar.made_for or b'')}', and "
        f"{evidence}; nothing was changed. Name the right one with --parity, or make a new one "
        "with `eccfile protect -f`"
    )
