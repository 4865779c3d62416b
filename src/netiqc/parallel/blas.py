"""Holds BLAS to one thread, so that its threads do not compete with the workers."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from netiqc.parallel.threads import usable_cores

# A BLAS reads these as it loads. SciPy has its own, which loads only with scipy.linalg.
_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _loaded_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _Limit:
    """The process-wide limit. The first holder applies it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._modules = -1
        self._libraries: list[Any] = []
        self._threads: dict[str, int] = {}
        self._environment: dict[str, str | None] = {}

    def hold(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._threads = {each.filepath: each.num_threads for each in self._scan()}
                self._environment = {name: os.environ.get(name) for name in _VARIABLES}
                os.environ.update(dict.fromkeys(_VARIABLES, "1"))
                for library in self._libraries:
                    library.set_num_threads(1)
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders:
                return
            for name, value in self._environment.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value
            # A library that loaded meanwhile gets what the earlier ones had.
            usual = max(self._threads.values(), default=usable_cores())
            for library in self._scan():
                library.set_num_threads(self._threads.get(library.filepath, usual))

    def _scan(self) -> list[Any]:
        """The loaded libraries. Finding them takes milliseconds, so only an import repeats it."""
        if self._modules != len(sys.modules):
            self._libraries = _loaded_libraries()
            self._modules = len(sys.modules)
        return self._libraries


_LIMIT = _Limit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold every BLAS to one thread, including one that loads within the context."""
    _LIMIT.hold()
    try:
        yield
    finally:
        _LIMIT.release()
