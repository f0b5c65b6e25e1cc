"""The scene in which the logs in fixtures/undo-1 were made."""

import os
from pathlib import Path

from tests.format.golden import content

SECOND = 10**9
GOOD = {name: content(30_000)[5000 * n :][:9000] for n, name in enumerate("pqrs")}
#: What the first run found, which was `repair --revert-edits`.
DAMAGED = {
    "p": GOOD["p"][:100] + b"rot" + GOOD["p"][103:],
    "q": b"shifted" + GOOD["q"],
    "r": b"an edit",
    "moved": GOOD["s"],
}


def write(files, edited=()):
    """Fill the folder `a`. An edited file has a later mtime."""
    os.makedirs("a", exist_ok=True)
    for name, data in files.items():
        Path("a", name).write_bytes(data)
        mtime = (1_600_001_001 if name in edited else 1_600_000_000) * SECOND
        os.utime(Path("a", name), ns=(mtime, mtime))
