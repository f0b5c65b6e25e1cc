"""`python -m release.picture` draws the README's terminal, from what its commands really print."""

import tempfile
from html import escape
from pathlib import Path

from release.samples import PROMPT, ROOT, run, transcript

PICTURE = ROOT / "docs/terminal.svg"

_PREPARATION = """
mkdir photos
for n in $(seq 10 49); do head -c 1000000 /dev/urandom > photos/$n.jpg; done
"""
_COMMANDS = """
$ eccfile protect photos
$ rm photos/17.jpg
$ eccfile corrupt photos/32.jpg --in-place --flips 100 --seed 1
$ eccfile verify photos
$ eccfile repair photos
"""
# All of these are in pixels.
_MARGIN = 16
_LINE_HEIGHT = 20
_LETTER_WIDTH = 8.5


def picture() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        run(["bash", "-ec", _PREPARATION], Path(scratch))
        lines = transcript(_COMMANDS, Path(scratch)).splitlines()
    width = round(2 * _MARGIN + _LETTER_WIDTH * max(map(len, lines)))
    height = 2 * _MARGIN + _LINE_HEIGHT * len(lines)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}"',
        '  font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14">',
        '<rect width="100%" height="100%" rx="8" fill="#1d2127"/>',
    ]
    for number, line in enumerate(lines):
        colour = "#8fd3ff" if line.startswith(PROMPT) else "#e4e6ea"
        baseline = _MARGIN + _LINE_HEIGHT * number + 15
        place = f'x="{_MARGIN}" y="{baseline}"'
        parts.append(f'<text {place} fill="{colour}" xml:space="preserve">{escape(line)}</text>')
    return "\n".join([*parts, "</svg>", ""])


if __name__ == "__main__":
    PICTURE.write_text(picture())
