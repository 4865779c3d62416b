"""Workers on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from netiqc.parallel.connection import WORKERS_KEEP_FAILING, Connection
from netiqc.parallel.executor import SERIAL, Executor, Result, Shared, Task

_MOST_ATTEMPTS = 5


@dataclass
class _Copies:
    """The Dask futures of one shared object. Dropping them frees it on the cluster.

    The pickle is a task's result and not scattered data, so the scheduler can make it again when
    its worker dies. Each worker unpickles it under a key of its own, as Dask would otherwise
    delete the replicas between two maps.
    """

    pickled: Any
    origin: str
    on_worker: dict[str, Any] = field(default_factory=dict)


class ClusterExecutor(Executor):
    """Runs tasks on a Dask cluster, in one batch for each of its threads.

    ``workers`` is the number of threads at the start. It stays fixed while workers come and go,
    so work that is divided by it is divided in the same way whatever happens to the cluster.
    """

    def __init__(self, address: str) -> None:
        self._connection = Connection(address)
        self._copies: WeakKeyDictionary[Shared, _Copies] = WeakKeyDictionary()
        self.workers = sum(self._connection.threads.values())
        try:
            self._run(int, [()] * self.workers)  # a wrong installation shows before any work
        except BaseException:
            self.close()
            raise

    @property
    def local(self) -> Executor:
        return SERIAL

    def map(self, function: Callable[..., Result], tasks: Iterable[Task]) -> list[Result]:
        """See `Executor.map`. A single task has nothing to gain from the trip, and runs inline."""
        tasks = list(tasks)
        return self._run(function, tasks) if len(tasks) > 1 else super().map(function, tasks)

    def close(self) -> None:
        """Disconnect. The cluster keeps running."""
        self._copies.clear()
        self._connection.close()

    def _run(self, function: Callable[..., Any], tasks: list[Task]) -> list[Any]:
        self._connection.refresh()
        count = min(len(tasks), len(self._slots()))
        batches = [tasks[first::count] for first in range(count)]
        outcomes = [pickle.loads(each) for each in self._run_batches(function, batches)]
        failures = {
            first + count * len(done): error
            for first, (done, error) in enumerate(outcomes)
            if error is not None
        }
        if failures:
            raise failures[min(failures)]
        results: list[Any] = [None] * len(tasks)
        for first, (done, _) in enumerate(outcomes):
            results[first::count] = done
        return results

    def _run_batches(self, function: Callable[..., Any], batches: list[list[Task]]) -> list[bytes]:
        """Run the batches, and move those whose worker dies or pauses."""
        placed = [""] * len(batches)
        attempts = [0] * len(batches)
        pending: list[Any] = [None] * len(batches)

        def stranded() -> list[int]:
            return [
                k
                for k, future in enumerate(pending)
                if future is None
                or (placed[k] not in self._connection.threads and not future.done())
            ]

        try:
            while True:
                slots = self._slots()
                for k in stranded():
                    attempts[k] += 1
                    if attempts[k] > _MOST_ATTEMPTS:
                        raise self._connection.fault(WORKERS_KEEP_FAILING)
                    placed[k] = slots[k % len(slots)]
                    pending[k] = self._submit(placed[k], function, batches[k])
                outcomes = self._connection.gather(list(pending), lambda: not stranded())
                if outcomes is not None:
                    return outcomes
        finally:
            for future in filter(None, pending):
                future.release()  # after Ctrl-C, this cancels what has not started

    def _slots(self) -> list[str]:
        """A worker's address for each thread, with every worker's first thread first."""
        threads = self._connection.threads
        return [
            worker
            for turn in range(max(threads.values()))
            for worker, count in threads.items()
            if turn < count
        ]

    def _submit(self, worker: str, function: Callable[..., Any], batch: list[Task]) -> Any:
        import cloudpickle

        from netiqc.parallel.remote import Placeholder, installed_version, run_batch

        handles: dict[Shared, Placeholder] = {}
        tasks = [
            tuple(
                handles.setdefault(x, Placeholder(len(handles))) if isinstance(x, Shared) else x
                for x in task
            )
            for task in batch
        ]
        pickled = cloudpickle.dumps((function, tasks))
        copies = [self._copy(handle, worker) for handle in handles]
        return self._connection.submit(worker, run_batch, installed_version(), pickled, *copies)

    def _copy(self, handle: Shared, worker: str) -> Any:
        """The future of the handle's object on this worker. Its first use sends it."""
        import cloudpickle

        from netiqc.parallel.remote import load_shared

        connection = self._connection
        copies = self._copies.get(handle)
        if copies is None or (
            copies.origin not in connection.threads and not copies.pickled.done()
        ):
            pickled = connection.submit(worker, bytes, cloudpickle.dumps(handle.value))
            copies = self._copies[handle] = _Copies(pickled, worker)
        if worker not in copies.on_worker:
            copies.on_worker[worker] = connection.submit(worker, load_shared, copies.pickled)
        for gone in copies.on_worker.keys() - connection.threads.keys():
            del copies.on_worker[gone]
        return copies.on_worker[worker]
