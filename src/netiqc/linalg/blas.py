"""Calls to SciPy's BLAS and LAPACK from compiled code, without the GIL.

Kernels take the routines' addresses as an argument. That keeps them cacheable, and loads SciPy's
library only when a dense front is met.
"""

import functools
import re
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from netiqc.errors import NumericalError
from netiqc.linalg.packs import intrinsic

_BLAS = ("zgemm", "zhemm", "zherk", "ztrmm", "ztrsm")
_LAPACK = ("zlauum", "zpotrf", "ztrtri")
GEMM, HEMM, HERK, TRMM, TRSM, LAUUM, POTRF, TRTRI = range(8)

# The routines' option letters.
LEFT, RIGHT, LOWER, UPPER, PLAIN, TRANSPOSE, ADJOINT, UNIT, NONUNIT = map(np.uint8, b"LRLUNTCUN")


Routines: TypeAlias = tuple[tuple[np.uintp, np.signedinteger], ...]
"""By `GEMM` and the like: each routine's address, and a zero of the type of its integers."""

_INTEGERS: dict[str, Any] = {
    "int": np.intc,
    "long": np.long,
    "int64_t": np.int64,
    "npy_int64": np.int64,
}


@functools.cache
def routines() -> Routines:
    """The routines in this process. Their integers' type is part of a kernel's signature."""
    homes = [("scipy.linalg.cython_blas", name) for name in _BLAS]
    homes += [("scipy.linalg.cython_lapack", name) for name in _LAPACK]
    return tuple(
        (
            np.uintp(get_cython_function_address(module, name)),
            integer_type(repr(import_module(module).__pyx_capi__[name]))(0),
        )
        for module, name in homes
    )


def integer_type(declaration: str) -> type[np.signedinteger]:
    """The integers in a routine's C declaration. SciPy can be built with 32 or 64 bits."""
    found = re.search(r"\((?:char \*, )+([\w ]+) \*", declaration)
    if found is None or found[1] not in _INTEGERS:
        raise NumericalError(f"the integers of SciPy's BLAS are of an unknown type: {declaration}")
    return _INTEGERS[found[1]]


@intrinsic
def call(typing: Any, routine: Any, arguments: Any) -> Any:
    """Call a routine as Fortran would, with a tuple of arguments that all go by reference.

    An array stands for its first element. Integers other than letters become the routine's.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                if isinstance(kind, types.Integer) and kind != types.uint8:
                    value = context.cast(builder, value, kind, routine[1])
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        function = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        address = builder.extract_value(values[0], 0)
        builder.call(builder.inttoptr(address, function.as_pointer()), pointers)

    return types.void(routine, arguments), generate
