"""Chooses the executor that the user's options ask for."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from numbers import Integral

from netiqc.errors import InputError
from netiqc.parallel.blas import single_threaded_blas
from netiqc.parallel.executor import Executor
from netiqc.parallel.threads import ThreadExecutor, usable_cores

MAX_WORKERS = 1024


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Open an executor, and hold BLAS to one thread for as long as it is open.

    Parameters
    ----------
    workers
        The number of local threads. By default, the number of usable cores.
    scheduler
        The address of a Dask scheduler, whose workers are used instead of local ones.

    Raises
    ------
    InputError
        If the options are wrong, or the cluster cannot be used.
    """
    if workers is not None:
        if isinstance(workers, bool) or not isinstance(workers, Integral):
            raise InputError(f"must be a whole number, not {workers!r}", "workers")
        if not 1 <= int(workers) <= MAX_WORKERS:
            raise InputError(f"must be from 1 to {MAX_WORKERS}, not {workers}", "workers")
        if scheduler is not None:
            raise InputError(
                "cannot be combined with a scheduler, as all of a cluster's workers are used",
                "workers",
            )
    with single_threaded_blas():
        if scheduler is None:
            with closing(ThreadExecutor(int(workers or usable_cores()))) as local:
                yield local
        else:
            from netiqc.parallel.cluster import ClusterExecutor

            with closing(ClusterExecutor(scheduler)) as remote:
                yield remote
