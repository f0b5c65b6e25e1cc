"""Opens a PAR2 set by the name of any of its files."""

import contextlib
from collections.abc import Iterator, Sequence

from eccfile.errors import FormatError
from eccfile.parity.copies import Copy
from eccfile.parity.entry import Entry
from eccfile.parity.par2.finding import index_of, related_paths
from eccfile.parity.par2.parity_set import Par2Set
from eccfile.platform import system
from eccfile.storage.endpoints import drop_cache, open_input, open_locked
from eccfile.text import printable
from eccfile.work import Work


@contextlib.contextmanager
def open_set(
    name: str,
    folder: str,
    copies: Sequence[Copy],
    work: Work,
    *,
    lock: bool = False,
    alone: bool = False,
) -> Iterator[Par2Set]:
    """Open the set that the file `name` belongs to. The names in the set start from `folder`.

    If this one file is read `alone`, the others are read only for packets that it lacks.
    """
    paths = related_paths(name)
    if alone and name in paths:
        paths = [name]
    system.allow_open_files(len(paths))
    with contextlib.ExitStack() as stack:
        files = []
        for path in paths:
            drop_cache(path)
            opened = open_locked(path) if lock else open_input(path)
            files.append(stack.enter_context(opened))
        files.sort(key=lambda file: file.name != name)
        try:
            yield Par2Set(index_of(name), files, folder, copies, work)
        except FormatError as error:
            raise FormatError(f"{printable(name)}: {error}") from error


def recorded_in(name: str, folder: str) -> dict[bytes, Entry]:
    """Read what a set records of its files and folders. As a rule, one small file says that."""
    try:
        return _recorded_in(name, folder, alone=True)
    except FormatError:
        return _recorded_in(name, folder, alone=False)


def _recorded_in(name: str, folder: str, *, alone: bool) -> dict[bytes, Entry]:
    with open_set(name, folder, (), Work(), alone=alone) as par2:
        [span] = par2.spans()
        return {entry.name: entry for entry in span.entries}
