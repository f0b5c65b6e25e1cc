"""Real file systems in image files. A test is skipped where one cannot be mounted."""

import mmap
import os
import subprocess
from pathlib import Path

import pytest

_MAKE = {
    "btrfs": ("120M", "mkfs.btrfs -q -d single -m single"),
    "ext4": ("20M", "mkfs.ext4 -q -b 4096"),
    "exfat": ("40M", "mkfs.exfat"),
}


class Mounts:
    def __init__(self, cleanup):
        self._cleanup, self._base = cleanup, Path.cwd()

    def shell(self, command):
        result = subprocess.run(command, shell=True, capture_output=True, text=True, cwd=self._base)
        if result.returncode:
            pytest.skip(f"`{command}` does not work here: {result.stderr.strip()}")
        return result.stdout.strip()

    def mount(self, command, folder):
        os.mkdir(folder)
        self.shell(f"{command} {folder}")
        self._cleanup.callback(subprocess.run, ["umount", "-l", self._base / folder])

    def make(self, kind):
        """Mount a new file system as the folder `m`."""
        size, make = _MAKE[kind]
        self.shell(f"truncate -s {size} image && {make} image")
        if kind == "exfat":
            device = self.shell("losetup -f --show image")
            self._cleanup.callback(subprocess.run, ["losetup", "-d", device])
            self.mount(f"mount.exfat-fuse {device}", "m")
        else:
            self.mount("mount -o loop image", "m")

    def rot_on_the_disk(self, needle, further=0):
        """Flip a bit behind the file system's back, at or after where these bytes lie."""
        self.shell("umount m")
        flip_in_the_image(needle, further)
        self.shell("mount -o loop image m")


def flip_in_the_image(needle, further=0):
    with open("image", "r+b") as file, mmap.mmap(file.fileno(), 0) as image:
        at = image.find(needle)
        assert at > 0
        image[at + further] ^= 1
