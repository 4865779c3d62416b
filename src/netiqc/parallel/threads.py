"""Local workers. They are threads, as the kernels release the interpreter lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import Any

from netiqc.parallel.executor import Executor, Result, Task, run_task

# A signal does not end a wait on Windows, nor elsewhere if another thread receives it.
_SIGNAL_POLL_SECONDS = 0.05


def usable_cores() -> int:
    """The number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Job:
    """The tasks of one `map`, which the workers take in order."""

    def __init__(self, function: Callable[..., Any], tasks: list[Task]) -> None:
        self.function = function
        self.pending = deque(enumerate(tasks))
        self.results: list[Any] = [None] * len(tasks)
        self.errors: dict[int, BaseException] = {}
        self.finished: SimpleQueue[None] = SimpleQueue()
        self.context = copy_context()  # carries the caller's numpy.errstate

    def work(self) -> None:
        context = self.context.copy()
        while True:
            try:
                index, task = self.pending.popleft()
            except IndexError:
                break
            try:
                self.results[index] = context.run(run_task, self.function, task)
            except BaseException as error:
                self.errors[index] = error
                self.pending.clear()
        self.finished.put(None)

    def wait(self, workers: int) -> None:
        while workers:
            try:
                self.finished.get(timeout=_SIGNAL_POLL_SECONDS)
            except Empty:
                continue
            workers -= 1


class ThreadExecutor(Executor):
    """Runs tasks on threads, which start when first needed.

    The calling thread only waits, so that Ctrl-C reaches it while a kernel runs. The threads are
    daemons, unlike those of `concurrent.futures`, so an abandoned task does not delay the exit.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads: set[threading.Thread] = set()
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._closed = False

    def map(self, function: Callable[..., Result], tasks: Iterable[Task]) -> list[Result]:
        """See `Executor.map`. A single task, or a call from within a task, runs inline."""
        tasks = list(tasks)
        needed = min(self.workers, len(tasks))
        if needed < 2 or self._closed or threading.current_thread() in self._threads:
            return super().map(function, tasks)
        while len(self._threads) < needed:
            thread = threading.Thread(target=self._serve, name="netiqc-worker", daemon=True)
            self._threads.add(thread)
            thread.start()
        job = _Job(function, tasks)
        try:
            for _ in range(needed):
                self._jobs.put(job)
            job.wait(needed)
        finally:
            job.pending.clear()
        if job.errors:
            raise job.errors[min(job.errors)]
        return job.results

    def close(self) -> None:
        """Let the threads end, without waiting for them."""
        self._closed = True
        for _ in self._threads:
            self._jobs.put(None)

    def _serve(self) -> None:
        while (job := self._jobs.get()) is not None:
            job.work()
            del job  # an idle thread must not keep the results alive
