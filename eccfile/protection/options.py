"""Chooses the code and the size of each span, from the options `-c`, `-r` and `--span`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from eccfile import registry
from eccfile.blocks.layout import MAX_ROWS, count_blocks
from eccfile.errors import FormatError, UsageError
from eccfile.parity.native.format.geometry import BLOCK_SIZES
from eccfile.parity.native.format.manifest import (
    MAX_GLOB,
    MAX_GLOBS,
    MAX_GLOBS_SIZE,
    Recipe,
    globs_fit,
)
from eccfile.parity.native.format.sizing import choose_block_size, choose_rows
from eccfile.ranges import ceiling
from eccfile.registry import FileCode
from eccfile.registry.building import build
from eccfile.storage.excludes import stored_form
from eccfile.text import format_size, printable

DEFAULT_PERCENT = 10.0
LEAST_PERCENT = 0.1
MOST_PERCENT = 1000.0
PIPE_SPAN = 64 << 20
_LARGEST_SPAN = 16 << 30
_SMALLEST_SPAN = 4096
# Recovery needs about 35 bytes for each block of a span, beside its buffers.
_MOST_BLOCKS = 4_700_000
# Below this size, rs survives as much bit rot as rs16, or more.
_LONG_CODE_FROM = 4 << 20
# It also does above this percentage.
_LONG_CODE_PERCENT = 25
# Up to this size, the sums of the longest stripes take three passes within 256 MiB.
_LONG_STRIPES_UP_TO = 4 << 30
# A longer span gets fewer and so wider rows, which a pass can skip over at little cost.
_FEW_PARITY_ROWS = 128


class SpanCode(NamedTuple):
    code: FileCode
    block_size: int


class Protection:
    """Holds the options for making parity. They are checked at once, before any work."""

    def __init__(
        self, code: str | None, percent: float | None, span: int | None, *, by_size: bool = False
    ) -> None:
        """Check the options. With `by_size`, the percentage is worked out later from a size."""
        if by_size and percent is not None:
            raise UsageError("give either -r or --parity-size, because each sets the other")
        if not isinstance(code, str | None):
            raise UsageError("a file stores its code's spec, so give one, such as 'hamming:r=3'")
        self._name = code
        self._fixed: FileCode | None = None
        if code is not None and registry.adjustable_rows(code) is None:
            fixed = registry.code_for_writing(code)
            self._fixed = fixed
            rate = fixed.stripes.parity_rows / fixed.stripes.data_rows
            if percent is not None or by_size:
                option = "--parity-size" if by_size else "-r"
                raise UsageError(
                    f"the code {printable(code)} has a fixed rate (it adds {rate:.1%}), so "
                    f"{option} cannot change it; leave out {option}, or use -c rs"
                )
            percent = 100 * rate
        elif percent is not None and not LEAST_PERCENT <= percent <= MOST_PERCENT:
            raise UsageError(f"-r takes a percentage from 0.1 to 1000, not {percent:g}")
        self.percent = DEFAULT_PERCENT if percent is None else percent
        block_size = self.block_size([_LARGEST_SPAN])
        growth = 1 + self.percent / 100
        most_blocks = int(_MOST_BLOCKS / growth)
        self.largest_span = min(_LARGEST_SPAN, most_blocks * block_size)
        if span is not None and not _SMALLEST_SPAN <= span <= self.largest_span:
            raise UsageError(
                f"--span takes from {format_size(_SMALLEST_SPAN)} to "
                f"{format_size(self.largest_span)} with this code, not {format_size(span)}"
            )
        self.span = span
        #: The longest span of a folder, whose stripes have to be long.
        self.folder_span = span or min(self.largest_span, _LONG_STRIPES_UP_TO)
        self.is_adjustable = not self._fixed
        #: Only of Reed-Solomon is it known that more parity brings back more lost files.
        self.promises_a_share = code is None or code.strip() in ("rs", "rs16")

    @classmethod
    def as_before(cls, code: str, package: str, recipe: Recipe) -> "Protection":
        """Give the options that a sidecar was made with, given the code of its first span."""
        span = recipe.span or None
        try:
            if not recipe.percent:
                fixed = build(recipe.code or code, stored_by=package)  # This opens no path.
                return cls(fixed.definition, None, span)
            build(code, stored_by=package)  # If its plugin is missing, this says so.
            name, _, _ = recipe.code.partition(":")
            return cls(name or None, recipe.percent, span)
        except UsageError as error:
            raise FormatError(
                f"the options that it was made with cannot be used: {error}"
            ) from error

    def with_default_code(self) -> "Protection":
        """Ask for the same amount of parity, from the code that takes any amount."""
        percent = min(max(self.percent, LEAST_PERCENT), MOST_PERCENT)
        return Protection(None, percent, None)

    def with_percent(self, percent: float) -> "Protection":
        return Protection(self._name, percent, self.span)

    def changed(self, code: str | None, percent: float | None) -> "Protection":
        """Give these options with another code or percentage. The rest stays, if it can."""
        if code is None and percent is None:
            return self
        takes_percent = self.is_adjustable
        if takes_percent and code is not None:
            takes_percent = registry.adjustable_rows(code) is not None
        if percent is None and takes_percent:
            percent = self.percent
        return Protection(code or self._name, percent, self.span)

    def is_like(self, other: "Protection") -> bool:
        own = self.recipe(excludes=(), has_other_codes=True)
        return own == other.recipe(excludes=(), has_other_codes=True)

    def recipe(self, excludes: Sequence[bytes], *, has_other_codes: bool = False) -> Recipe:
        """Give these options in the form that a sidecar stores.

        A fixed code is stored only if the sidecar `has_other_codes` too. Otherwise its spans show
        which code was asked for.
        """
        span = self.span or 0
        if self._fixed:
            code = self._fixed.definition if has_other_codes else ""
            return Recipe(code, span=span, excludes=tuple(excludes))
        return Recipe(
            code=self._name or "", percent=self.percent, span=span, excludes=tuple(excludes)
        )

    def span_size(self, size: int | None) -> int:
        """Choose the size of each span for an input of this size, which is None for a pipe."""
        if self.span:
            return self.span
        if size is None:
            return min(PIPE_SPAN, self.largest_span)
        # The fewest spans that will do, all of one size in whole blocks.
        spans = max(1, ceiling(size, self.largest_span))
        block_size = BLOCK_SIZES[-1]
        blocks = max(1, ceiling(size, spans * block_size))
        return blocks * block_size

    def plan(self, sizes: Sequence[int], least_parity: int = 0, block_size: int = 0) -> SpanCode:
        """Choose the code, and unless it is given the block size, for files of these sizes."""
        block_size = block_size or self.block_size(sizes)
        if self._fixed:
            return SpanCode(self._fixed, block_size)
        name = self._name_for(sizes)
        most_rows = _most_rows(name)
        if sum(sizes) > _LONG_STRIPES_UP_TO:  # One point more than the percentage may be added.
            rows_per_parity_row = 1 + 100 / (self.percent + 1)
            few = int(_FEW_PARITY_ROWS * rows_per_parity_row)
            most_rows = min(most_rows, max(_most_rows("rs"), few))

        def rows_within(limit: int) -> tuple[int, int]:
            return choose_rows(sizes, block_size, self.percent, limit, least_parity)

        data_rows, parity_rows = rows_within(most_rows)
        # Lost files fall on the stripes by chance, and only long stripes even that out.
        has_several_stripes = count_blocks(sizes, block_size) > data_rows
        has_several_files = len(sizes) > 1
        needs_long_stripes = has_several_stripes and has_several_files and self.percent < 100
        if needs_long_stripes and not self._name and name == "rs":
            name = "rs16"
            data_rows, parity_rows = rows_within(_most_rows(name))
        code = _code_of_size(name, data_rows + parity_rows, data_rows)
        return SpanCode(code, block_size)

    def block_size(self, sizes: Sequence[int]) -> int:
        """Choose the block size for files of these sizes."""
        if self._fixed:
            stripes = self._fixed.stripes
            rows = stripes.data_rows + stripes.parity_rows
        else:
            rows = _most_rows(self._name_for(sizes))
        return choose_block_size(sizes, rows)

    def _name_for(self, sizes: Sequence[int]) -> str:
        """Name the code that was asked for, or else the one that suits these sizes."""
        if self._name:
            return self._name
        is_large = sum(sizes) >= _LONG_CODE_FROM
        if is_large and self.percent <= _LONG_CODE_PERCENT:
            return "rs16"
        return "rs"


def stored_excludes(typed: Sequence[str], folder: str, before: Sequence[bytes] = ()) -> list[bytes]:
    """Turn typed excludes into the form that is stored, and add them to those from `before`."""
    globs = list(before)
    for glob in typed:
        stored = stored_form(glob, folder)
        if stored not in before:
            globs.append(stored)
    if not globs_fit(globs):
        raise UsageError(
            f"a sidecar holds at most {MAX_GLOBS:,} globs to exclude, of {MAX_GLOB:,} bytes each "
            f"and {MAX_GLOBS_SIZE:,} in all; use fewer or shorter ones"
        )
    return globs


def _most_rows(name: str) -> int:
    return min(registry.adjustable_rows(name) or 0, MAX_ROWS)


_code_of_size = lru_cache(maxsize=64)(registry.code_of_size)


def next_span(left: int, span_size: int) -> int:
    """Say how much of what is left goes into the next span. A short last one is merged into it."""
    longest = min(span_size + span_size // 2, _LARGEST_SPAN)
    return left if left <= longest else span_size
