"""Code specs, `name:key=value,...`, and the parameters that a family reads from them."""

import re

from eccfile.coding.fields import LARGEST_FIELD, Field
from eccfile.coding.limits import require_within
from eccfile.coding.polynomials import Polynomial
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.text import printable

#: What the name of a family may look like.
NAME = re.compile(r"[a-z][a-z0-9_-]{0,63}")
_LARGEST_TEXT = 1 << 20
_NEXT_KEY = re.compile(r",\s*(?=[A-Za-z]\w*\s*=)")


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split a spec into the name of its family and the text of each parameter."""
    name, _, rest = spec.strip().partition(":")
    _require_short(spec)
    if not NAME.fullmatch(name.lower()):
        raise UsageError(
            f"'{_excerpt(spec)}' is not a code; write it like rs or hamming:r=3, "
            "as `eccfile codes` shows"
        )
    values: dict[str, str] = {}
    if not rest.strip():
        return name.lower(), values
    for part in _NEXT_KEY.split(rest):
        key, _, value = part.partition("=")
        key = key.strip()
        value = value.strip()
        if not value:
            raise UsageError(f"'{_excerpt(part)}' in the code's spec is not key=value")
        if key.lower() in values:
            raise UsageError(f"the code's spec gives {_excerpt(key)} twice; keep one")
        values[key.lower()] = value
    return name.lower(), values


class Parameters:
    """The parameters of a spec, which a family reads to build its code.

    Every value that is read, defaults too, goes into the definition that files store. A key that
    the family never reads is an error, so read them all before building anything.
    """

    def __init__(self, name: str, values: dict[str, str], *, stored: bool = False) -> None:
        self._name = name
        self._values = values
        self._stored = stored
        self._resolved: dict[str, str] = {}
        self._asked: list[str] = []

    def has(self, key: str) -> bool:
        return self._get(key) is not None

    def text(self, key: str, default: str | None = None) -> str:
        """Read a parameter as text. Without a default, the key is required."""
        value = self._get(key) or default
        if value is None:
            raise UsageError(f"the code {self._name} needs {key}=...; `eccfile codes` has examples")
        self._resolved[key] = value
        return value

    def integer(
        self, key: str, default: int | None = None, low: int = 1, high: int = 65_535
    ) -> int:
        """Read a whole number from `low` to `high`. It may be written in hex, as 0x11d."""
        default_text = None if default is None else str(default)
        text = self.text(key, default_text)
        if not re.fullmatch(r"-?[0-9]{1,18}|0[xX][0-9a-fA-F]{1,15}", text):
            raise UsageError(f"{key} in {self._name} is a whole number, not '{_excerpt(text)}'")
        base = 16 if "x" in text.lower() else 10
        value = int(text, base)
        if not low <= value <= high:
            raise UsageError(f"{key} in {self._name} is from {low:,} to {high:,}, not {value}")
        self._resolved[key] = str(value)
        return value

    def flag(self, key: str) -> bool:
        """Read a parameter that is on or off. It is off by default."""
        text = self.text(key, default="0").lower()
        if text not in ("0", "1", "no", "yes", "false", "true"):
            raise UsageError(f"{key} in {self._name} is 1 or 0, not '{_excerpt(text)}'")
        is_set = text in ("1", "yes", "true")
        self._resolved[key] = "1" if is_set else "0"
        return is_set

    def field(self, default: int = 2) -> Field:
        """Read the field: its size from `q`, and for a power of a prime its `modulus`."""
        q = self.integer("q", default, low=2, high=LARGEST_FIELD)
        return self.field_of(q, "modulus")

    def field_of(self, q: int, key: str) -> Field:
        """Return GF(q), with the modulus from `key`, written as 0x11d or x^8+x^4+x^3+x^2+1."""
        field = Field(q)
        if not self.has(key) and field.modulus is None:
            return field
        # An x stands for a polynomial, unless it is that of 0x.
        text = self._get(key) or ""
        if re.search(r"(?<!^0)[xX]", text):
            polynomial = self.polynomial(key, Field(field.p))
            number = 0
            for power, digit in enumerate(polynomial.coefficients[:18]):
                number += digit * field.p**power
            self._values[key] = str(number)
        modulus = self.integer(key, field.modulus, low=2, high=2 * LARGEST_FIELD)
        return Field(q, modulus)

    def polynomial(self, key: str, field: Field) -> Polynomial:
        """Read a polynomial over the field. The key is required."""
        from eccfile.coding.notation.symbols import format_word

        text = self._symbols(key, self.text(key))
        polynomial = Polynomial(text, field)
        coefficients = polynomial.coefficients or [0]
        self._resolved[key] = format_word(coefficients, field.q)
        return polynomial

    def matrix(self, key: str, field: Field, file_key: str | None = None) -> list[list[int]] | None:
        """Read a matrix from `key`, or from the file that `file_key` names.

        Returns None if the spec has neither.
        """
        from eccfile.coding.matrices import as_matrix
        from eccfile.coding.notation.symbols import format_matrix
        from eccfile.registry.matrix_files import matrix_text

        text = self._get(key)
        path = file_key and self._get(file_key)
        if path and (text or self._stored):
            raise UsageError(f"{file_key}= cannot stand beside {key}=, nor inside a protected file")
        if not (path or text):
            return None
        try:
            if path:
                typed = matrix_text(path, field.q)
            else:
                assert text is not None
                typed = self._symbols(key, text)
            rows: list[list[int]] = as_matrix(typed, field, key).tolist()
        except UsageError as error:
            if text and file_key and not self._stored and system.path.isfile(text):
                raise UsageError(
                    f"{key}= takes the matrix itself; name a file with {file_key}="
                ) from None
            where = printable(path or key)
            raise type(error)(f"{where}: {error}") from None
        self._resolved[key] = format_matrix(rows, field.q)
        return rows

    def definition(self) -> str:
        """Return the spec with every parameter that has been read spelled out.

        Raises UsageError if the spec has a key that the family has not asked for.
        """
        for key in self._values:
            if key not in self._asked:
                known = ", ".join(self._asked) or "none"
                raise UsageError(
                    f"the code {self._name} has no parameter '{_excerpt(key)}'; it takes: {known}"
                )
        pairs = ",".join(f"{key}={value}" for key, value in self._resolved.items())
        definition = f"{self._name}:{pairs}".rstrip(":")
        _require_short(definition)  # a reader would refuse a longer one
        return definition

    def _symbols(self, key: str, text: str) -> str:
        """Return the text of a matrix or polynomial. If it comes from a file, it must be plain.

        The notations that people type are slow to parse, and a forged file could exploit that.
        """
        from eccfile.coding.notation.matrix import STORED

        if self._stored and not STORED.fullmatch(text):
            raise UsageError(f"{key} in {self._name} is not written as eccfile stores it")
        return text

    def _get(self, key: str) -> str | None:
        """Return the text that the spec gives for a key, and note that the family knows the key."""
        if key not in self._asked:
            self._asked.append(key)
        return self._values.get(key)


def _excerpt(text: str) -> str:
    """Return as much of a spec's text as a message may show."""
    return printable(text[:60])


def _require_short(spec: str) -> None:
    require_within("the code's definition", len(spec), _LARGEST_TEXT, "characters")
