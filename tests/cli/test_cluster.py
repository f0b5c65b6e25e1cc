"""--scheduler on a real Dask cluster on the loopback interface."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from tests import harm
from tests.support import COMMAND, MiB, noise, rot, run, snapshot

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**settings, dashboard_address="127.0.0.1:0") as running:
        yield running


def test_a_worker_is_killed_in_the_middle(cluster):
    os.mkdir("tree")
    paths = [Path(f"tree/{number}") for number in range(40)]
    for number, path in enumerate(paths):
        path.write_bytes(noise(2 * MiB, number))
    before, remote = snapshot("tree"), ["--each", "tree", "--scheduler", cluster.scheduler_address]
    with cluster.get_client() as client:
        victim = min(client.run(os.getpid).values())
    with subprocess.Popen(
        [*COMMAND, "protect", "-q", "--json", *remote], stdout=subprocess.PIPE
    ) as process:
        first = process.stdout.readline()
        os.kill(victim, signal.SIGKILL)
        finished_at_the_kill = len(list(Path("tree").glob("*.parity")))
        reports = [json.loads(line) for line in (first, *process.stdout)]
    assert (process.returncode, len(reports), finished_at_the_kill < 40) == (0, 40, True)
    for path in paths[::7]:
        rot(path, lambda data: harm.burst(data, 5, 9000))
    assert run("verify", *remote, status=1).messages.count("rotted") == 6
    run("repair", *remote)
    assert before.items() <= snapshot("tree").items()
    assert "40 files had a sidecar already" in run("protect", *remote).messages


def test_the_scheduler_is_killed():
    os.mkdir("tree")
    for number in range(1000):
        Path(f"tree/{number}").write_text(str(number))
    with contextlib.ExitStack() as stack:

        def start(*command):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes))
            stack.callback(process.kill)
            return process

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        scheduler = start(sys.executable, "-m", "dask", "scheduler", "--port", "0", *local)
        address = next(line for line in scheduler.stderr if "Scheduler at" in line).split()[-1]
        start(sys.executable, "-m", "dask", "worker", address, "--no-nanny", *local)
        process = start(
            *COMMAND, "protect", "-q", "--json", "--each", "tree", "--scheduler", address
        )
        process.stdout.readline()
        scheduler.kill()
        messages = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in messages) == (4, False)
    assert "went away" in messages.splitlines()[-1]


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("distributed", ["verify", "x", "--scheduler", "tcp://127.0.0.1:1"], "cluster"),
        ("matplotlib", ["simulate", "hamming", "--plot", "p.png"], "plot"),
    ],
)
def test_without_the_extra_it_says_how_to_install_it(module, arguments, extra):
    program = f"import sys; sys.modules['{module}'] = None; import eccfile.__main__"
    result = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert (result.returncode, f"pip install '.[{extra}]'" in result.stderr) == (4, True)
