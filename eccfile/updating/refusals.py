"""Stops a change of a sidecar that must not be made. A dry run meets the same refusals."""

from fractions import Fraction
from typing import NamedTuple

from eccfile.errors import StorageError, UsageError
from eccfile.parity.recording import folder_name
from eccfile.storage.sources import failure
from eccfile.text import counted, format_size, parse_size, printable
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.reuse import Making
from eccfile.updating.scope import Scope
from eccfile.verification.wrong_sidecar import not_here, require_right_sidecar, wrong_sidecar


class LossLimit(NamedTuple):
    """What `--max-loss` allows: so many bytes, and such a share of all that is recorded."""

    size: int = 0
    share: Fraction = Fraction(0)

    @classmethod
    def parse(cls, given: int | str) -> "LossLimit":
        text = str(given).strip()
        try:
            if not text.endswith("%"):
                return cls(size=parse_size(text))
            percent = text[:-1]
            if 0 <= float(percent) <= 100:
                return cls(share=Fraction(percent) / 100)
        except ValueError:
            pass
        raise UsageError(
            f"--max-loss takes a size such as 500M, or a share such as 2%, not '{printable(text)}'"
        )

    def bytes_of(self, total: int) -> int:
        return self.size + int(self.share * total)


def require_readable(plan: SidecarPlan, scope: Scope) -> None:
    """Refuse to go on if the check could not read a file in the scope."""
    tree = plan.job.files.tree
    for name, verdict in plan.checked.verdicts.items():
        error = verdict.evidence.error
        if error and scope.takes(name):
            cause = OSError(0, error)
            raise failure("read", tree.path(name), cause)


def require_its_own_data(plan: SidecarPlan, *, named: bool) -> None:
    """Refuse to take the data of another sidecar, or an empty mount point, for a large change."""
    sidecar = plan.job.sidecar
    files = plan.job.files
    revision = plan.revision
    if files.lone_name:
        if files.made_for_other_name and plan.checked.verdicts:
            require_right_sidecar(sidecar, plan.checked, named=named)
        return
    size = plan.job.layout.size
    undecided = revision.held.keys() - revision.postponed
    gone = revision.outdated | undecided
    # A file that has only changed its place is still here.
    verdicts = plan.checked.verdicts
    gone -= {name for name in verdicts if verdicts[name].holder}
    records = revision.records
    gone_size = sum(records[name].size for name in gone)
    surviving_size = size - gone_size
    is_all_gone = size > 0 and surviving_size == 0
    if is_all_gone and not any(map(files.tree.has_file, gone)):
        raise not_here(sidecar, files.path)
    has_other_name = sidecar.made_for != folder_name(files.path)
    if has_other_name and 2 * surviving_size < size:
        raise wrong_sidecar(sidecar, files.path, "most of its data is not here")


def require_held_bytes(plan: SidecarPlan, advice: str) -> None:
    """Refuse to compute a span again if it covers a held record that cannot be recovered.

    The old parity of that span is all that is left of the record's bytes.
    """
    files = plan.job.files
    numbers = set()
    for span in plan.spans:
        if span.old and span.making is Making.HOLD:
            numbers.add(span.old.number)
    found = plan.checked.found
    for name in plan.revision.held:
        file = found.get(name)
        if not file or file.recoverable:
            continue
        if not numbers.isdisjoint(file.spans):
            sidecar = printable(plan.job.sidecar.source.name)
            path = printable(files.shown_path(name))
            raise StorageError(
                f"{sidecar} was not changed: the parity that must be computed again also covers "
                f"{path}, whose recorded bytes are neither there nor repairable. {advice}"
            )


def require_small_loss(plan: SidecarPlan, scope: Scope, limit: LossLimit) -> None:
    """Refuse if the deleted and edited files had more bytes than `--max-loss` allows.

    What is excluded does not count.
    """
    files = plan.job.files
    records = plan.revision.records
    sizes = {}
    for name in plan.revision.outdated:
        size = records[name].size
        if size and not scope.drops(name):
            sizes[name] = size
    loss = sum(sizes.values())
    allowed = limit.bytes_of(plan.job.layout.size)
    if loss > allowed:
        largest = max(sizes, key=lambda name: (sizes[name], name))
        largest_path = files.safe_path(largest).path
        raise StorageError(
            f"{printable(files.path)} was not updated: you have deleted or edited "
            f"{format_size(loss)} in {counted(len(sizes), 'file')}, which is more than the "
            f"{format_size(allowed)} that --max-loss allows. "
            f"The largest is {printable(largest_path)}. If you meant that, "
            "run `eccfile update` without the limit; if not, `eccfile verify` tells what can be "
            "restored"
        )
