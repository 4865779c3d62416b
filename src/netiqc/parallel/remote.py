"""What runs on a Dask worker.

Arguments and results travel as pickles, so Dask never takes a tuple for a task or a string for a
key, and never walks through a large object.
"""

import pickle
import traceback
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import cloudpickle

from netiqc.parallel.blas import single_threaded_blas
from netiqc.parallel.executor import Shared, run_task


@dataclass(frozen=True)
class Placeholder:
    """Stands in a pickled task for the shared object at this position."""

    position: int


@cache
def installed_version() -> str:
    """The version of netiqc in this process."""
    return version("netiqc")


def load_shared(pickled: bytes) -> Shared:
    """A worker's copy of a shared object."""
    return Shared(pickle.loads(pickled))


def run_batch(expected_version: str, pickled: bytes, *shared: Shared) -> bytes:
    """Run pickled tasks in turn, up to the first that fails.

    Returns
    -------
    bytes
        A pickle of the results and of the failed task's exception, or None. So an exception that
        reaches Dask itself is a fault of the cluster, never of a task.
    """
    if installed_version() != expected_version:
        raise RuntimeError(f"a worker has netiqc {installed_version()}, not {expected_version}")
    function, tasks = pickle.loads(pickled)
    results: list[Any] = []
    failure = None
    with single_threaded_blas():
        try:
            for task in tasks:
                filled = (shared[x.position] if isinstance(x, Placeholder) else x for x in task)
                results.append(run_task(function, tuple(filled)))
        except Exception as error:
            error.add_note(f"On a worker:\n{traceback.format_exc()}")
            failure = error
    return cloudpickle.dumps((results, failure))
