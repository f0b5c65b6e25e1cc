"""Plans a sidecar that has the records from before a run again.

The earlier versions get parity for all that the disk lacks of them. So `repair --revert-edits` can
restore them afterwards, as it could have before the run.
"""

import posixpath
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field

from eccfile.parity.entry import Entry, Kind
from eccfile.parity.recording import entry_of
from eccfile.parity.retired import is_retired, usual_name
from eccfile.protection.left_out import LeftOut
from eccfile.remembering.accounts import RecordChange
from eccfile.remembering.versions import Content
from eccfile.storage.excludes import Excludes
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.undoing.finding import VersionFinder
from eccfile.updating.checking import SidecarPlan, check_and_plan
from eccfile.updating.job import Job
from eccfile.updating.revision import Kept, Revision, Revived
from eccfile.updating.scope import Accepted, Scope
from eccfile.updating.survey import Survey, survey
from eccfile.verification.part import Part
from eccfile.verification.verdicts import FileVerdict


@dataclass(frozen=True)
class Reversal:
    """The changes of a run, turned round."""

    #: Today's records of the names that the changes have left.
    current: dict[bytes, Entry]
    #: Some of those get their earlier name, mode and mtime, and the others end.
    amended: dict[bytes, Entry] = field(default_factory=dict)
    #: The earlier records that come back: those whose files are on the disk, and the others.
    on_disk: dict[bytes, Entry] = field(default_factory=dict)
    revived: list[Revived] = field(default_factory=list)
    #: For each name that cannot be put back, the reason.
    refusals: dict[bytes, str] = field(default_factory=dict)


def reverse(
    changes: Sequence[RecordChange], job: Job, finder: VersionFinder, overwritten: Container[bytes]
) -> Reversal:
    """Turn the changes of a run round, and find the bytes of each record that comes back.

    The undo goes on to write the `overwritten` files, so no record may rely on those.
    """
    files = job.files
    if files.lone_name:
        changes = [change.renamed(files.lone_name) for change in changes]
    left = {change.new.name for change in changes if change.new}
    current = _records_of(left, job)
    amended = {}
    on_disk = {}
    revived = []
    refusals = {}
    obstacles = _Obstacles(job, left)
    retired_records = _RetiredRecords(job)
    for change in changes:
        old, new = change
        name = change.names[0]
        path = printable(files.safe_path(name).path)
        now = current.get(new.name) if new else None
        if new and not (now and now.has_content_of(new)):
            refusals[name] = f"the record of {path} has changed since"
        elif old is None:
            continue
        elif obstacle := obstacles.against(old.name):
            refusals[name] = f"{path} cannot be recorded again, because {obstacle}"
        elif new and change.keeps_content:
            amended[new.name] = old
        elif retired := retired_records.take(old):
            current[retired.name] = retired
            amended[retired.name] = old
        elif old.name not in overwritten and _is_on_disk(old, job, finder):
            on_disk[name] = old
        elif content := finder.find(Content.of(old)):
            revived.append(Revived(old, content))
        else:
            refusals[name] = f"the history cannot give the old version of {path}"
    return Reversal(current, amended, on_disk, revived, refusals)


def _records_of(names: Iterable[bytes], job: Job) -> dict[bytes, Entry]:
    """Read today's record of each of these names that has one."""
    recorded = set(filter(job.layout.has, names))
    return job.layout.records(recorded)


class _RetiredRecords:
    """Hands out each retired record once, for an earlier record that has the same content."""

    def __init__(self, job: Job) -> None:
        self._by_digest: dict[bytes, dict[bytes, Entry]] = defaultdict(dict)
        if not job.sidecar.appended.has_gap:  # Otherwise some of them may lack a piece.
            retired = job.layout.records(job.layout.retired_names)
            for record in retired.values():
                by_name = self._by_digest[record.digest]
                by_name[usual_name(record.name)] = record

    def take(self, earlier: Entry) -> Entry | None:
        """Take a record with this content. One that had the same name is preferred."""
        alike = self._by_digest[earlier.digest]
        name = earlier.name
        if earlier.size and name not in alike:
            name = next(iter(alike), name)
        if name in alike and alike[name].has_content_of(earlier):
            return alike.pop(name)
        return None


class _Obstacles:
    """Tells why a name cannot get a record. The records of the `leaving` names are no obstacle."""

    def __init__(self, job: Job, leaving: Set[bytes]) -> None:
        self._layout = job.layout
        self._leaving = leaving
        self._excludes = Excludes(job.options.excludes)
        self._known: dict[bytes, str | None] = {b"": None}

    def against(self, name: bytes) -> str | None:
        if self._stays(name):
            return "that name has another record now"
        if self._excludes.match(name):
            return "it is excluded now"
        return self._against_folder(posixpath.dirname(name))

    def _against_folder(self, name: bytes) -> str | None:
        """Tell why nothing can be recorded below a folder. Each folder is looked at once."""
        if name not in self._known:
            reason: str | None
            if self._excludes.match(name):
                reason = "its folder is excluded now"
            elif self._stays(name) and self._layout.kind_of(name) is not Kind.FOLDER:
                reason = "the name of its folder is recorded as no folder now"
            else:
                reason = self._against_folder(posixpath.dirname(name))
            self._known[name] = reason
        return self._known[name]

    def _stays(self, name: bytes) -> bool:
        return self._layout.has(name) and name not in self._leaving


def _is_on_disk(entry: Entry, job: Job, finder: VersionFinder) -> bool:
    """Tell whether the name of an earlier record has that record's content today."""
    now = entry_of(job.files.tree, entry.name)
    if now is None or now.kind is not entry.kind:
        return False
    if entry.has_content:
        return finder.on_disk(Content.of(entry)) is not None
    return now.has_content_of(entry)


def plan_records_back(
    reversal: Reversal, job: Job, undecided: Set[bytes], overwritten: Mapping[bytes, Source]
) -> SidecarPlan:
    """Check and plan as an update does. No other change of the files is taken in.

    `overwritten` has the earlier content of each file that the undo writes afterwards. That may
    be rot, so the records of those files are held, and get the parity to repair it again.
    """
    left_out = LeftOut()
    left_out.meet(job.files.tree, ())
    scope = Scope(Part(), left_out, Accepted())
    surveyed = survey(job, scope, undecided)
    surveyed = _with_touched(surveyed, reversal, job, overwritten)

    def decide(
        records: Mapping[bytes, Entry],
        holders: Mapping[bytes, bytes],
        verdicts: Mapping[bytes, FileVerdict],
    ) -> Revision:
        intact = {name: holder for name, holder in holders.items() if name not in verdicts}
        for name, verdict in verdicts.items():
            if verdict.moved_to and not verdict.damaged:
                intact[name] = verdict.moved_to
        return _revision(reversal, records, intact, job, overwritten)

    return check_and_plan(job, surveyed, decide)


def _with_touched(
    surveyed: Survey, reversal: Reversal, job: Job, overwritten: Iterable[bytes]
) -> Survey:
    """Add to a survey the records that the undo touches. No record is checked for rot alone."""
    touched = reversal.current | _records_of(overwritten, job)
    holders = dict(surveyed.holders)
    for name in touched:
        if name not in surveyed.records and not is_retired(name):
            holders[name] = name
    records = {**surveyed.records, **touched}
    return surveyed._replace(records=records, holders=holders, must_check=set())


def _revision(
    reversal: Reversal,
    records: Mapping[bytes, Entry],
    holders: Mapping[bytes, bytes],
    job: Job,
    overwritten: Mapping[bytes, Source],
) -> Revision:
    """Make the revision of an undo. `holders` has the file of each record that is intact."""
    outdated = reversal.current.keys() - reversal.amended.keys()
    recorded_again = {entry.name for entry in reversal.amended.values()}
    recorded_again.update(reversal.on_disk)
    recorded_again.update(each.entry.name for each in reversal.revived)
    kept = {}
    held = {}
    of_overwritten = set()
    for name in records.keys() - outdated:
        entry = reversal.amended.get(name, records[name])
        holder = holders.get(name)
        # A file under another name is found only if its own is free, and the other has no record.
        is_name_free = entry.name not in job.files.tree.stats
        can_be_found = is_name_free and holder not in recorded_again
        if holder in overwritten or entry.name in overwritten:
            held[name] = entry
            of_overwritten.add(name)
        elif holder and (holder == entry.name or can_be_found):
            kept[name] = Kept(holder, entry)
        else:
            held[name] = entry
    return Revision(
        records=records,
        kept=kept,
        held=held,
        outdated=outdated,
        fresh=reversal.on_disk,
        revived=reversal.revived,
        postponed=held.keys(),
        overwritten=overwritten,
        of_overwritten=of_overwritten,
    )
