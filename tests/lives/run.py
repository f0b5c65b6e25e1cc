"""Runs many lives on all cores: `python -m tests.lives.run COUNT [FIRST_SEED]`."""

import gc
import os
import sys
import tempfile
import traceback
from collections import Counter
from multiprocessing import Pool

from tests.lives.life import Life

CLEAR = "without an edit that kept its mtime, or garbage"
IN_MEMORY = "/dev/shm" if os.path.isdir("/dev/shm") else None


def live(seeds):
    """Count the lives by how they end, and list (seed, story) for each that fails."""
    tally = Counter()
    failures = []
    for seed in seeds:
        with tempfile.TemporaryDirectory(dir=IN_MEMORY) as base:
            life = Life(seed, base)
            try:
                life.run()
            except Exception:
                story = "\n".join([*life.log, traceback.format_exc(-3)])
                failures.append((seed, story.replace(f"{base}/", "")))
        tally["lives"] += 1
        tally["with ten or more updates"] += life.updates >= 10
        tally["with an update that appended"] += life.appended > 0
        tally["with a kill"] += life.was_killed
        if not life.is_ambiguous:
            tally[CLEAR] += 1
            tally["of those, ended undecided"] += bool(life.undecided)
        if life.has_sound_mtimes:
            tally["with sound mtimes too"] += 1
            tally["of those, took rot for an edit"] += life.has_recorded_rot
    return tally, failures


def main(count, first=0):
    gc.set_threshold(100_000)  # As the command does.
    tally = Counter()
    failed = []
    end = first + count
    batches = [range(start, min(start + 50, end)) for start in range(first, end, 50)]
    with Pool() as pool:
        for counted, failures in pool.imap(live, batches):
            tally += counted
            for seed, story in failures:
                failed.append(seed)
                print(f"seed {seed}:\n{story}", flush=True)
    print(dict(tally), "failed:", failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
