"""`python -m tests.fuzz.run [SECONDS]` gives each parser that long under atheris."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["eccfile", "eccfile_codes"]):
    from tests.fuzz.targets import SEEDS, attempt

seconds, *chosen = sys.argv[1:] or ["60"]
if not chosen:
    runs = [
        subprocess.run([sys.executable, "-m", __spec__.name, seconds, t.__name__]) for t in SEEDS
    ]
    sys.exit(max(run.returncode != 0 for run in runs))
[target] = [target for target in SEEDS if [target.__name__] == chosen]
with tempfile.TemporaryDirectory() as corpus:
    for number, seed in enumerate(SEEDS[target]):
        Path(corpus, str(number)).write_bytes(seed)
    flags = [f"-max_total_time={seconds}", "-timeout=5", "-rss_limit_mb=1024", "-verbosity=0"]
    atheris.Setup([sys.argv[0], corpus, *flags, "-print_final_stats=1"], partial(attempt, target))
    atheris.Fuzz()
