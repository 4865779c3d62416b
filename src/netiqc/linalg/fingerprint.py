"""A digest of everything that Numba builds into a kernel.

It follows names from the kernel to its helpers, intrinsics and constants, in whichever module they
live. It reads the objects that are loaded, as the compiler does, so files that change under a
running process cannot give old code a new digest.
"""

import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

# These go in by their versions.
_LIBRARIES = (llvmlite, numba, np)


def digest(*parts: object) -> str:
    """A short digest of some values' text."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def code_digest(*roots: object) -> str:
    """Changes whenever the machine code of these kernels could."""
    versions = [library.__version__ for library in _LIBRARIES]
    return digest(versions, list(_describe(roots, (), set())))


def type_description(kind: Any) -> object:
    """A Numba type, with a named tuple's module and order of fields, which its name leaves out."""
    if hasattr(kind, "types"):
        home = getattr(kind, "instance_class", tuple).__module__
        return (
            str(kind),
            home,
            getattr(kind, "fields", ()),
            [type_description(one) for one in kind.types],
        )
    return str(kind)


def _describe(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """``names`` are those that the code in hand uses, and so might look up in a module."""
    if isinstance(value, Dispatcher):
        yield from _describe((value.targetoptions, value.locals, value.py_func), (), seen)
    elif isinstance(value, _Intrinsic):
        # The data models of an intrinsic's types are registered beside it, and not named by it.
        source = Path(inspect.getfile(value._defn))
        yield digest(source.read_bytes()) if source.is_file() else None
        yield from _describe(value._defn, (), seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if value not in seen and not _in_library(value.__module__):
            seen.add(value)
            yield from _describe_function(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, names) not in seen and not _in_library(value.__name__):
            seen.add((value, names))
            yield from _describe(_named(vars(value), names), names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", ())
        yield getattr(value, "_field_defaults", None), getattr(value, "__members__", None)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items()), names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _describe(item, names, seen)
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: set[object]) -> Iterator[object]:
    names = tuple(sorted(set(_names(function.__code__))))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = function.__defaults__, function.__kwdefaults__
    used = _named(function.__globals__, names)
    yield from _describe((function.__code__, defaults, cells, used), names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _in_library(module: str) -> bool:
    return any(module.partition(".")[0] == library.__name__ for library in _LIBRARIES)
