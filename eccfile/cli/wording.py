"""Holds the phrases and the layout that all reports share.

A report is some indented lines, and then one line with the verdict, where the eye lands.
"""

from __future__ import annotations

import posixpath
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from eccfile.parity.par2.finding import is_par2
from eccfile.platform import system
from eccfile.text import counted, format_size
from eccfile.verification.states import FileState

if TYPE_CHECKING:
    from eccfile.api.reports import Report
    from eccfile.api.write_reports import UpdateReport

# These commands look for damage, and change nothing.
CHECKING_COMMANDS = ("verify", "scrub")
# A list of names takes at most so many lines.
MOST_LINES = 20
# So many names of one folder are still shown one by one.
_FEW = 2
# The longest unit comes first.
_SECONDS_IN = {"day": 86_400, "hour": 3600, "minute": 60}


def told(details: Iterable[str], verdict: str) -> list[str]:
    """Lay out a report: its details indented, and then its verdict."""
    return [*indented(details), verdict]


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def named(label: str, paths: Sequence[str], most_lines: int = MOST_LINES) -> Iterator[str]:
    """Yield a line for each path. A long list is folded by folder, as deep as there is room for."""
    if len(paths) <= most_lines:
        yield from (f"{label}: {path}" for path in paths)
        return
    lines = list(_folded(label, paths, depth=0))
    deepest = max(path.count("/") for path in paths)
    for depth in range(1, deepest + 1):
        finer_lines = list(_folded(label, paths, depth))
        if len(finer_lines) > most_lines:
            break
        lines = finer_lines
    yield from lines


def _folded(label: str, paths: Sequence[str], depth: int) -> Iterator[str]:
    """Yield a line for each group of paths that share their first `depth` folders."""
    groups: dict[str, list[str]] = {}
    for path in paths:
        folders = path.split("/")[:-1]
        top = "/".join(folders[:depth])
        groups.setdefault(top, []).append(path)
    for group in groups.values():
        if len(group) <= _FEW:
            yield from (f"{label}: {path}" for path in group)
        else:
            parents = [posixpath.dirname(path) for path in group]
            folder = posixpath.commonpath(parents) or "."
            names = counted(len(group), "name")
            yield f"{label}: {names} in {folder}/"


def folded_moves(moves: Mapping[str, str]) -> Iterator[tuple[str, str, int]]:
    """Yield each move as (old path, new path, count of the names in it).

    A name that has only moved along with its folder is counted there, and is not yielded itself.
    """
    carried = Counter[str]()
    for old, new in moves.items():
        while posixpath.basename(old) == posixpath.basename(new):
            old_folder = posixpath.dirname(old)
            new_folder = posixpath.dirname(new)
            if moves.get(old_folder) != new_folder:
                break
            old = old_folder
            new = new_folder
        carried[old] += 1
    for old, count in carried.items():
        yield old, moves[old], count - 1


def folded_moves_to(new_paths: Sequence[str]) -> Iterator[str]:
    """Do as `folded_moves` does, where only the new paths are known."""
    moves = {path: path for path in new_paths}
    for _, path, count in folded_moves(moves):
        yield path + with_names(count)


def with_names(count: int) -> str:
    """Say how many names have moved along with a folder. If none have, say nothing."""
    if not count:
        return ""
    return f" (with {counted(count, 'name')} in it)"


def counts_of(kinds: Mapping[str, Sequence[str]]) -> str:
    """Count the paths of each kind that has any, as in `2 added, 1 removed`."""
    counts = []
    for word, paths in kinds.items():
        if paths:
            counts.append(f"{len(paths):,} {word}")
    return ", ".join(counts)


def share_of(size: int, whole: int) -> str:
    """Word a share as in `1.0 GiB (12.5%)`. Only none is 0%, and only all is 100%."""
    share = size / whole if whole else 1.0
    if 0 < share < 1:
        share = min(max(share, 0.001), 0.999)
    return f"{format_size(size)} ({share:.1%})"


def ago(time_ns: int) -> str:
    seconds = (time.time_ns() - time_ns) // 10**9
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return f"{counted(seconds // length, unit)} ago"
    return "just now" if seconds > -60 else "at a time that this clock has not reached"


def is_parity_damaged(report: Report) -> bool:
    return bool(report.damaged_parity_blocks or report.metadata_damaged)


def only_edits(report: Report) -> bool:
    """Tell whether the only damaged files are edited ones, and the parity is not damaged."""
    states = {file.state for file in report.files if file.damaged}
    return states == {FileState.EDITED} and not is_parity_damaged(report)


def only_missing(report: Report) -> str | None:
    """Return words like `3 names missing` if that is all that is wrong with a folder, or None.

    The user may have deleted those names on purpose, so this is not called damage.
    """
    if not report.folder or is_parity_damaged(report) or report.spans_missing:
        return None
    damaged = (file for file in report.files if file.damaged)
    states = Counter(file.state for file in damaged if not file.repaired)
    del states[FileState.EDITED]
    if set(states) != {FileState.MISSING}:
        return None
    return f"{counted(states.total(), 'name')} missing"


def capped(lines: Sequence[str]) -> Iterator[str]:
    """Yield the first lines of a list that cannot be folded."""
    yield from lines[:MOST_LINES]
    not_shown = len(lines) - MOST_LINES
    if not_shown > 0:
        yield f"and {not_shown:,} more like these; --json lists them all"


def undo_line(
    report: UpdateReport | Report, path: str, sidecar: str | None, *, keeps_files: bool
) -> Iterator[str]:
    """Say where the bytes are that a run has overwritten, and how to take the run back."""
    if not report.undo:
        return
    if keeps_files:
        yield "keep each .before-repair file until you are sure that you will not undo this"
        yield f"any other overwritten bytes are saved in {report.undo}"
    else:
        yield f"any overwritten bytes are saved in {report.undo}"
    yield f"to take this run back: eccfile undo {target_of(path, sidecar)}"
    if not report.undo.startswith(f"{sidecar}.undo/"):
        yield "they could not be saved beside the sidecar; that other place may not last"


def target_of(path: str, sidecar: str | None, folder: str | None = None) -> str:
    """Return the arguments that name this data and its sidecar in a command.

    The path may be a part of the protected `folder`.
    """
    if not sidecar:
        return argument(path)
    data = system.path.abspath(folder or path)
    if is_par2(sidecar):
        par2_folder = system.path.abspath(system.path.dirname(sidecar))
        if par2_folder == data:
            return argument(sidecar)
    elif system.path.abspath(sidecar) == data + ".parity":
        return argument(path)
    return f"{argument(path)} --parity {argument(sidecar)}"


def output_for(damaged: Sequence[str], *, par2_folder: str | None) -> str:
    """Return the option that a repair needs if it may not write to the `damaged` paths, or "".

    That is so on a read-only disk, and for a member of a PAR2 set that lies behind a link.
    """
    for path in damaged:
        folder = system.path.dirname(path) or "."
        is_read_only = system.path.isdir(folder) and not system.can_write(folder)
        if is_read_only or (par2_folder and _is_behind_a_link(path, par2_folder)):
            return " -o repaired-copy"
    return ""


def _is_behind_a_link(path: str, folder: str) -> bool:
    real_folder = system.path.realpath(folder)
    name = system.path.relpath(path, folder)
    direct = system.path.join(real_folder, name)
    return system.path.realpath(path) != direct


def short_code(spec: str) -> str:
    if len(spec) <= 60:
        return spec
    return spec[:57] + "..."


def argument(path: str) -> str:
    """Quote a path so that it can be pasted into a shell."""
    if path.startswith("-"):
        path = f"./{path}"  # It would be taken for an option.
    return system.quote(path)
