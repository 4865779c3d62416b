"""A real Dask cluster on the loopback interface, started with Dask's own commands.

A test module gets the fixture with ``from support.cluster import cluster  # noqa: F401``.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

# Dask serves HTTP even without a dashboard, and by default on every interface.
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.05)


class Cluster:
    """A scheduler process and its worker processes, which can import ``support``."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.address = None
        self.scheduler = None
        self.workers = []
        self._started = []

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler, _ = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, count=1):
        options = ["--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--death-timeout", "60"]
        new = [self._start("worker", self.address, *options) for _ in range(count)]
        self.workers += [process for process, _ in new]
        wait_until(lambda: all("Registered to" in log.read_text() for _, log in new))

    def kill_worker(self, pid):
        (process,) = [each for each in self.workers if each.pid == pid]
        process.kill()
        process.wait()
        self.workers.remove(process)

    def stop(self):
        for process in reversed(self._started):
            process.kill()
            process.wait()

    def _start(self, *arguments):
        log = self.folder / f"{len(self._started)}.log"
        path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(path),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
        }
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK_ONLY],
                stdout=output,
                stderr=output,
                env=environment,
                cwd=self.folder,
            )
        self._started.append(process)
        return process, log


@contextmanager
def running_cluster(folder, workers=2):
    pytest.importorskip("distributed")
    started = Cluster(folder)
    try:
        started.start_scheduler()
        started.add_workers(workers)
        yield started
    finally:
        started.stop()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A cluster with two workers of one thread. Tests that kill a process start their own."""
    with running_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started
