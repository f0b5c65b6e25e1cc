"""Brings together a sidecar that is to be changed, its data and its options."""

from dataclasses import dataclass
from functools import cached_property

from eccfile.parity.native.parity_set import NativeSet
from eccfile.updating.appending import can_append_to
from eccfile.updating.layout import Layout
from eccfile.updating.options import SidecarOptions
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work


@dataclass(frozen=True)
class Job:
    sidecar: NativeSet
    files: ProtectedFiles
    layout: Layout
    old_options: SidecarOptions
    options: SidecarOptions
    work: Work
    #: The retired records are to end now.
    drops_retired: bool = False

    @property
    def has_new_options(self) -> bool:
        return not self.options.is_like(self.old_options)

    @property
    def must_rewrite(self) -> bool:
        """Whether a new sidecar is needed, even if no record changes."""
        return self.has_new_options or self.drops_retired or self.sidecar.appended.any_lost

    @cached_property
    def may_append(self) -> bool:
        return not self.must_rewrite and can_append_to(self.sidecar)

    @property
    def reuses_parity(self) -> bool:
        """Whether old spans may be kept: the code stays, and no checksum is lost."""
        same_code = self.options.protection.is_like(self.old_options.protection)
        return same_code and self.layout.has_all_checksums
