"""`protect`: a sidecar for a file or a folder that stays as it is."""

import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import replace

from eccfile.errors import OutputExistsError, StorageError, UsageError
from eccfile.format.header import MAGIC
from eccfile.format.manifest import (
    MAX_GLOB,
    MAX_GLOBS,
    MAX_GLOBS_SIZE,
    MAX_NAME,
    Entry,
    Kind,
    globs_fit,
)
from eccfile.operations.encode import private_as, write_file, written
from eccfile.operations.inputs import as_list
from eccfile.operations.pairing import SIDECAR_SUFFIX, sidecar_of
from eccfile.operations.protection import Protection, next_span
from eccfile.operations.reports import WriteReport
from eccfile.operations.spans import SpanWriter
from eccfile.ranges import ceiling
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of, open_input, open_output
from eccfile.storage.sources import failure
from eccfile.storage.tree import Tree, scan_tree
from eccfile.text import printable
from eccfile.work import Progress, Work

# A span's list of files is held in memory, so very many files make several spans.
_MOST_ENTRIES = 50_000
_MOST_NAME_BYTES = 16 << 20


def protect(
    path: PathName,
    output: Endpoint | None = None,
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    exclude: Sequence[str] = (),
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> WriteReport:
    """Write the sidecar of a file or folder to `output`: by default, its path plus `.parity`.

    `exclude` holds globs, matched against each name in a folder and against its whole path there.
    """
    protection, work, name = Protection(code, redundancy, span), Work(jobs, progress), name_of(path)
    output = sidecar_of(name) if output is None else output
    if is_path(output) and os.path.lexists(output):
        _check_replaceable(name, name_of(output), force)
    if not os.path.isdir(name):
        return protect_file(name, output, protection, work, force=force)
    excludes = [os.fsencode(name_of(glob)) for glob in as_list(exclude)]
    if not globs_fit(excludes):
        raise UsageError(
            f"a sidecar holds at most {MAX_GLOBS:,} globs to exclude, of {MAX_GLOB:,} bytes each "
            f"and {MAX_GLOBS_SIZE:,} in all; use fewer or shorter ones"
        )
    own = os.fsencode(name_of(output)) if is_path(output) else None
    tree = scan_tree(os.fsencode(name), excludes, skip=own)
    tree.require_readable()
    with open_output(output, force=force, mode=private_as_tree(tree)) as out:
        writer = SpanWriter(out, protection, work, protection.recipe(excludes), folder_name(name))
        entries = list(entries_of(tree))
        writer.begin(sum(entry.size for entry in entries))
        for _ in write_entries(writer, tree, entries, protection):
            pass
        writer.commit()
    return folder_report(writer, name, name_of(output), tree)


def _check_replaceable(path: str, output: str, force: bool) -> None:
    if not os.path.isfile(output):
        return
    with open_input(output) as old:
        is_sidecar = old.read(0, len(MAGIC)).tobytes() == MAGIC or output.endswith(SIDECAR_SUFFIX)
    if is_sidecar and not force:
        raise OutputExistsError(
            f"{printable(output)} already exists; `eccfile update` takes changes into it, and -f "
            "replaces it, taking in any damage too"
        )
    inside = os.path.realpath(output).startswith(os.path.join(os.path.realpath(path), ""))
    if inside and not is_sidecar:
        raise UsageError(f"the output {printable(output)} is also an input; name another with -o")


def protect_file(
    path: str, output: Endpoint, protection: Protection, work: Work, *, force: bool
) -> WriteReport:
    if os.path.exists(path) and not os.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    with (
        open_input(path, strict=True) as data,
        open_output(output, force=force, mode=private_as(data), inputs=[path]) as out,
    ):
        writer = SpanWriter(out, protection, work, protection.recipe(()))
        writer.begin(data.final_size)
        write_file(writer, data, protection.span_size(data.final_size))
        writer.commit()
    return written(writer, path, name_of(output))


def folder_name(path: str) -> bytes:
    return os.path.basename(os.path.realpath(os.fsencode(path)))


def private_as_tree(tree: Tree) -> int:
    """A mode that shows the sidecar to nobody who cannot see every name and byte in the tree."""
    mode = 0o666 & os.stat(tree.root).st_mode
    for seen in tree.seen.values():
        mode &= seen.mode
    return 0o600 | mode


def folder_report(writer: SpanWriter, path: str, output: str, tree: Tree) -> WriteReport:
    skipped = [name for name, seen in tree.seen.items() if kind_of(seen.mode) is None]
    return replace(
        written(writer, path, output),
        files=sum(seen.is_file for seen in tree.seen.values()),
        skipped=tuple(os.fsdecode(tree.path(name)) for name in skipped),
    )


def kind_of(mode: int) -> Kind | None:
    kinds = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.FOLDER, stat.S_IFLNK: Kind.LINK}
    return kinds.get(stat.S_IFMT(mode))


def entry_of(tree: Tree, name: bytes) -> Entry | None:
    """What a name is now, without its digest; None if it is gone or is not to be protected."""
    seen = tree.seen.get(name)
    kind = kind_of(seen.mode) if seen else None
    if seen is None or kind is None:
        return None
    if len(name) > MAX_NAME:
        raise StorageError(f"the path {printable(name)} is too long; leave it out with --exclude")
    if kind is Kind.FILE:
        return Entry(kind, name, stat.S_IMODE(seen.mode), seen.mtime_ns, seen.size)
    try:
        target = os.readlink(tree.path(name)) if kind is Kind.LINK else b""
    except OSError as error:
        raise failure("read", tree.path(name), error) from error
    return Entry(kind, name, stat.S_IMODE(seen.mode), target=target)


def entries_of(tree: Tree) -> Iterator[Entry]:
    return filter(None, (entry_of(tree, name) for name in tree.seen))


def write_entries(
    writer: SpanWriter, tree: Tree, entries: list[Entry], protection: Protection, largest: int = 0
) -> Iterator[Entry]:
    """Write the last spans of a folder's sidecar, and yield each entry with its digest.

    `largest` is the size of the longest span that the sidecar has already.
    """
    groups = _group(entries, protection)
    sizes = [sum(entry.size for entry in group) for group in groups]
    longest = max(largest, *(min(size, protection.span_size(size)) for size in sizes))
    for group, size in zip(groups, sizes, strict=True):
        files = [(e, tree.source(e.name, strict=True) if e.size else None) for e in group]
        last = group is groups[-1]
        # A short span must not be the weak spot: it survives the loss of any one file that the
        # longest span would.
        one_file = max((entry.size for entry in group), default=0)
        least = min(one_file, protection.parity_size(longest)) if size < longest else 0
        span_size = protection.span_size(size)
        if len(group) != 1 or next_span(size, span_size) == size:
            yield from writer.write(files, last=last, least_parity=least)
            continue
        (entry, source), offset = files[0], 0
        while offset < size:
            part = replace(entry, size=next_span(size - offset, span_size))
            ends = last and offset + part.size == size
            [done] = writer.write([(part, source)], offset=offset, last=ends)
            offset += part.size
        yield replace(done, size=size)


def _group(entries: list[Entry], protection: Protection) -> list[list[Entry]]:
    """Spans of about equal size. Only a file too long for any span is split, over its own."""
    limit = protection.span or protection.largest_span
    groups = [[entry] for entry in entries if entry.size > limit]
    rest = [entry for entry in entries if entry.size <= limit]
    total = sum(entry.size for entry in rest)
    most_bytes = protection.span_size(total)
    most_entries = ceiling(len(rest), max(1, ceiling(len(rest), _MOST_ENTRIES)))
    group: list[Entry] = []
    size = names = 0
    for entry in rest:
        full = size + entry.size > limit or (size >= most_bytes and entry.size)
        if group and (full or len(group) >= most_entries or names > _MOST_NAME_BYTES):
            groups.append(group)
            group, size, names = [], 0, 0
        group.append(entry)
        size, names = size + entry.size, names + len(entry.name) + len(entry.target)
    return [*groups, group] if group or not groups else groups
