"""Describes the options of a sidecar as a whole: its code, its excludes and its volumes."""

from collections.abc import Sequence
from typing import NamedTuple

from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.protection.options import Protection
from eccfile.remembering.accounts import Settings


class SidecarOptions(NamedTuple):
    protection: Protection
    excludes: Sequence[bytes]
    #: The fewest volumes, or 0 for one file, and the limit on the size of each, or 0.
    volumes: int = 0
    volume_size: int = 0

    @classmethod
    def of(cls, settings: Settings) -> "SidecarOptions":
        protection = Protection.as_before(settings.code, settings.package, settings.recipe)
        return cls(protection, settings.recipe.excludes, settings.volumes, settings.volume_size)

    def is_like(self, other: "SidecarOptions") -> bool:
        if not self.protection.is_like(other.protection):
            return False
        if list(self.excludes) != list(other.excludes):
            return False
        return self.volumes == other.volumes and self.volume_size == other.volume_size


def settings_of(sidecar: NativeSet) -> Settings | None:
    """Return how a sidecar was made, or None if too little of it is left to tell."""
    origin = sidecar.origin
    if not (origin and origin.code):
        return None
    volumes = 0
    volume_size = 0
    if isinstance(sidecar.source, VolumeSource):
        cutting = sidecar.source.cutting
        volumes = cutting.count
        volume_size = cutting.size_limit
    return Settings(origin.code, origin.package, origin.recipe, volumes, volume_size)
