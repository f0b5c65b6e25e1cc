"""Runs the examples of the README and the docs. `python -m release.samples` renews their output.

The blocks of a page run in order, in one empty folder:

- a block with `file=NAME` is saved under that name;
- an `sh` or `python` block must succeed;
- a `console` block has commands after `$ `, each followed by what it prints.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>sh|console|python|toml)(?: file=(?P<file>\S+))?\n(?P<text>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
PROMPT = "$ "
# pip installs into the page's own folder, and builds with what is already here.
ENVIRONMENT = {
    "PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}",
    "PIP_TARGET": "site",
    "PYTHONPATH": "site",
    "PIP_NO_BUILD_ISOLATION": "0",
    "PIP_NO_INDEX": "1",
}
_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?")


def with_real_output(page: str, folder: Path) -> str:
    """Run the blocks of a page, and return the page with the output that they give now."""

    def run_block(block: re.Match[str]) -> str:
        text = block["text"]
        if block["file"]:
            file = folder / block["file"]
            file.parent.mkdir(exist_ok=True)
            file.write_text(text)
        elif block["language"] == "console":
            shown = transcript(text, folder)
            if without_times(shown) != without_times(text):
                return f"```console\n{shown}```"
        elif block["language"] == "sh":
            run(["bash", "-euo", "pipefail", "-c", text], folder)
        else:
            run([sys.executable, "-c", text], folder)
        return block[0]

    return BLOCK.sub(run_block, page)


def transcript(text: str, folder: Path) -> str:
    """Run the lines that start with the prompt, and return each with what it has printed."""
    shown = ""
    for line in text.splitlines():
        if line.startswith(PROMPT):
            command = line.removeprefix(PROMPT)
            shown += f"{line}\n{run(['bash', '-c', command], folder, check=False)}"
    return shown


def without_times(text: str) -> str:
    return _TIME.sub("", text)


def run(command: list[str], folder: Path, *, check: bool = True) -> str:
    """Return all that a command prints."""
    result = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if check and result.returncode:
        raise RuntimeError(f"this example has failed:\n{command[-1]}\n{result.stdout}")
    return result.stdout


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or PAGES:
        if "```console" in path.read_text():
            with tempfile.TemporaryDirectory() as scratch:
                path.write_text(with_real_output(path.read_text(), Path(scratch)))
