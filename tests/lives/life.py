"""One random life of a protected folder or file, held to these rules, with no excuse.

1. Every version that could be had before a command can be had after it, even if it is killed:
   from the disk, by `repair`, by `repair --before`, or by taking the command back.
2. `repair --before` gives nothing but what was recorded then.
3. An undo gives back the files and the records of its run, or changes nothing.
4. An update leaves each record that stays as repairable as it was, and names each that ends.
5. What `verify` calls rot, in a file that has kept its mtime, is never recorded unasked.
6. `verify` foretells `repair`, and a dry run foretells `update`.
7. Once nothing is held back, the promised share may be lost: all of it in a small folder, and three
   quarters in a large one. No more is written for that.

From the seed 1,000,000 on, updates are made to append: the folder counts as large, and its
sidecar may grow as much as it likes.
"""

import contextlib
import os
import random
import re
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import eccfile
from eccfile.updating import limits
from tests.lives.folder import File, Folder
from tests.lives.kills import Killed, killed_at
from tests.lives.state import NOT_HERE, State, digest, history_in, stored_in

LONE_EVENTS = {
    "edit": 3,
    "edit_and_keep_the_mtime": 1,
    "rot": 7,
    "touch": 0.7,
    "zero": 0.3,
    "shift_the_mtimes": 0.8,
    "lose_the_mtimes": 0.6,
}
EVENTS = LONE_EVENTS | {
    "add": 2,
    "copy": 0.5,
    "delete": 2,
    "rename": 2.5,
    "rename_over": 0.7,
    "swap": 1.3,
    "rename_a_folder": 1,
    "hard_link": 0.7,
    "symbolic_link": 0.5,
}
FIRST_COMMANDS = {
    "update": 6,
    "update_a_part": 1.5,
    "accept": 0.5,
    "change_the_percentage": 0.5,
    "protect_anew": 0.5,
    "repair": 2,
    "revert": 1,
    "harm_the_sidecar": 0.7,
}
COMMANDS = FIRST_COMMANDS | {"undo": 2, "undo_a_part": 0.7, "redo": 0.7, "go_back": 0.7}
FIRST_THAT_APPENDS = 1_000_000
QUARTER_HOUR = 900 * 10**9
AMBIGUOUS = {"an edit that kept its mtime", "garbage"}
REFUSALS = f"{NOT_HERE}|Update the whole folder|options were not changed|not recorded"
FORETOLD = ("added", "edited", "removed", "moved", "repaired", "undecided", "saved", "retired")


class Done(NamedTuple):
    """What a command has done. Its status is None if it was killed, or is taken back already."""

    status: int | None
    report: object
    before: State
    after: State


class Life:
    def __init__(self, seed, base):
        self.appends = seed >= FIRST_THAT_APPENDS
        self.appended = 0
        self.random = random.Random(seed)
        self.log = []
        self.is_lone = self.random.random() < 0.08 and not self.appends
        self.is_long = self.random.random() < (0.03 if self.appends else 0.01)
        self.base = Path(base, "life")
        self.base.mkdir()
        anchor_size = 40_000 if self.appends else 12_000
        self.folder = Folder(self.base / "d", self.random, self.is_lone, anchor_size)
        self.root = self.folder.root
        self.path = self.root / "anchor" if self.is_lone else self.root
        self.sidecar = self.base / "d.parity"
        self.latest = None
        self.undecided = ()
        self.was_killed = False
        self.has_recorded_rot = False
        self.updates = 0
        #: For each run in the history, the states before and after it.
        self.states = {}

    @property
    def is_ambiguous(self):
        return bool(self.folder.hazards & AMBIGUOUS)

    @property
    def has_sound_mtimes(self):
        """Nothing at all has happened that could make rot look like an edit."""
        return self.folder.hazards <= {"a damaged sidecar"}

    def name(self, path):
        return os.path.relpath(path, self.root)

    def state(self):
        self.latest = State(self.folder, self.is_lone, self.latest)
        return self.latest

    def choose(self, weights, count=1):
        return self.random.choices(list(weights), list(weights.values()), k=count)

    def options(self):
        return {
            "redundancy": self.random.choice([30, 100, 300]),
            "span": self.random.choice([None] * 3 + [24_576 if self.appends else 8192]),
            "volumes": None if self.appends else self.random.choice([None] * 6 + [3]),
        }

    def run(self):
        as_if_large = {"SMALL_FOLDER": -1, "SMALL_SIDECAR": 0, "MOST_GROWTH": 50}
        with patch.multiple(limits, **as_if_large) if self.appends else contextlib.nullcontext():
            self.live()

    def live(self):
        options = self.options()
        sizes = {name: len(file.truth) for name, file in self.folder.files.items()}
        self.log.append(f"protect {options}: {sizes}")
        eccfile.protect(self.path, self.sidecar, jobs=1, **options)
        self.folder.mark_protected(self.folder.files)
        rounds = self.random.choice([1, 1, 1, 2, 2, 3])
        least_updates = self.random.randint(10, 13) if self.is_long else 0
        while rounds > 0 or self.updates < least_updates:
            rounds -= 1
            [command] = self.choose(COMMANDS if self.states else FIRST_COMMANDS)
            count = self.random.randint(1, 5 if command in FIRST_COMMANDS else 2)
            if self.is_long or command not in FIRST_COMMANDS:
                count //= 2
            for event in self.choose(LONE_EVENTS if self.is_lone else EVENTS, count):
                self.log.append(f"{event} {getattr(self.folder, event)()}")
            self.log.append(command)
            getattr(self, command)()

    def call(self, function, path=None, **options):
        """Returns the exit status and the report."""
        place = {"output" if function is eccfile.protect else "parity": self.sidecar}
        try:
            report = function(path or self.path, jobs=1, **place, **options)
            status = 3 if report.status == "unrecoverable" else 0
        except (eccfile.UnrecoverableError, eccfile.IncompleteUndoError) as error:
            status, report = error.exit_status, error.report
        except eccfile.EccfileError as error:
            assert re.search(REFUSALS, str(error)), error
            status, report = error.exit_status, None
        self.log.append(f"    {function.__name__} {options} gave {status}: {self.summary(report)}")
        return status, report

    def summary(self, report):
        if isinstance(report, eccfile.Report):
            return [(f.path, str(f.state), f.moved_to, f.repaired) for f in report.files]
        keys = (*FORETOLD, "not_saved", "run", "restored", "reasons", "dropped_runs")
        return report and {key: value for key in keys if (value := getattr(report, key, None))}

    def step(self, function, before, path=None, /, may_be_killed=False, **options):
        """Run a command, and note its run. `before` is the state that it finds."""
        killing = contextlib.nullcontext()
        if may_be_killed and self.random.random() < 0.12:
            moment = int(self.random.expovariate(1 / 18))
            self.log.append(f"    to be killed at call {moment}")
            killing = killed_at(moment)
        try:
            with killing:
                status, report = self.call(function, path, **options)
        except Killed:
            self.was_killed = True
            status, report = None, None
        after = self.state()
        for run in after.runs - self.states.keys():
            self.states[run] = before, after
        assert self.was_killed or not list(self.root.rglob(".eccfile-*"))
        self.follow(before, after)
        return Done(status, report, before, after)

    def changing(self, function, path=None, **options):
        """Run a command that may write, and hold it to the first rule."""
        before = self.state()
        done = self.step(function, before, path, may_be_killed=True, **options)
        after = done.after
        new_runs = sorted(after.runs - before.runs)
        if done.status in (2, 4) or not new_runs:
            assert after.files == before.files
            assert after.records == before.records
        if done.status in (2, 4):
            assert after.stored == before.stored
        # Each time, the versions from before one of the earlier runs are looked at too.
        watched = [self.random.choice(sorted(before.runs))] if before.runs else []
        if self.has_dropped_versions(done):
            watched = []
        missing = self.missing(before, after, new_runs, watched)
        assert after.files != before.files or not missing
        if missing or (new_runs and done.status == 0 and self.random.random() < 0.1):
            return self.take_back(done, new_runs, watched)
        return done

    def has_dropped_versions(self, done):
        """No life lasts for 30 days, so only the size of the history may drop anything."""
        gone = done.before.history.keys() - done.after.history.keys()
        gone = {name for name in gone if name.endswith(".versions") or "-update" in name}
        if not gone:
            return False
        assert sum(done.before.history.values()) > sum(map(len, done.after.stored.values()))
        assert f"{max(done.after.runs):06}.versions" not in gone
        return done.status != 0 or bool(done.report.dropped_runs)

    def missing(self, before, after, new_runs, watched):
        """The versions that could be had in one state, and cannot in a later one."""
        earlier = {run: self.states[run][0].records for run in watched}
        later = {run: self.states[run][0].records for run in new_runs} | earlier
        versions = set(before.digests.values())
        for records in (before.records, *earlier.values()):
            versions.update(record.blake3 for record in records.values() if record.blake3)
        missing = [version for version in sorted(versions) if not after.can_give(version, later)]
        return [version for version in missing if before.can_give(version, earlier)]

    def take_back(self, done, runs, watched):
        """Right after a command, taking it back must work, and so must taking that back."""
        if not self.has_effect(done):
            return done
        is_undo = self.log_of(runs[-1]).command == "undo"
        back = self.step(eccfile.undo, done.after, redo=is_undo)
        assert back.status == 0
        assert back.report.run == runs[-1]
        self.require_taken_back(back)
        assert not self.missing(done.before, back.after, runs, watched)
        if done.after.files == done.before.files:
            for name, record in done.before.records.items():
                if record.blake3 and not back.after.can_restore(name):
                    assert not done.before.can_restore(name)
        if done.status == 0 and back.report.restored and self.random.random() < 0.3:
            again = self.step(eccfile.undo, back.after, redo=not is_undo)
            assert again.status == 0
            assert again.after.records == done.after.records
            assert done.after.files.items() <= again.after.files.items()
        return done._replace(status=None)

    def log_of(self, run):
        [info] = [
            each for each in eccfile.history(self.path, parity=self.sidecar) if each.run == run
        ]
        return info

    def has_effect(self, done):
        return done.after.files != done.before.files or done.after.records != done.before.records

    def require_taken_back(self, back, part=None):
        """The third rule, for an undo that has worked."""
        before, after = self.states[back.report.run]
        if part:
            names = [name for name in {*before.records, *after.records} if name == part]
        else:
            names = {*before.records, *after.records}
        for name in names:
            if before.records.get(name) != after.records.get(name) == back.before.records.get(name):
                assert back.after.records.get(name) == before.records.get(name)
        if back.before.files != after.files or back.before.mtimes != after.mtimes or part:
            return
        if self.is_joined(back):
            return
        for name, data in before.files.items():
            if after.files.get(name) != data and data not in self.set_aside(back.after):
                assert back.after.files[name] == data
                assert self.was_killed or back.after.mtimes[name] == before.mtimes[name]

    def is_joined(self, back):
        """An undo takes back an interrupted run together with the one that finished its work."""
        return self.was_killed and len(self.log_of(max(self.states)).takes_back) > 1

    def set_aside(self, state):
        return [data for name, data in state.files.items() if ".before-repair/" in name]

    def follow(self, before, after):
        """Tell the model of the folder what a command has done to it."""
        old = self.folder.files
        recorded = {record.blake3 for record in after.records.values()}
        truths = {before.files[name]: file.truth for name, file in old.items()}
        files = {}
        for name, data in after.files.items():
            truth = old[name].truth if before.files.get(name) == data else truths.get(data, data)
            record = after.records.get(name)
            is_taken_in = record and record != before.records.get(name)
            if is_taken_in and record.blake3 == digest(data) and truth != data:
                if self.has_sound_mtimes:
                    self.has_recorded_rot |= before.can_give(digest(truth), {})
                truth = data
            files[name] = File(truth, protected=digest(truth) in recorded)
        self.folder.files = files

    def harm_the_sidecar(self):
        if "a damaged sidecar" not in self.folder.hazards:
            self.folder.hazards.add("a damaged sidecar")
            leaf, data = self.random.choice(sorted(stored_in(self.base).items()))
            Path(self.base, leaf).write_bytes(self.folder.spoiled(data)[0])

    def update(self, path=None, **options):
        self.updates += 1
        foretold = None
        if self.random.random() < 0.1:
            found = self.folder.on_disk(), stored_in(self.base), history_in(self.base)
            foretold = self.call(eccfile.update, path, dry_run=True, **options)
            assert found == (self.folder.on_disk(), stored_in(self.base), history_in(self.base))
        status, report, before, after = self.changing(eccfile.update, path, **options)
        if status is not None and foretold:
            assert foretold[0] == status
            for key in FORETOLD if status == 0 else ():
                assert getattr(foretold[1], key) == getattr(report, key), key
        if status != 0:
            return
        self.undecided = report.undecided
        self.appended += report.appended
        ended = set(map(self.name, (*report.removed, *report.edited)))
        moved = {after.records[self.name(path)].blake3 for path in report.moved}
        for name, record in before.records.items():
            stays = name in after.records and after.records[name].blake3 == record.blake3
            assert stays or name in ended or record.blake3 in moved
            if stays and record.blake3 and not after.can_restore(name):
                assert not before.can_restore(name)
            if not stays and name in before.files and not options.get("accept"):
                assert not self.is_called_rotted(name, before)
        if path:
            self.require_only_the_part(self.name(path), report, before, after)
        elif not (report.undecided or self.is_lone):
            info = after.info
            share = (0.006 if self.appends else 0.008) * info.redundancy
            assert info.restorable_bytes >= min(info.size, int(share * info.size))
        if self.random.random() < 0.05:
            _, again = self.call(eccfile.update, path, dry_run=True)
            assert not (again and getattr(again, "strengthened", False))

    def is_called_rotted(self, name, state):
        if (state.mtimes[name] - (state.records[name].mtime_ns or 1)) % QUARTER_HOUR:
            return False
        files = state.check.files if state.check else ()
        return any(state.name(file.path) == name and file.state == "rotted" for file in files)

    def require_only_the_part(self, part, report, before, after):
        outside = {name for name in before.records if name.split("/")[0] != part}
        changed = [name for name in outside if after.records.get(name) != before.records[name]]
        gone = [name for name in changed if name not in after.records]
        assert len(gone) <= len(report.moved)
        for name in set(changed) - set(gone):
            assert after.records[name].blake3 == before.records[name].blake3
        assert report.repaired or before.files == after.files

    def a_part(self):
        if self.is_lone:
            return None
        names = sorted({name.split("/")[0] for name in self.folder.files})
        part = self.random.choice(names)
        self.log.append(f"    the part is {part}")
        return self.root / part

    def update_a_part(self):
        self.update(self.a_part())

    def change_the_percentage(self):
        self.update(redundancy=self.random.choice([50, 200]))

    def accept(self):
        self.folder.hazards.add("an edit that kept its mtime")
        self.update(accept=[path for path in self.undecided if Path(path).is_file()])

    def protect_anew(self):
        self.folder.hazards.add("protect -f")
        self.changing(eccfile.protect, force=True, **self.options())

    def repair(self, **options):
        status, report, before, after = self.changing(eccfile.repair, **options)
        if status is None:
            return
        if not (options or self.is_lone):
            foretold = {"unrecoverable": 3}.get(before.check.status, 0) if before.check else 4
            assert status == foretold
        for file in report.files if report else ():
            if file.repaired and (record := before.records[self.name(file.path)]).blake3:
                holder = file.path if options else file.moved_to or file.path
                assert digest(after.files[self.name(holder)]) == record.blake3
        if status == 0:
            left = {str(file.state) for file in after.check.files if file.damaged}
            assert left <= (set() if options else {"edited"})
            assert not (after.check.damaged_parity_blocks or after.check.metadata_damaged)

    def revert(self):
        self.repair(revert_edits=True)

    def go_back(self):
        run = self.random.choice(sorted(self.states))
        status, _, _, after = self.changing(eccfile.repair, before=run)
        for name, record in self.states[run][0].records.items() if status == 0 else ():
            assert not record.blake3 or digest(after.files[name]) == record.blake3

    def undo(self, path=None, **options):
        done = self.changing(eccfile.undo, path, **options)
        if done.status == 0 and done.report.run:
            self.require_taken_back(done, path and self.name(path))

    def undo_a_part(self):
        self.undo(self.a_part())

    def redo(self):
        self.undo(redo=True)
