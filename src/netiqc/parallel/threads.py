"""Local workers. They are threads, as the kernels release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from itertools import chain, islice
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
    """The tasks of one `map`, which the workers draw in order."""

    def __init__(self, function: Callable[..., Any], tasks: Iterator[Task]) -> None:
        self.function, self.pending = function, tasks
        self.results: list[Any] = []
        self.errors: dict[int, BaseException] = {}
        self.finished: SimpleQueue[None] = SimpleQueue()
        self.context = copy_context()  # carries the caller's numpy.errstate
        self._drawing = threading.Lock()

    def work(self) -> None:
        self.context.copy().run(self._work)
        self.finished.put(None)

    def _work(self) -> None:
        while True:
            try:
                with self._drawing:
                    index = len(self.results)
                    if (task := next(self.pending, None)) is None:
                        return
                    self.results.append(None)
                self.results[index] = run_task(self.function, task)
            except BaseException as error:
                self.errors[index] = error
                self.cancel()

    def cancel(self) -> None:
        self.pending = iter(())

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
        later = iter(tasks)
        first = list(islice(later, self.workers))
        tasks, needed = chain(first, later), len(first)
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
            job.cancel()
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
