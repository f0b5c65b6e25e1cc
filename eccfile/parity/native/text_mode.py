"""Undoes a transfer that converted line endings. The magic shows which conversion it was."""

from collections.abc import Callable
from typing import NamedTuple

from eccfile.parity.native.format.header import MAGIC
from eccfile.storage.sources import Source
from eccfile.storage.spool import PipeSource

_EVIDENCE = 1 << 20
_EVERY_LF = MAGIC.replace(b"\n", b"\r\n")
_BARE_LF = MAGIC[:-1] + b"\r\n"
_STRIPPED = MAGIC.replace(b"\r\n", b"\n")


class Conversion(NamedTuple):
    name: str
    magic: bytes
    undo: Callable[[bytes], bytes]


# Only the first loses nothing. After the others, each CRLF of the original is a lost byte.
_CONVERSIONS = (
    Conversion("LF to CRLF", _EVERY_LF, lambda data: data.replace(b"\r\n", b"\n")),
    Conversion(
        "LF to CRLF",
        _BARE_LF,
        lambda data: data.replace(_BARE_LF, _EVERY_LF).replace(b"\r\n", b"\n"),
    ),
    Conversion("CRLF to LF", _STRIPPED, lambda data: data.replace(_STRIPPED, MAGIC)),
)


def undo_text_mode(source: Source) -> tuple[Source, str | None]:
    """Return the source as it was before any conversion, and the name of that conversion."""
    source.reach(len(_EVERY_LF))
    start = source.read(0, len(_EVERY_LF)).tobytes()
    for conversion in _CONVERSIONS:
        if start.startswith(conversion.magic) and _is_confirmed(conversion, source):
            reader = _Converted(source, conversion.undo)
            restored = PipeSource(source.name, reader.read, 16 << 20)
            return restored, conversion.name
    return source, None


def _is_confirmed(conversion: Conversion, source: Source) -> bool:
    """Tell whether the bytes after the magic look converted too.

    One lost or stray byte can forge such a magic, but not change every line ending.
    """
    size = min(source.reach(_EVIDENCE), _EVIDENCE)
    sample = source.read(0, size).tobytes()
    if MAGIC in sample[8:]:
        return False
    if conversion.magic == _STRIPPED:
        return True
    crlf_count = sample.count(b"\r\n")
    lf_count = sample.count(b"\n")
    return 2 * crlf_count > lf_count


class _Converted:
    """Reads a source from start to end, and undoes the conversion on the way."""

    def __init__(self, source: Source, undo: Callable[[bytes], bytes]) -> None:
        self._source = source
        self._undo = undo
        self._at = 0

    def read(self, size: int) -> bytes:
        available = self._source.reach(self._at + size + 1)
        left = available - self._at
        length = min(size, left)
        data = self._source.read(self._at, length).tobytes()
        if left > size:  # Do not cut through a CRLF or a magic.
            magic_at = data.rfind(MAGIC[:1], -len(_EVERY_LF))
            if magic_at > 0:
                data = data[:magic_at]
            data = data.removesuffix(b"\r")
        self._at += len(data)
        self._source.forget(self._at)
        return self._undo(data)
