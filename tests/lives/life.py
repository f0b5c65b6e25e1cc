"""One random life of a protected folder, held to three rules.

1. Every version that the user wrote can still be had.
2. Rot that was repairable never becomes the recorded content.
3. `verify` foretells `repair`.
"""

import os
import random
import re
from pathlib import Path

from blake3 import blake3

import eccfile
from tests.lives.folder import File, Folder

EVENTS = {
    "add": 2,
    "edit": 3,
    "edit_and_keep_the_mtime": 1,
    "delete": 2,
    "rot": 7,
    "rename": 2.5,
    "rename_over": 0.7,
    "swap": 1.3,
    "rename_a_folder": 1,
    "hard_link": 0.7,
    "symbolic_link": 0.5,
    "shift_the_mtimes": 0.8,
    "lose_the_mtimes": 0.6,
}
COMMANDS = {"update": 5, "repair": 2.5, "revert": 1, "accept": 0.5, "harm_the_sidecar": 1}
COMMANDS |= {"change_the_percentage": 0.5, "update_a_part": 1}
AMBIGUOUS = {"an edit that kept its mtime", "garbage"}


class Life:
    def __init__(self, seed, base):
        self.random, self.log = random.Random(seed), []
        self.folder = Folder(Path(base, "d"), self.random)
        self.root, self.sidecar = self.folder.root, Path(base, "d.parity")
        self.undecided = ()
        redundancy, span = (
            self.random.choice([30, 100, 300]),
            self.random.choice([None] * 3 + [8192]),
        )
        self.log.append(f"protect -r {redundancy} --span {span}: {self.sizes()}")
        eccfile.protect(self.root, redundancy=redundancy, span=span, jobs=1)
        self.folder.mark_protected(self.folder.files)
        #: The bytes that the sidecar has under each name.
        self.recorded = self.folder.on_disk()

    def sizes(self):
        return {name: len(file.truth) for name, file in self.folder.files.items()}

    @property
    def is_ambiguous(self):
        return bool(self.folder.hazards & AMBIGUOUS)

    def run(self):
        for _ in range(self.random.choice([1, 1, 2, 3])):
            for event in self.random.choices(
                *zip(*EVENTS.items(), strict=True), k=self.random.randint(1, 5)
            ):
                self.log.append(f"{event} {getattr(self.folder, event)()}")
            [command] = self.random.choices(*zip(*COMMANDS.items(), strict=True))
            self.log.append(command)
            if getattr(self, command)():
                return

    def call(self, function, **options):
        """Returns the exit status and the report."""
        try:
            report = function(self.root, jobs=1, **options)
        except eccfile.UnrecoverableError as error:
            status, report = 3, error.report
        except (eccfile.StorageError, eccfile.WrongSidecarError) as error:
            assert re.search("not here|none of its data is here", str(error)), error
            status, report = 4, None
        else:
            status = {"unrecoverable": 3, "repairable": int(function is eccfile.verify)}
            status = status.get(report.status, 0)
        self.log.append(f"    {function.__name__} gave {status}: {self.summary(report)}")
        return status, report

    def summary(self, report):
        if isinstance(report, eccfile.Report):
            return [(self.name(f.path), str(f.state), f.moved_to, f.repaired) for f in report.files]
        return report and {"repaired": report.repaired, "undecided": report.undecided}

    def name(self, path):
        return os.path.relpath(path, self.root)

    def harm_the_sidecar(self):
        self.sidecar.write_bytes(self.folder.spoiled(self.sidecar.read_bytes())[0])

    def changing(self, function, **options):
        """Run a command that may write, hold it to the first rule, and follow what it has done."""
        folder = self.folder
        before = folder.on_disk()
        mtimes = {name: folder.mtime(name) for name in before}
        status, report = self.call(function, **options)
        after = folder.on_disk()
        assert not [name for name in after if ".eccfile-" in name]
        overwritten = [name for name in before if after.get(name) != before[name]]
        gone = [name for name in overwritten if before[name] not in after.values()]
        mine = [name for name in gone if before[name] == folder.files[name].truth]
        if function is eccfile.update:
            # Only what looks like rot may be written over, which zeros do.
            assert not [name for name in mine if any(before[name][-32:])]
        if mine or (gone and self.random.random() < 0.3):
            self.log.append("    undo")
            assert eccfile.undo(self.root).status == "undone"
            back = folder.on_disk()
            assert all(back[name] == before[name] for name in gone)
            assert all(folder.mtime(name) == mtimes[name] for name in gone)
            if getattr(report, "old_sidecar", None):
                assert not os.path.exists(report.old_sidecar)
            self.follow(before, back)
            if getattr(report, "written", False) and not report.old_sidecar:
                self.read_the_sidecar(after)
            return None, None
        self.follow(before, after)
        assert status != 4 or before == after
        return status, report

    def follow(self, before, after):
        old, known = self.folder.files, set(self.recorded.values())
        by_bytes = {before[name]: file for name, file in old.items()}
        self.folder.files = {
            name: old[name]
            if before.get(name) == data
            else File(data, protected=True)
            if data in known
            else File(by_bytes[data].truth if data in by_bytes else data)
            for name, data in after.items()
        }
        for name in [name for name in after if ".before-repair" in name and name not in before]:
            self.folder.files[name] = File(after[name])

    def read_the_sidecar(self, on_disk):
        by_digest = {
            blake3(data).hexdigest(): data for data in [*self.recorded.values(), *on_disk.values()]
        }
        files = (file for file in eccfile.info(self.sidecar).files if file.kind == "file")
        self.recorded = {file.name: by_digest[file.blake3] for file in files}
        kept = set(self.recorded.values())
        self.folder.files = {
            name: File(file.truth, file.truth in kept) for name, file in self.folder.files.items()
        }

    def update(self, **options):
        folder, was_recorded, old_sidecar = self.folder, self.recorded, self.sidecar.read_bytes()
        status, report = self.changing(eccfile.update, **options)
        if status != 0:
            return
        self.undecided = report.undecided
        self.read_the_sidecar(folder.on_disk())
        undecided = {self.name(path) for path in report.undecided}
        for name in folder.files.keys() - undecided:
            if self.recorded[name] != folder.files[name].truth:
                self.require_excuse(name, report, was_recorded, old_sidecar)
                folder.files[name] = File(self.recorded[name], protected=True)
        for name in undecided & was_recorded.keys() & self.recorded.keys():
            assert self.recorded[name] == was_recorded[name]
        dropped = {self.name(path) for path in (*report.removed, *report.edited)}
        for name, data in was_recorded.items():
            assert data in self.recorded.values() or name in dropped

    def require_excuse(self, name, report, was_recorded, old_sidecar):
        """The sidecar does not have the right bytes of this file. Check that rule two holds."""
        folder, truth = self.folder, self.folder.files[name].truth
        unread = self.recorded[name] != folder.read(name)
        if unread:  # Nothing shows an edit that keeps the size and the mtime.
            assert "an edit that kept its mtime" in folder.hazards
            assert len(truth) == len(self.recorded[name])
            return
        named = str(self.root / name) in report.maybe_rotted and report.old_sidecar
        # Three things hide a file: no mtime, no bytes of its own, and another that has its record.
        hidden = ["garbage" in folder.hazards, truth in self.recorded.values()]
        hopeless = sum(hidden) + bool(folder.hazards & {"lost mtimes", "shift"}) > 1
        # Once a repair has given files their recorded mtimes again, a lost one means an edit.
        if not (named or hopeless or "lost and restored mtimes" in folder.hazards):
            (copy := self.sidecar.with_name("old.parity")).write_bytes(old_sidecar)
            _, check = self.call(eccfile.verify, parity=copy)
            lost = (
                {self.name(file.path) for file in check.files if not file.recoverable}
                if check
                else was_recorded
            )
            assert all(each in lost for each, data in was_recorded.items() if data == truth), name

    def change_the_percentage(self):
        self.update(redundancy=self.random.choice([50, 200]))

    def update_a_part(self):
        """This ends the life, because the rules for later runs are those of a whole update."""
        part = self.random.choice(sorted(self.recorded) or ["."]).split("/")[0]
        before, (_, checked) = self.folder.on_disk(), self.call(eccfile.verify)
        self.log.append(f"    the part is {part}")
        try:
            report = eccfile.update(self.root / part, jobs=1)
        except (eccfile.StorageError, eccfile.UnrecoverableError, eccfile.WrongSidecarError):
            return True
        _, later = self.call(eccfile.verify)
        moved = {f.path for f in checked.files if f.moved_to} if checked else set()
        outside = {name for name in self.recorded if part not in (".", name.split("/")[0])}
        outside -= {self.name(path) for path in (*moved, *report.removed, *report.edited)}
        digests = {file.name: file.blake3 for file in eccfile.info(self.sidecar).files}
        for name in outside & digests.keys():
            assert digests[name] == blake3(self.recorded[name]).hexdigest()
        assert len(outside - digests.keys()) <= len(report.moved)
        if checked and later:
            lost = [
                {self.name(f.path) for f in r.files if not f.recoverable} for r in (checked, later)
            ]
            assert lost[1] & outside <= lost[0]
        assert report.repaired or before == self.folder.on_disk()
        return True

    def accept(self):
        accepted = [path for path in self.undecided if os.path.isfile(path)]
        for name in map(self.name, accepted):
            for each in self.folder.names_of(name):
                self.folder.files[each] = File(self.folder.read(name))
        self.update(accept=accepted)

    def repair(self, **options):
        foretold, _ = self.call(eccfile.verify)
        status, report = self.changing(eccfile.repair, **options)
        if status is None:
            return
        assert options or status == {1: 0}.get(foretold, foretold)
        now = self.folder.on_disk()
        anew = any(f.repaired and f.state != "rotted" for f in report.files) if report else False
        if anew and "lost mtimes" in self.folder.hazards:
            self.folder.hazards.add("lost and restored mtimes")
        for file in report.files if report else ():
            name, holder = self.name(file.path), self.name(file.moved_to or file.path)
            if file.repaired and name in self.recorded:
                assert now[name if options else holder] == self.recorded[name]
        if status == 0:
            _, later = self.call(eccfile.verify)
            left = {str(file.state) for file in later.files if file.damaged}
            assert left <= (set() if options else {"edited"})
            assert not (later.damaged_parity_blocks or later.metadata_damaged)

    def revert(self):
        self.repair(revert_edits=True)
