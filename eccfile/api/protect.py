"""`protect`: a sidecar for a file or a folder that stays as it is."""

import os
from collections.abc import Sequence

from eccfile.api.reporting import write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import OutputExistsError, UsageError
from eccfile.format.header import MAGIC
from eccfile.format.manifest import MAX_GLOB, MAX_GLOBS, MAX_GLOBS_SIZE, globs_fit
from eccfile.protection.files import protect_file
from eccfile.protection.folders import private_as_tree, write_folder
from eccfile.protection.options import Protection
from eccfile.protection.reuse import UpdatePlan
from eccfile.sets.entries import entry_of
from eccfile.sets.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.storage.endpoints import (
    Endpoint,
    PathName,
    as_list,
    is_path,
    name_of,
    open_input,
    open_output,
)
from eccfile.storage.tree import scan_tree
from eccfile.text import printable
from eccfile.work import Progress, Work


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
        written = protect_file(name, output, protection, work, force=force)
        return write_report(written, name, name_of(output))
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
        plan = UpdatePlan(
            {}, [entry for each in tree.stats if (entry := entry_of(tree, each))], {}, 0
        )
        written = write_folder(out, tree, plan, protection, protection.recipe(excludes), work)
    return write_report(written, name, name_of(output), tree)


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
