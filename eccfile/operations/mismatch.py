"""Telling the wrong sidecar from heavy damage."""

from eccfile.errors import WrongSidecarError
from eccfile.operations.protect import folder_name
from eccfile.operations.sidecar import Sidecar
from eccfile.operations.survey import Survey
from eccfile.storage.tree import same_mtime
from eccfile.text import printable


def require_right_sidecar(survey: Survey, *, named: bool) -> None:
    """Refuse a sidecar that has nothing to do with these bytes; `named` if it was chosen."""
    sidecar, origin = survey.sidecar, survey.sidecar.origin
    sizes = [seen.size for seen in sidecar.tree.seen.values() if seen.is_file]
    findings = list(survey.findings.values())
    if survey.any_recognised or not (origin and any(sizes) and findings):
        return
    if any(finding.error for finding in findings) or not any(f.damaged for f in findings):
        return
    if sidecar.folder:
        made_for = origin.folder_name
        strangers = not any(finding.seen for finding in findings)
        wrong = made_for != folder_name(sidecar.path) or (named and strangers)
    else:
        entry, seen, made_for = findings[0].entry, findings[0].seen, findings[0].entry.name
        assert seen is not None
        replaced = seen.size != entry.size and not findings[0].recoverable
        other_time = not same_mtime(entry.mtime_ns, seen.mtime_ns)
        wrong = sidecar.renamed() or (other_time and (named or replaced))
    if wrong:
        raise wrong_sidecar(sidecar, made_for, "none of its data is here")


def wrong_sidecar(sidecar: Sidecar, made_for: bytes, evidence: str) -> WrongSidecarError:
    return WrongSidecarError(
        f"{printable(sidecar.carrier.source.name)} is the wrong sidecar for "
        f"{printable(sidecar.path)}, or all of that has been replaced: it was made for "
        f"'{printable(made_for)}', and {evidence}; nothing was changed. Name "
        "the right one with --parity, or make a new one with `eccfile protect -f`"
    )
