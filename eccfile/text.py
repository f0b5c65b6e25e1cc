"""Names and quantities as people read and type them."""

import codecs
import os
import re
import sys

from eccfile.errors import UsageError

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgtp])(?:i?b)?|b)?", re.IGNORECASE | re.ASCII)
_LONGEST_SIZE = 100


def as_text(name: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> str:
    """Do as `os.fsdecode` does. On Windows that refuses a name from elsewhere that is not UTF-8."""
    try:
        return os.fsdecode(name)
    except UnicodeDecodeError as error:
        return error.object.decode(errors="surrogateescape")


def as_bytes(name: str) -> bytes:
    """The bytes that `as_text` has made a name from."""
    try:
        return name.encode(sys.getfilesystemencoding(), "surrogateescape")
    except UnicodeEncodeError:
        return name.encode(errors="surrogatepass")


def printable(text: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> str:
    """Outside text made safe for one line of a terminal: all else becomes a backslash escape."""
    return "".join(map(_printable_character, as_text(text)))


def _printable_character(character: str) -> str:
    if character.isprintable():
        return character
    if "\udc80" <= character <= "\udcff":  # how Python carries a byte that is not UTF-8
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def format_size(size: int) -> str:
    """`1536` as `1.5 KiB`."""
    if size < 1024:
        return counted(size, "byte")
    power = min((size.bit_length() - 1) // 10, len(_UNITS) - 1)
    return f"{size / 1024**power:.1f} {_UNITS[power]}"


def counted(count: int, noun: str) -> str:
    """`1 block`, `1,200 blocks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def parse_size(text: str) -> int:
    """Bytes in `4096`, `4K` or `1.5MiB`. Every unit is a power of 1,024."""
    if len(text) > _LONGEST_SIZE:
        raise UsageError(f"{len(text):,} characters are too many for a size; write it like 1.5MiB")
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise UsageError(f"'{printable(text)}' is not a size; write it like 4096, 4K or 1.5MiB")
    power = " kmgtp".index((match[2] or " ").lower())
    whole, _, decimals = match[1].partition(".")
    size: int = int(whole + decimals) * 1024**power // 10 ** len(decimals)
    return size


def decode_text(data: bytes) -> str:
    """A text file as editors save it: UTF-8, 16 or 32, with or without a mark, any line ending."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in (start := data[:64]):
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return re.sub("\r\n?", "\n", data.decode(encoding, errors="replace"))
