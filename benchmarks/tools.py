"""eccfile and its peers behind one interface: 10% of parity beside a file, on every core."""

import os
import sys
from importlib.metadata import distribution
from pathlib import Path

from benchmarks.measure import ECCFILE, Run, run


class Tool:
    name: str
    pattern: str

    def parity_files(self, file: Path) -> list[Path]:
        return sorted(file.parent.glob(file.name + self.pattern))

    def clean(self, file: Path) -> None:
        for path in self.parity_files(file):
            path.unlink()

    def protect(self, file: Path) -> Run:
        raise NotImplementedError

    def verify(self, file: Path) -> Run:
        raise NotImplementedError

    def repair(self, file: Path) -> Run:
        raise NotImplementedError


class Eccfile(Tool):
    def __init__(self, code: str | None = None) -> None:
        self.name, self.pattern = code or "eccfile", f".{code}.parity"
        self._code = ["-c", code] if code else []

    def protect(self, file: Path) -> Run:
        return run(ECCFILE, "protect", file, "-o", f"{file}{self.pattern}", *self._code)

    def verify(self, file: Path) -> Run:
        return run(ECCFILE, "verify", file, "--parity", f"{file}{self.pattern}")

    def repair(self, file: Path) -> Run:
        return run(ECCFILE, "repair", file, "--parity", f"{file}{self.pattern}", check=False)


class Par2(Tool):
    def __init__(self, turbo: bool, block_size: int | None = None) -> None:
        """Without a `block_size` it cuts a file into 2,000 blocks."""
        self.name, self.binary = "par2", "/usr/bin/par2"
        if turbo:
            self.name = "par2cmdline-turbo"
            self.binary = str(distribution(self.name).locate_file("par2/binaries/par2"))
        self._blocks = [f"-s{block_size}"] if block_size else []
        self.name = " ".join([self.name, *self._blocks])
        self.pattern = f".{self.name}.*par2"

    def protect(self, file: Path) -> Run:
        return run(
            self.binary, "create", "-qq", "-r10", *self._blocks, f"{file}.{self.name}.par2", file
        )

    def verify(self, file: Path) -> Run:
        return run(self.binary, "verify", "-qq", f"{file}.{self.name}.par2")

    def repair(self, file: Path) -> Run:
        result = run(self.binary, "repair", "-qq", f"{file}.{self.name}.par2", check=False)
        Path(f"{file}.1").unlink(missing_ok=True)
        return result


class Dvdisaster(Tool):
    name, pattern = "dvdisaster", ".rs03"

    def _run(self, file: Path, *arguments: object, check: bool = True) -> Run:
        return run("dvdisaster", "-i", file, "-e", f"{file}.rs03", *arguments, check=check)

    def protect(self, file: Path) -> Run:
        return self._run(file, "-c", "-mRS03", "-o", "file", "-n", "10%", "-x", os.cpu_count())

    def verify(self, file: Path) -> Run:
        return self._run(file, "-t")

    def repair(self, file: Path) -> Run:
        return self._run(file, "-f", check=False)


class Zfec(Tool):
    """It cuts a file into shares and cannot tell which are damaged, so it only protects here."""

    name, pattern = "zfec", ".*.fec"

    def protect(self, file: Path) -> Run:
        return run(Path(sys.executable).with_name("zfec"), "-q", "-k", 20, "-m", 22, file)

    def join(self, file: Path, output: Path) -> Run:
        return run(
            Path(sys.executable).with_name("zunfec"), "-o", output, *self.parity_files(file)[2:]
        )
