"""Settings that affect the whole process, so only the command makes them."""

import ctypes
import gc
import logging
import os
import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType

from netiqc.cli.printing import warn

UNUSED_MODULES = ("numpy.f2py", "numpy.testing")
"""SciPy imports all of NumPy's subpackages. These two are slow to load, and nothing calls them."""
COLLECT_AFTER = 2.0
"""Seconds without cycle collection. Imports make many objects and hardly any garbage."""
_THRESHOLDS = (100_000, 20, 20)
_MALLOC_OPTIONS = {-1: 2**28, -2: 2**26, -3: 2**25}
"""The bytes for glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD."""


def prepare() -> None:
    """Set the process up, before any numerical library loads."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers are the only threads
    _keep_freed_memory()
    sys.meta_path.insert(0, _LoadOnFirstUse())
    gc.set_threshold(0)
    timer = threading.Timer(COLLECT_AFTER, gc.set_threshold, _THRESHOLDS)
    timer.daemon = True
    timer.start()


def announce_compiling() -> None:
    """Say so once, if a kernel has to be compiled."""
    log = logging.getLogger("netiqc.linalg.jit")
    log.setLevel(logging.INFO)
    log.addHandler(_CompilingNotice())


class _CompilingNotice(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            warn("compiling numerical kernels on their first use, which takes some seconds")


def _keep_freed_memory() -> None:
    """By default glibc gives back each task's arrays, and the next task faults them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _MALLOC_OPTIONS.items():
            mallopt(option, size)


class _LoadOnFirstUse:
    """A finder under which `UNUSED_MODULES` run when they are first used, not when imported."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name in UNUSED_MODULES else None
        if spec is not None and spec.loader is not None:
            spec.loader = LazyLoader(spec.loader)
        return spec
