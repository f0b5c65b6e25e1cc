"""What all reports share when they are put into words.

A report is some indented lines, and then one line with the verdict, where the eye lands.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from eccfile.platform import system
from eccfile.sets.par2.finding import is_par2
from eccfile.text import counted

if TYPE_CHECKING:
    from eccfile.api.reports import Report, UpdateReport

MOST_LINES = 20
# So many names of one folder are still shown one by one.
_FEW = 2


def told(details: Iterable[str], verdict: str) -> list[str]:
    return [*(f"  {line}" for line in details), verdict]


def named(label: str, paths: Sequence[str]) -> Iterator[str]:
    """Yield a line for each path. A long list is folded by folder, as deep as there is room for."""
    if len(paths) <= MOST_LINES:
        yield from (f"{label}: {path}" for path in paths)
        return
    lines = list(_folded(label, paths, 0))
    for depth in range(1, max(path.count("/") for path in paths) + 1):
        if len(deeper := list(_folded(label, paths, depth))) > MOST_LINES:
            break
        lines = deeper
    yield from lines


def _folded(label: str, paths: Sequence[str], depth: int) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for path in paths:
        groups.setdefault("/".join(path.split("/")[:-1][:depth]), []).append(path)
    for group in groups.values():
        if len(group) <= _FEW:
            yield from (f"{label}: {path}" for path in group)
        else:
            folder = posixpath.commonpath([posixpath.dirname(path) for path in group]) or "."
            yield f"{label}: {counted(len(group), 'name')} in {folder}/"


def capped(lines: Sequence[str]) -> Iterator[str]:
    """Yield the first lines of a list that cannot be folded."""
    yield from lines[:MOST_LINES]
    if len(lines) > MOST_LINES:
        yield f"and {len(lines) - MOST_LINES:,} more like these; --json lists them all"


def undo_line(
    report: UpdateReport | Report, path: str, sidecar: str | None, *, keeps_files: bool
) -> Iterator[str]:
    if report.undo:
        if keeps_files:
            yield "a version that is kept as a file is in no other place, and an undo needs it"
            yield f"any other overwritten bytes are saved in {report.undo}"
        else:
            yield f"the overwritten bytes are saved in {report.undo}"
        yield f"to put them back: eccfile undo {target_of(path, sidecar)}"
        if not report.undo.startswith(f"{sidecar}.undo/"):
            yield "they could not be saved beside the sidecar; that other place may not last"


def target_of(path: str, sidecar: str | None, folder: str | None = None) -> str:
    """The arguments that name this data and its sidecar. The path may be a part of the `folder`."""
    if sidecar and is_par2(sidecar):
        beside = system.path.abspath(folder or path) == system.path.abspath(
            system.path.dirname(sidecar)
        )
        return argument(sidecar) if beside else f"{argument(path)} --parity {argument(sidecar)}"
    if sidecar and system.path.abspath(sidecar) != system.path.abspath(folder or path) + ".parity":
        return f"{argument(path)} --parity {argument(sidecar)}"
    return argument(path)


def short_code(spec: str) -> str:
    return spec if len(spec) <= 60 else spec[:57] + "..."


def argument(path: str) -> str:
    """Quote a path so that it can be pasted into a shell."""
    path = f"./{path}" if path.startswith("-") else path
    return system.quote(path)
