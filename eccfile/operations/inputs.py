"""Opening a container or sidecar together with the other copies that may help."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from eccfile.errors import FormatError, PluginError
from eccfile.recovery.copies import Copy
from eccfile.storage.endpoints import Endpoint, is_path, name_of, open_input
from eccfile.storage.places import STAGED, Place
from eccfile.storage.sources import Source
from eccfile.text import printable


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Put the file's name before errors from layers that know only its bytes."""
    try:
        yield
    except (FormatError, PluginError) as error:
        raise type(error)(f"{printable(name)}: {error}") from error


def as_list(endpoints: Endpoint | Sequence[Endpoint]) -> list[Endpoint]:
    """One path is not to be taken for a sequence of letters."""
    if isinstance(endpoints, Sequence) and not isinstance(endpoints, str | bytes):
        return list(endpoints)
    return [endpoints]


def open_copies(
    stack: contextlib.ExitStack, carrier: Endpoint, copies: Sequence[Endpoint]
) -> tuple[list[Source], list[Copy]]:
    """The copies that are single files, and what an interrupted repair of the carrier staged."""
    named = [(name_of(copy), copy) for copy in copies]
    if is_path(carrier) and os.path.isfile(
        staged := Place.of(name_of(carrier)).scratch(STAGED).path
    ):
        named.append(("", staged))
    sources = [stack.enter_context(open_input(copy)) for _, copy in named]
    return sources, [_whole(name, source) for (name, _), source in zip(named, sources, strict=True)]


def _whole(name: str, source: Source) -> Copy:
    return Copy(name, lambda _: source)
