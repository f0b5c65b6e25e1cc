"""Makes one attempt to bring a sidecar up to date: it finds the changes, plans, and writes."""

import contextlib
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.format.entry import Entry
from eccfile.format.manifest import Manifest
from eccfile.protection.changes import Changes, find_changes
from eccfile.protection.decisions import Accepted, Decisions
from eccfile.protection.options import Protection, stored_excludes
from eccfile.protection.replacing import emptied, is_large_loss, name_for_old
from eccfile.protection.reuse import Making
from eccfile.protection.rewriting import SidecarRewrite
from eccfile.protection.scope import Scope
from eccfile.protection.span_writer import Written
from eccfile.protection.suspicions import NeedsCheck, possibly_rotted
from eccfile.sets.entries import entry_of
from eccfile.sets.native.parity_set import NativeSet
from eccfile.storage.excludes import excludes_without
from eccfile.storage.paths import JOURNAL, MTIME_NOTE, SafePath
from eccfile.text import printable
from eccfile.undoing.log import UndoLog
from eccfile.verification.clock import Clock, shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.wrong_sidecar import not_here, require_whole_folder
from eccfile.work import Work

# A file and its sidecar that are copied together get mtimes within this much of each other.
_ONE_COPY_NS = 3600 * 10**9


class UpdateRequest(NamedTuple):
    accepted: Accepted
    undecided_before: Set[bytes]
    dry_run: bool
    #: The options that change: another code or percentage, and excludes to add or to take back.
    code: str | None = None
    redundancy: float | None = None
    exclude: Sequence[str] = ()
    include: Sequence[str] = ()
    #: What a check of everything has decided, and whether it left the sidecar's own blocks good.
    decided: Decisions | None = None
    sound: bool = True


class Update(NamedTuple):
    """What an update has done, or in a dry run would do."""

    #: The sidecar as it is now.
    sidecar: Written
    changes: Changes
    needed: bool = False
    #: What is taken in or dropped although it may have rotted.
    doubtful: Set[bytes] = frozenset()
    spans_recomputed: int = 0
    old_sidecar: str | None = None
    new_options: bool = False

    @property
    def emptied(self) -> list[bytes]:
        return emptied(self.changes.dropped, self.changes.fresh)


def take_in(
    sidecar: NativeSet,
    files: ProtectedFiles,
    scope: Scope,
    request: UpdateRequest,
    undo: UndoLog,
    work: Work,
) -> Update:
    """Raises NeedsCheck, with nothing written, at the first sign of rot that is not decided yet."""
    origin, headers, decided, tree = sidecar.origin, sidecar.headers(), request.decided, files.tree
    interrupted = not decided and any(name.endswith(JOURNAL) for name in tree.scratch)
    if interrupted or not (files.renames.complete and headers and origin and origin.code):
        raise NeedsCheck
    before = Written(headers[-1], sum(header.size for header in headers), origin.code)
    if sidecar.is_folder:
        require_whole_folder(sidecar, files)
        changes = find_changes(
            sidecar, files, decided, request.accepted, request.undecided_before, scope
        )
    else:
        old = replace(origin.entries[0].whole(), digest=headers[-1].digest)
        changes = _change_of_file(sidecar, files, old, request)
    if not decided and _may_be_rot(sidecar, files, changes):
        raise NeedsCheck
    recoded = _is_recoded(origin, request)
    if recoded and changes.undecided and not sidecar.is_folder:
        raise StorageError(
            f"{printable(files.path)} has new bytes but its old mtime, so its options were not "
            "changed; take it in with --accept, or run `eccfile repair`, first"
        )
    kept_globs = excludes_without(sidecar.excludes, request.include, files.path)
    excludes = stored_excludes(request.exclude, files.path, kept_globs) if sidecar.is_folder else []
    new_options = recoded or excludes != list(sidecar.excludes)
    if not (changes.any() or new_options) and (request.sound or not sidecar.is_folder):
        return Update(before, changes)
    doubtful = _doubtful(changes, request)
    keep = bool(doubtful) or is_large_loss(changes.dropped, changes.fresh, before.size)
    protection = Protection.as_before(origin).changed(request.code, request.redundancy)
    recipe = protection.recipe(excludes)
    rewrite = SidecarRewrite(
        sidecar, files, protection, recipe, before, undo if keep else None, work
    )
    if sidecar.is_folder:
        plans = rewrite.plan_folder(changes, scope, reuse=request.sound and not recoded)
        recomputed = sum(plan.making is not Making.KEEP for plan in plans)
        if request.dry_run and not decided:
            rewrite.read_only(changes, plans)
        written, kept = (before, None) if request.dry_run else rewrite.of_folder(changes, plans)
    else:
        written, kept = (before, None) if request.dry_run else rewrite.of_file(changes)
        recomputed = written.last_header.number + 1
    update = Update(written, changes, True, doubtful, recomputed, kept, new_options)
    if request.dry_run:
        kept = name_for_old(SafePath.of(sidecar.source.name).path) if keep else None
        return update._replace(old_sidecar=kept)
    noted = {name for name in tree.scratch if name.endswith(MTIME_NOTE)}
    noted -= {
        files.safe_path(name).scratch(MTIME_NOTE).name
        for name in changes.undecided | changes.postponed
    }
    for name in noted:  # The sidecar has these mtimes now.
        with contextlib.suppress(StorageError):
            files.safe_path(name).remove()
    return update


def _is_recoded(origin: Manifest, request: UpdateRequest) -> bool:
    """Whether another code or percentage is asked for than the sidecar has."""
    if request.code is None and request.redundancy is None:
        return False
    before = Protection.as_before(origin)
    return not before.changed(request.code, request.redundancy).is_like(before)


def _change_of_file(
    sidecar: NativeSet, files: ProtectedFiles, old: Entry, request: UpdateRequest
) -> Changes:
    """Say what has become of a lone file. One that has its old mtime is always read."""
    name, decided = files.holder_of(old), request.decided or Decisions()
    if name is None or (now := entry_of(files.tree, name)) is None:
        raise not_here(sidecar, files.path)
    same_time = shift_of(old.mtime_ns, now.mtime_ns) == 0
    if decided.undecided or (decided.to_repair and same_time):
        return Changes(undecided=decided.undecided)
    if now.size == old.size and files.tree.source(name, strict=True).digest() == old.digest:
        return Changes(touched=[] if same_time else [name])
    # Under another name, this may be the sidecar of another file.
    doubt = files.made_for_other_name or (same_time and not request.accepted.files)
    if doubt and not request.decided:
        raise NeedsCheck
    # The sidecar cannot be newer than an edit that it does not know of, unless both were copied.
    newer = sidecar.stat and 0 <= sidecar.stat.mtime_ns - now.mtime_ns < _ONE_COPY_NS
    doubtful = {name} if newer and now.size == old.size else set()
    return Changes(fresh=[now], dropped=[replace(old, name=name)], doubtful=doubtful)


def _may_be_rot(sidecar: NativeSet, files: ProtectedFiles, changes: Changes) -> bool:
    clock, notes = Clock.of(changes.shifts), files.tree.scratch
    if notes and any(
        files.safe_path(e.name).scratch(MTIME_NOTE).name in notes for e in changes.fresh
    ):
        return True
    copied = not clock.seen and any(
        sidecar.stat and entry.mtime_ns < sidecar.stat.mtime_ns + _ONE_COPY_NS
        for entry in changes.fresh
    )
    by_size = copied or (clock.unsure and bool(clock.seen))
    return bool(possibly_rotted(changes.dropped, changes.fresh, clock, by_size=by_size))


def _doubtful(changes: Changes, request: UpdateRequest) -> set[bytes]:
    """Name what is taken in or dropped although it may have rotted."""
    decided, clock = request.decided or Decisions(), Clock.of(changes.shifts)
    doubtful = (decided.doubtful - decided.held) | changes.doubtful
    if clock.unsure:
        # Unless the mtimes are lost, it is enough that each file was compared with its own record.
        sizes = Counter(entry.size for entry in changes.dropped if not clock.lost)
        own = {(entry.name, entry.size) for entry in changes.dropped if sizes[entry.size] == 1}
        fresh = (entry for entry in changes.fresh if (entry.name, entry.size) not in own)
        doubtful.update(possibly_rotted(changes.dropped, fresh, clock, by_size=True))
    return {name for name in doubtful if not request.accepted.covers(name)}
