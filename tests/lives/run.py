"""Runs many lives: `python -m tests.lives.run COUNT [FIRST_SEED]`. One life shows its steps."""

import sys
import tempfile
import traceback
from collections import Counter

from tests.lives.life import Life


def live(seeds, failures):
    """Count the lives by how they end, and add (seed, story) to `failures` for each that fails."""
    tally = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as base:
            life = Life(seed, base)
            try:
                life.run()
            except Exception:
                failures.append((seed, "\n".join([*life.log, traceback.format_exc(-2)])))
        tally["lives"] += 1
        if not life.is_ambiguous:
            tally["without an edit that kept its mtime, or garbage"] += 1
            tally["of those, ended undecided"] += bool(life.undecided)
    return tally


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int([*sys.argv, 0][2])
    failed = []
    print(dict(live(range(first, first + count), failed)), "failed:", [seed for seed, _ in failed])
    for seed, story in failed[:20]:
        print(f"seed {seed}:\n{story}")
    sys.exit(bool(failed))
