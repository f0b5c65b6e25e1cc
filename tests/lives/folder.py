"""A model of a user's folder: what the user has written, and what the disk has done to it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

SIZES = [0, 5, 17, 300, 512, 2000, 4096, 4097, 9000]
HOUR = 3600 * 10**9


@dataclass(frozen=True)
class File:
    #: What the user means the file to hold.
    truth: bytes
    #: The sidecar has these bytes, so rot in them is its business.
    protected: bool = False


class Folder:
    """Each public method without arguments is one thing that may happen."""

    def __init__(self, root, random, lone, anchor_size):
        self.root, self.random = Path(root), random
        self.files = {}
        self.time, self.serial = 1_700_000_000_123_456_789, 0
        #: What has happened so far that makes damage and edits hard to tell apart.
        self.hazards = set()
        # Files from an archive often have one mtime for all.
        self.shared_mtime = self.tick() if random.random() < 0.2 else None
        self.root.mkdir()
        self.write("anchor", random.randbytes(anchor_size), self.shared_mtime or self.tick())
        for _ in range(0 if lone else random.randint(2, 5)):
            self.add()

    def tick(self):
        self.time += 10_000_000_019
        return self.time

    def read(self, name):
        return (self.root / name).read_bytes()

    def mtime(self, name):
        return (self.root / name).stat().st_mtime_ns

    def on_disk(self):
        paths = (Path(top, leaf) for top, _, leaves in os.walk(self.root) for leaf in leaves)
        files = (path for path in paths if not (path.is_symlink() or ".eccfile-" in path.name))
        return {str(path.relative_to(self.root)): path.read_bytes() for path in files}

    def is_sound(self, name):
        return self.read(name) == self.files[name].truth

    def names_of(self, name):
        """All names of one file: it may have hard links."""
        path = self.root / name
        return [other for other in self.files if path.samefile(self.root / other)] or [name]

    def pick(self, wanted=lambda _: True):
        names = [name for name in sorted(self.files) if wanted(name) and ".before-" not in name]
        return self.random.choice(names) if names else None

    def new_name(self):
        self.serial += 1
        folder = self.random.choice(["", "", "a/", "b/", "a/c/"])
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        return f"{folder}f{self.serial}"

    def put_bytes(self, name, data, mtime):
        (self.root / name).write_bytes(data)
        os.utime(self.root / name, ns=(mtime, mtime))

    def write(self, name, data, mtime):
        self.put_bytes(name, data, mtime)
        self.files[name] = File(data)
        self.files |= dict.fromkeys(self.names_of(name), File(data))

    def move(self, old, new):
        (self.root / old).rename(self.root / new)
        self.files[new] = self.files.pop(old)

    def changed(self, data):
        at = self.random.randint(1, len(data) or 1)
        piece = self.random.randbytes(self.random.choice([30, 3000]))
        over, inserted = data[:at] + piece + data[at + len(piece) :], data[:at] + piece + data[at:]
        return self.random.choice([over, inserted, data + piece, data[: at - 1] or piece, piece])

    def add(self):
        size = self.random.choice(SIZES)
        data = self.random.randbytes(size)
        if self.random.random() < 0.15:
            data = data[: size // 2] + bytes(size - size // 2)
        self.write(name := self.new_name(), data, self.shared_mtime or self.tick())
        return name, size

    def edit(self):
        if name := self.pick(self.is_sound):
            self.write(name, self.changed(self.read(name)), self.tick())
            return name
        return None

    def edit_and_keep_the_mtime(self):
        if name := self.pick(self.is_sound):
            self.hazards.add("an edit that kept its mtime")
            self.write(name, self.changed(self.read(name)), self.mtime(name))
            return name
        return None

    def touch(self):
        if name := self.pick():
            self.hazards.add("a touch")
            os.utime(self.root / name, ns=(0, self.tick()))
        return name

    def zero(self):
        if name := self.pick(self.is_sound):
            self.write(name, bytes(len(self.read(name))), self.tick())
        return name

    def copy(self):
        if old := self.pick(self.is_sound):
            mtime = self.random.choice([self.mtime(old), self.tick()])
            self.write(new := self.new_name(), self.read(old), mtime)
            return old, new
        return None

    def delete(self):
        if len(self.files) > 2 and (name := self.pick()):
            (self.root / name).unlink()
            del self.files[name]
            return name
        return None

    def rename(self):
        if old := self.pick():
            self.move(old, new := self.new_name())
            return old, new
        return None

    def two_files(self):
        one = self.pick()
        other = one and self.pick(lambda name: name not in self.names_of(one))
        unrecorded = other and not (self.files[one].protected and self.files[other].protected)
        if unrecorded and self.mtime(one) == self.mtime(other):
            self.hazards.add("an edit that kept its mtime")
        return one, other

    def rename_over(self):
        one, other = self.two_files()
        if other and len(self.files) > 2:
            self.move(one, other)
            return one, other
        return None

    def swap(self):
        one, other = self.two_files()
        if other:
            for old, new in ((one, "aside"), (other, one), ("aside", other)):
                self.move(old, new)
            return one, other
        return None

    def rename_a_folder(self):
        if (self.root / (old := self.random.choice(["a", "b", "a/c"]))).is_dir():
            self.serial += 1
            (self.root / old).rename(self.root / (new := f"m{self.serial}"))
            for name in [name for name in self.files if name.startswith(f"{old}/")]:
                self.files[new + name.removeprefix(old)] = self.files.pop(name)
            return old, new
        return None

    def hard_link(self):
        if old := self.pick():
            os.link(self.root / old, self.root / (new := self.new_name()))
            self.files[new] = self.files[old]
            return old, new
        return None

    def symbolic_link(self):
        (self.root / (name := self.new_name())).symlink_to(
            self.random.choice(["anchor", "..", "x"])
        )
        return name

    def shift_the_mtimes(self):
        shift = self.random.choice([-48, -4, -1, 1, 4, 23]) * HOUR // 4
        if "shift" not in self.hazards:
            self.hazards.add("shift")
            for name, mtime in {name: self.mtime(name) for name in self.files}.items():
                os.utime(self.root / name, ns=(0, mtime + shift))
            return shift
        return None

    def lose_the_mtimes(self):
        self.hazards.add("lost mtimes")
        for name in self.files:
            os.utime(self.root / name, ns=(0, self.tick()))
        return "all"

    def rot(self):
        name = self.pick(lambda name: self.files[name].protected and self.read(name))
        if name is None:
            return None
        data, kind = self.spoiled(self.read(name))
        # Two flips in a few bytes are not scattered.
        if kind not in ("flip", "sector") or (len(data) < 100 and not self.is_sound(name)):
            self.hazards.add("garbage")
        self.put_bytes(name, data, self.mtime(name))
        return name, kind

    def spoiled(self, data):
        random, data = self.random, bytearray(data)
        kind = random.choice(["flip"] * 3 + ["sector"] * 2 + ["garbage", "cut", "insert"])
        at = random.randrange(len(data))
        if kind == "flip":
            data[at] ^= 1 << random.randrange(8)
        elif kind == "sector":
            sector = slice(at - at % 4096, at - at % 4096 + 4096)
            data[sector] = bytes(len(data[sector]))
        elif kind == "garbage":
            data[at : at + 600] = random.randbytes(len(data[at : at + 600]))
        elif kind == "cut":
            del data[max(at, len(data) - 3000, 1) :]
        else:
            data[at:at] = random.randbytes(3)
        return bytes(data), kind

    def mark_protected(self, names):
        self.files |= {name: replace(self.files[name], protected=True) for name in names}
