"""Evidence and verifications made by hand, for the tests of the pure functions."""

import os
import stat

from eccfile import ranges
from eccfile.parity.base import ParityFileState
from eccfile.parity.entry import Entry, Kind
from eccfile.storage.sources import FileStat
from eccfile.storage.tree import Tree
from eccfile.verification.clock import Clock
from eccfile.verification.evidence import Candidate, FileEvidence
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.likeness import Likeness
from eccfile.verification.sidecars import Verification
from eccfile.verification.spans import SpanSummary
from eccfile.verification.totals import DamageTotals
from eccfile.verification.verdicts import judge_files

SIZE, THEN = 10_000, 1_700_000_000_123_456_789
LATER = THEN + 60 * 10**9


def status(size=SIZE, mtime=THEN, links=1, inode=1, kind=stat.S_IFREG):
    return FileStat(kind | 0o644, size, mtime, 0, inode, links, 0)


AS_RECORDED, USUAL = status(), Clock()


def file(name="f", now=AS_RECORDED, digest=b"1", **facts):
    """A file of which all but the given facts are as recorded."""
    entry = Entry(Kind.FILE, name.encode(), 0o4755, THEN, SIZE, digest)
    facts = {"spans": (0,), "recognised": SIZE, "recognisable": SIZE} | facts
    return FileEvidence(entry.name, entry, now, **facts)


def rotted(name="f", **facts):
    return file(name, **{"blocks_differ": True, "improvable": True} | facts)


def gone(name="f", **facts):
    return rotted(name, **{"now": None, "recognised": 0} | facts)


def moved(name="f", to="g", there=AS_RECORDED, likeness=Likeness.SAME, held=SIZE, **facts):
    return file(name, None, candidates=(Candidate(to.encode(), there, likeness, held),), **facts)


def folder(name="d", now=None, **facts):
    return FileEvidence(name.encode(), Entry(Kind.FOLDER, name.encode(), 0o755), now, **facts)


def moved_folder(name="d", to="e"):
    there = Candidate(to.encode(), status(kind=stat.S_IFDIR), Likeness.SAME)
    return folder(name, candidates=(there,))


def summary(whole=True, spans_lost=False, **parity_file):
    state = ParityFileState(**{"name": "d.parity"} | parity_file)
    return SpanSummary(DamageTotals(), state, spans_lost, whole, SIZE, None, None, ranges.NONE)


def verification(*files, lenders=(), other_name=False, clock=USUAL, **facts):
    tree = Tree(b"")
    for name, (mode, size, mtime, _, inode, links, _) in (
        (e.name, e.status) for e in files if e.status
    ):
        fields = (mode, inode, 0, links, 0, 0, size, 0, 0, 0)
        tree.stats.add(name, os.stat_result(fields, {"st_mtime_ns": mtime, "st_ctime_ns": 0}))
    listed = ProtectedFiles("d", (), tree, made_for_other_name=other_name)
    return Verification(
        listed, summary(**facts), judge_files(files, clock), lenders=frozenset(lenders), clock=clock
    )
