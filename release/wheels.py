"""`python -m release.wheels [SYSTEM...]` builds wheels into `dist/`, with Zig as the C compiler."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
# For each package that has an extension, the folder of its sources.
_EXTENSIONS = {
    "eccfile/kernels": "eccfile/kernels/c",
    "eccfile_codes/ldpc": "plugins/eccfile_codes/ldpc",
}


class Target(NamedTuple):
    zig: str
    tag: str


TARGETS = {
    "linux-x86": Target("x86_64-linux-gnu.2.17", "manylinux_2_17_x86_64"),
    "linux-arm": Target("aarch64-linux-gnu.2.17", "manylinux_2_17_aarch64"),
    "musl-x86": Target("x86_64-linux-musl", "musllinux_1_2_x86_64"),
    "musl-arm": Target("aarch64-linux-musl", "musllinux_1_2_aarch64"),
    "windows": Target("x86_64-windows-gnu", "win_amd64"),
    "macos-x86": Target("x86_64-macos.11.0", "macosx_11_0_x86_64"),
    "macos-arm": Target("aarch64-macos.11.0", "macosx_11_0_arm64"),
}


def module(name: str, *arguments: object, folder: Path | None = None) -> str:
    """Run a tool that is installed beside this Python."""
    command = [sys.executable, "-m", name, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def zig_cc(target: str, *arguments: object, folder: Path) -> None:
    module("ziglang", "cc", "-target", target, "-O3", "-s", *arguments, folder=folder)


def _python_files(scratch: Path) -> Path:
    """Build a wheel from a copy of the source, with no compiler, and unpack it."""
    ignored = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "__pycache__", "build", "dist")
    source = shutil.copytree(ROOT, scratch / "source", ignore=ignored)
    command = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [*command, str(source)], cwd=scratch, env=os.environ | {"CC": "false"}, check=True
    )
    module("wheel", "unpack", *scratch.glob("*.whl"), "-d", scratch / "unpacked")
    [unpacked] = (scratch / "unpacked").iterdir()
    return unpacked


def _compile(target: Target, headers: Path, folder: str, package: Path, scratch: Path) -> None:
    sources = sorted((ROOT / folder).glob("*.c"))
    for source in sources:
        zig_cc(
            target.zig,
            "-c",
            "-fPIC",
            f"-I{headers}",
            source,
            "-o",
            f"{source.stem}.o",
            folder=scratch,
        )
    objects = [scratch / f"{source.stem}.o" for source in sources]
    name, linking = "_native.abi3.so", list[str]()
    if "windows" in target.zig:
        # A library for Windows names the DLL of each function that it takes from Python.
        taken = re.findall(rb"__imp_(_?Py\w+)", b"".join(each.read_bytes() for each in objects))
        (scratch / "python3.def").write_bytes(b"\n".join([b"EXPORTS", *sorted(set(taken))]))
        library = ["-d", "python3.def", "-D", "python3.dll", "-l", "python3.lib"]
        module("ziglang", "dlltool", "-m", "i386:x86-64", *library, folder=scratch)
        name, linking = "_native.pyd", ["python3.lib"]
    elif "macos" in target.zig:
        linking = ["-Wl,-undefined,dynamic_lookup"]
    zig_cc(target.zig, "-shared", *objects, *linking, "-o", name, folder=scratch)
    if "musl" in target.zig:
        libc = f"libc.musl-{target.zig.partition('-')[0]}.so.1"
        patchelf = Path(sys.executable).with_name("patchelf")
        subprocess.run([patchelf, "--replace-needed", "libc.so", libc, scratch / name], check=True)
    shutil.copy(scratch / name, package)


def _check(wheel: Path, target: Target) -> None:
    module("abi3audit", "--strict", wheel)
    if "linux" in target.zig:
        shown = " ".join(module("auditwheel", "show", wheel).split())
        if not re.search(r'platform tag: "(manylinux_2_(5|12|17)|musllinux_1_\d)_', shown):
            raise RuntimeError(f"{wheel.name} does not keep to its tag: {shown}")


def build(systems: list[str], out: Path) -> list[Path]:
    out.mkdir(exist_ok=True)
    wheels = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        unpacked = _python_files(scratch)
        headers = shutil.copytree(sysconfig.get_path("include"), scratch / "include")
        shutil.copy(ROOT / "release/pyconfig.h", headers)
        for target in (TARGETS[system] for system in systems):
            tree = shutil.copytree(unpacked, scratch / target.tag)
            for package, folder in _EXTENSIONS.items():
                _compile(target, headers, folder, tree / package, scratch)
            [about] = tree.glob("*.dist-info/WHEEL")
            about.write_text(re.sub("Tag: .*", f"Tag: cp311-abi3-{target.tag}", about.read_text()))
            module("wheel", "pack", tree, "-d", out)
            wheels.append(out / f"{unpacked.name}-cp311-abi3-{target.tag}.whl")
            _check(wheels[-1], target)
    return wheels


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - TARGETS.keys():
        sys.exit(f"there is no system {min(unknown)}; choose from {', '.join(TARGETS)}")
    for built in build(sys.argv[1:] or list(TARGETS), ROOT / "dist"):
        print(built.relative_to(ROOT))
