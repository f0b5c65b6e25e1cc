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
    """Decode a name as `os.fsdecode` does, but never fail.

    On Windows, `os.fsdecode` refuses a name from another system that is not UTF-8.
    """
    try:
        return os.fsdecode(name)
    except UnicodeDecodeError as error:
        return error.object.decode(errors="surrogateescape")


def as_bytes(name: str) -> bytes:
    """Give back the bytes that `as_text` has made a name from."""
    try:
        return name.encode(sys.getfilesystemencoding(), "surrogateescape")
    except UnicodeEncodeError:
        return name.encode(errors="surrogatepass")


def printable(text: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> str:
    """Make text safe for one line of a terminal. What is not printable becomes an escape."""
    return "".join(map(_printable_character, as_text(text)))


def _printable_character(character: str) -> str:
    if character.isprintable():
        return character
    if "\udc80" <= character <= "\udcff":  # how Python carries a byte that is not UTF-8
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def format_size(size: int) -> str:
    """Write a size for people to read, such as `1.5 KiB` for 1536."""
    if size < 1024:
        return counted(size, "byte")
    power = (size.bit_length() - 1) // 10
    power = min(power, len(_UNITS) - 1)
    amount = size / 1024**power
    return f"{amount:.1f} {_UNITS[power]}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as `1 block` or `1,200 blocks`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def parse_size(text: str) -> int:
    """Read a size such as `4096`, `4K` or `1.5MiB` as bytes. Every unit is a power of 1,024."""
    if len(text) > _LONGEST_SIZE:
        raise UsageError(f"{len(text):,} characters are too many for a size; write it like 1.5MiB")
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise UsageError(f"'{printable(text)}' is not a size; write it like 4096, 4K or 1.5MiB")
    number, prefix = match.groups()
    power = "kmgtp".index(prefix.lower()) + 1 if prefix else 0
    unit: int = 1024**power
    # Integers keep this exact, which a float would not.
    whole, _, decimals = number.partition(".")
    scale: int = 10 ** len(decimals)
    return int(whole + decimals) * unit // scale


def decode_text(data: bytes) -> str:
    """Read text as editors save it: UTF-8, 16 or 32, with or without a mark, any line ending."""
    text = data.decode(_encoding_of(data), errors="replace")
    return re.sub("\r\n?", "\n", text)


def _encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:64]
    if b"\0" not in start:
        return "utf-8-sig"
    # In UTF-16, the high byte of each ASCII character is zero.
    zeros_at_even = start[::2].count(0)
    zeros_at_odd = start[1::2].count(0)
    return "utf-16-be" if zeros_at_even > zeros_at_odd else "utf-16-le"
