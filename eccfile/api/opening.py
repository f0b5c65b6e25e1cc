"""Opens a container or sidecar, with its data and with the other copies that may help."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from eccfile.api.reports import Report
from eccfile.arrays import Integers
from eccfile.errors import (
    EccfileError,
    FormatError,
    StorageError,
    UsageError,
    WrongSidecarError,
    replace_last_resort,
)
from eccfile.memory import Memory
from eccfile.parity.base import ParitySet
from eccfile.parity.copies import Copy
from eccfile.parity.finding.lookup import advice_on_data, advice_on_parity, advice_without_sidecar
from eccfile.parity.finding.naming import Pair
from eccfile.parity.native.opening import open_copy, open_parity_set, require_no_writer
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.reader import NotAnEccfileError
from eccfile.platform import system
from eccfile.storage.endpoints import (
    Endpoint,
    PathName,
    is_device,
    is_path,
    name_of,
)
from eccfile.storage.mapfile import read_mapfile
from eccfile.text import printable
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles, list_files
from eccfile.verification.part import Part
from eccfile.verification.states import Status
from eccfile.work import Work

if TYPE_CHECKING:
    from eccfile.parity.par2.parity_set import Par2Set


@contextlib.contextmanager
def open_container(
    source: Endpoint,
    memory: Memory,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    """Open a container and its other copies. A sidecar is refused."""
    unrescued = None if mapfile is None else read_mapfile(mapfile)
    with open_parity_set(source, copies, unrescued=unrescued, memory=memory) as (container, others):
        if not container.holds_data:
            raise UsageError(
                f"{printable(name_of(source))} is a sidecar, which holds parity but no data; "
                "use `eccfile verify` or `eccfile repair` on the file or folder that it protects"
            )
        yield container, ProtectedFiles(name_of(source), others)


@contextlib.contextmanager
def open_any(
    paired: Pair,
    work: Work,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    *,
    lock: bool = False,
    offline: bool = False,
    presume: bool = False,
) -> Iterator[tuple[ParitySet, ProtectedFiles]]:
    """Do as `open_pair` does, for a PAR2 set too."""
    if not paired.par2:
        comparing = Comparing(work, presume)
        with open_pair(
            paired, work.memory, comparing, copies, mapfile, lock=lock, offline=offline
        ) as opened:
            yield opened
        return
    if mapfile is not None:
        raise UsageError("--mapfile does not go with a PAR2 set; leave it out")
    with open_par2(paired, work, copies, lock=lock) as (par2, others):
        path = paired.data_path if paired.named else name_of(paired.parity_file)
        yield par2, ProtectedFiles(path, others, par2.tree)


@contextlib.contextmanager
def open_par2(
    paired: Pair, work: Work, copies: Sequence[Endpoint] = (), *, lock: bool = False
) -> Iterator[tuple["Par2Set", list[Copy]]]:
    """Open a PAR2 set, and the other copies."""
    from eccfile.parity.par2.opening import open_set

    name = name_of(paired.parity_file)
    folder = paired.data or ""
    if system.path.isfile(folder):
        raise UsageError("with a PAR2 set as --parity, name the folder that holds its files")
    with contextlib.ExitStack() as stack:
        others = [open_copy(name_of(copy), copy, stack) for copy in copies]
        try:
            opening = open_set(name, folder, others, work, lock=lock)
            par2 = stack.enter_context(opening)
            yield par2, others
        except StorageError as error:
            if not error.last_resort:
                raise
            raise StorageError(
                f"the data is not here: none of the files of {printable(name)} is in "
                f"{printable(folder or '.')}, so nothing was written. Name the folder that holds "
                "them, and give the set with --parity"
            ) from error


@contextlib.contextmanager
def open_pair(
    paired: Pair,
    memory: Memory,
    comparing: Comparing,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    *,
    lock: bool = False,
    offline: bool = False,
) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    """Open a container, or a sidecar and its data. The mapfile describes whichever has the data.

    A run that may write to them sets `lock`. If the data is `offline`, it is not looked at.
    """
    unrescued = None if mapfile is None else read_mapfile(mapfile)
    with open_parity_file(paired, memory, copies, unrescued, lock=lock) as (parity_set, others):
        if offline and not parity_set.holds_data:
            yield parity_set, ProtectedFiles(parity_set.source.name, others, offline=True)
            return
        fitted = paired.fitted_to(parity_set)
        if unrescued is not None and parity_set.is_folder:
            raise UsageError("a mapfile describes one file, so it cannot go with a folder")
        if fitted.data is None:
            yield parity_set, ProtectedFiles(name_of(paired.parity_file), others)
        else:
            files = list_files(
                parity_set, fitted.data, Part(fitted.part), parity_set.excludes, comparing
            )
            yield parity_set, replace(files, copies=others, unrescued=unrescued)


@contextlib.contextmanager
def open_parity_file(
    paired: Pair,
    memory: Memory,
    copies: Sequence[Endpoint] = (),
    unrescued: Integers | None = None,
    *,
    lock: bool = False,
) -> Iterator[tuple[NativeSet, list[Copy]]]:
    """Open the container or sidecar of a pair, and do not look at its data yet."""
    has_data = paired.data_path != name_of(paired.parity_file)
    if lock and has_data and is_device(paired.data_path):
        raise UsageError(
            f"{printable(paired.data_path)} is a device, which eccfile only reads; write a "
            "repaired image with `eccfile repair` and -o"
        )
    size = 0
    if has_data and system.path.isfile(paired.data_path):
        size = system.path.getsize(paired.data_path)
    opening = open_parity_set(
        paired.parity_file,
        copies,
        unrescued=unrescued,
        rereads=lock or has_data,
        data_size=size,
        lock=lock,
        from_disk=True,
        memory=memory,
    )
    with contextlib.ExitStack() as stack:
        try:
            opened = stack.enter_context(opening)
        except NotAnEccfileError as error:
            if paired.data is not None or not is_path(paired.parity_file):
                raise
            advice = advice_without_sidecar(name_of(paired.parity_file))
            raise FormatError(f"{error}, and it has no sidecar beside it; {advice}") from error
        try:
            yield opened
        except (StorageError, WrongSidecarError) as error:
            if error.last_resort:
                _advise_on_what_fits(error, paired, opened[0].source.name)
            raise


def _advise_on_what_fits(error: EccfileError, paired: Pair, sidecar: str) -> None:
    """Replace advice that would destroy a record, if the right sidecar or data is in sight."""
    advice = None
    if isinstance(error, WrongSidecarError):
        advice = advice_on_parity(paired.data_path)
    if not advice:
        advice = advice_on_data(sidecar, paired.data_path)
    if advice:
        replace_last_resort(error, advice)


def require_true_verdict(parity_set: ParitySet, report: Report) -> Report:
    """Return the report of a run that holds no lock, unless a writer may have misled it."""
    if report.status is not Status.INTACT and isinstance(parity_set, NativeSet):
        require_no_writer(parity_set)
    return report
