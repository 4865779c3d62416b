"""Calls to SciPy's BLAS and LAPACK from compiled code, without the GIL.

Kernels take the routines' addresses as an argument. That keeps them cacheable, and loads SciPy's
library only when a dense front is met.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from netiqc.arrays import Ints
from netiqc.linalg.packs import intrinsic

_BLAS = ("zgemm", "zhemm", "zherk", "ztrmm", "ztrsm")
_LAPACK = ("zlauum", "zpotrf", "ztrtri")
GEMM, HEMM, HERK, TRMM, TRSM, LAUUM, POTRF, TRTRI = range(8)

# The routines' option letters.
LEFT, RIGHT, LOWER, UPPER, PLAIN, TRANSPOSE, ADJOINT, UNIT, NONUNIT = map(np.uint8, b"LRLUNTCUN")


@functools.cache
def routines() -> Ints:
    """The addresses in this process, indexed by `GEMM` and the like."""
    return np.array(
        [get_cython_function_address("scipy.linalg.cython_blas", name) for name in _BLAS]
        + [get_cython_function_address("scipy.linalg.cython_lapack", name) for name in _LAPACK],
        np.uintp,
    )


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a routine as Fortran would, with a tuple of arguments that all go by reference.

    An array stands for its first element. Integers other than letters become C ints.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                if isinstance(kind, types.Integer) and kind != types.uint8:
                    value = context.cast(builder, value, kind, types.intc)
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        routine = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)

    return types.void(address, arguments), generate
