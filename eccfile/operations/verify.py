"""`verify`: the verdict that `repair` would reach, with nothing changed."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eccfile.errors import FormatError, UsageError
from eccfile.operations.container import ContainerReading, open_carrier
from eccfile.operations.inputs import as_list
from eccfile.operations.mismatch import require_right_sidecar
from eccfile.operations.pairing import Pair, pair, where_else
from eccfile.operations.reports import Report, Status
from eccfile.operations.sidecar import Sidecar, folder_copy
from eccfile.operations.survey import Survey
from eccfile.recovery.carrier import Carrier, NotAnEccfileError
from eccfile.recovery.copies import Copy
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of
from eccfile.storage.mapfile import read_mapfile
from eccfile.work import Progress, Work


def verify(
    path: Endpoint,
    *,
    parity: PathName | None = None,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Check a container, or a file or folder with a sidecar (`parity`, if it is not beside it).

    Damage is no error here: see the report's `status`.
    """
    work = Work(jobs, progress)
    with open_subject(pair(path, parity), as_list(copies), mapfile) as subject:
        if subject.sidecar:
            survey = Survey(subject.sidecar, subject.copies, work)
            require_right_sidecar(survey, named=parity is not None)
            return survey.report(survey.status())
        reading = ContainerReading(subject.carrier, subject.copies, work)
        for _ in reading.recoveries(parity=True):
            pass
        return reading.report(Status.REPAIRABLE)


class Subject(NamedTuple):
    carrier: Carrier
    copies: list[Copy]
    #: None for a container.
    sidecar: Sidecar | None


@contextlib.contextmanager
def open_subject(
    paired: Pair, copies: Sequence[Endpoint] = (), mapfile: PathName | None = None
) -> Iterator[Subject]:
    """The mapfile describes the container, or the file that a sidecar protects."""
    folders = [name_of(copy) for copy in copies if is_path(copy) and os.path.isdir(copy)]
    files = [copy for copy in copies if name_of(copy) not in folders]
    unrescued = None if mapfile is None else read_mapfile(mapfile)
    with contextlib.ExitStack() as stack:
        try:
            carrier, spares = stack.enter_context(open_carrier(paired.carrier, files))
        except NotAnEccfileError as error:
            if paired.data is not None or not is_path(paired.carrier):
                raise
            raise FormatError(
                f"{error}, and it has no sidecar beside it; {where_else(name_of(paired.carrier))}"
            ) from error
        data = paired.protected(carrier)
        sidecar = None if data is None else Sidecar(carrier, data)
        if unrescued is not None:
            if sidecar and sidecar.folder:
                raise UsageError("a mapfile describes one file, so it cannot go with a folder")
            (sidecar or carrier.source).unrescued = unrescued
        yield Subject(carrier, spares + [folder_copy(folder) for folder in folders], sidecar)
