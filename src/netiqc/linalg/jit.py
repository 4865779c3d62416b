"""The decorators of all compiled code, and its cache on disk.

Numba's own cache watches only the file that a kernel is in, and so keeps the old code of a helper
from another file. Here each compiled signature is one file, named after all that went into it.

Keep kernels to loops over scalars. Assigning to a slice, or calling NumPy on a whole array, makes
Numba compile its own routines too, which adds seconds to the first run.
"""

import functools
import logging
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import CompileResultCacheImpl
from numba.core.serialize import dumps

from netiqc.errors import InputError
from netiqc.files import write_atomically
from netiqc.linalg.fingerprint import code_digest, digest, type_description

_log = logging.getLogger(__name__)

inlined = njit(inline="always")
"""A helper whose body is pasted into each kernel that calls it."""


def compiled(*fastmath: str, allocates: bool = True) -> Callable[..., Callable[..., Any]]:
    """A decorator for cached kernels that release the GIL. ``fastmath`` names LLVM's flags.

    One that never ``allocates`` need not count references, which can take half of an inner loop.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        # Left unset, an option would be inherited from whichever caller was compiled first.
        options: dict[str, Any] = {"error_model": "numpy", "fastmath": set(fastmath) or False}
        options["no_cfunc_wrapper"] = True  # no kernel is passed as a value, and it takes time
        options["_nrt"] = allocates
        dispatcher: Any = njit(nogil=True, **options)(function)
        if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
            dispatcher._cache = _Cache(dispatcher)
        return dispatcher

    return decorate


kernel = compiled()
"""IEEE arithmetic as written. A division by zero gives inf or NaN."""
contracted_kernel = compiled("contract")
"""The same, but a product may be fused into a sum."""
lean_kernel = compiled("contract", allocates=False)
"""The same again, for one that makes no array."""


class _Cache:
    """What a Numba dispatcher asks of its cache. A cache that fails only costs time."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        function = dispatcher.py_func
        module = function.__module__.rpartition(".")[2]
        self._name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"

    @functools.cached_property
    def _store(self) -> Any:
        """Numba's choice of a writable folder, and its format. None if there is no such folder."""
        try:
            return CompileResultCacheImpl(self._dispatcher.py_func)
        except RuntimeError:
            return None

    @property
    def cache_path(self) -> str | None:
        return self._store and self._store.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if self._store is not None:
            with suppress(Exception):  # missing, damaged, or naming a class that has moved
                saved = self._file(signature, context.codegen()).read_bytes()
                return self._store.rebuild(context, pickle.loads(saved))
        _log.info("compiling %s", self._name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._store is None:
            _warn_uncached()
        elif self._store.check_cachable(result):
            file = self._file(signature, result.codegen)
            try:
                write_atomically(file, dumps(self._store.reduce(result)))
            except InputError:
                _warn_uncached()
            self._remove_outdated(file)

    def _file(self, signature: Any, codegen: Any) -> Path:
        code = code_digest(self._dispatcher)
        target = digest([type_description(kind) for kind in signature], codegen.magic_tuple())
        return Path(self._store.locator.get_cache_path(), f"{self._name}-{code}-{target}.nbc")

    def _remove_outdated(self, file: Path) -> None:
        current = file.name.rpartition("-")[0]
        with suppress(OSError):
            for other in file.parent.glob(f"{self._name}-*.nbc"):
                if not other.name.startswith(current):
                    other.unlink()


@functools.cache
def _warn_uncached() -> None:
    warnings.warn(
        "the compiled kernels cannot be saved, so every run compiles them again. "
        "To keep them, set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )
