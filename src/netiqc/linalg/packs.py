"""Packs: `WIDTH` complex numbers, one per lane, that compiled code treats as one.

Numba vectorises a loop over lanes only behind overlap checks that cost more than the loop. A
pack is instead a pair of LLVM vectors, which every target lowers to its own SIMD registers.
In memory it is `WIDTH` real parts and then `WIDTH` imaginary parts: one cache line.

All arithmetic is IEEE. The only freedom given to the compiler is to fuse a product into a sum.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from netiqc.arrays import Floats
from netiqc.linalg.jit import lean_kernel

# An intrinsic is called without its first parameter, which its type hints cannot say.
intrinsic: Callable[..., Any] = extending.intrinsic

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_ONE = ir.Constant(_VECTOR, [1.0] * WIDTH)


def zero_packs(*shape: int) -> Floats:
    """Zeros of shape ``(*shape, 2, WIDTH)``, aligned to cache lines."""
    count = math.prod(shape) * 2 * WIDTH
    memory = np.zeros(count + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count].reshape(*shape, 2, WIDTH)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack_type: Any) -> None:
        super().__init__(manager, pack_type, _PAIR)


_PACK = _PackType()


def _join(builder: Any, parts: Any) -> Any:
    return cgutils.pack_array(builder, parts, _VECTOR)


def _split(builder: Any, pack: Any) -> Any:
    return cgutils.unpack_tuple(builder, pack, 2)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Where the two parts are, given (array, index) or (array, offset, offset)."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offsets = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(arguments, signature.args, strict=True)
        if isinstance(kind, types.Integer)
    ]
    if len(offsets) == 1:
        first = builder.mul(offsets[0], offsets[0].type(2 * WIDTH))
        offsets = [first, builder.add(first, first.type(WIDTH))]
    return [builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()) for at in offsets]


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(context, builder, signature, arguments)
    return _join(builder, [builder.load(at, align=8) for at in addresses])


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    addresses = _addresses(context, builder, signature, arguments)
    for part, at in zip(_split(builder, arguments[-1]), addresses, strict=True):
        builder.store(part, at, align=8)


def _arithmetic(operands: int, formula: Callable[..., Any]) -> Any:
    """Signature and code for a formula from the parts of some packs to the parts of one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [part for pack in arguments for part in _split(builder, pack)]
        return _join(builder, formula(builder, *parts))

    return _PACK(*[_PACK] * operands), generate


@intrinsic
def load(typing: Any, packs: Any, index: Any) -> Any:
    """Pack number ``index`` of a contiguous array."""
    return _PACK(packs, index), _load


@intrinsic
def store(typing: Any, packs: Any, index: Any, pack: Any) -> Any:
    """Overwrite pack number ``index`` of a contiguous array."""
    return types.void(packs, index, pack), _store


@intrinsic
def load_parts(typing: Any, array: Any, real_at: Any, imag_at: Any) -> Any:
    """The pack whose parts start at these offsets in a contiguous array of floats."""
    return _PACK(array, real_at, imag_at), _load


@intrinsic
def store_parts(typing: Any, array: Any, real_at: Any, imag_at: Any, pack: Any) -> Any:
    """The reverse of `load_parts`."""
    return types.void(array, real_at, imag_at, pack), _store


@intrinsic
def zero(typing: Any) -> Any:
    """0."""
    return _arithmetic(0, lambda _: (_ZERO, _ZERO))


@intrinsic
def conjugate(typing: Any, z: Any) -> Any:
    """conj(z)."""
    return _arithmetic(1, lambda b, re, im: (re, b.fneg(im)))


@intrinsic
def real(typing: Any, z: Any) -> Any:
    """Re z."""
    return _arithmetic(1, lambda _, re, im: (re, _ZERO))


@intrinsic
def negative(typing: Any, z: Any) -> Any:
    """-z."""
    return _arithmetic(1, lambda b, re, im: (b.fneg(re), b.fneg(im)))


@intrinsic
def imaginary(typing: Any, z: Any) -> Any:
    """Im z."""
    return _arithmetic(1, lambda _, re, im: (im, _ZERO))


@intrinsic
def with_parts(typing: Any, x: Any, y: Any) -> Any:
    """Re x + j Re y."""
    return _arithmetic(2, lambda b, re, _, y_re, __: (re, y_re))


@intrinsic
def inverse_of_real(typing: Any, z: Any) -> Any:
    """1 / Re z."""
    return _arithmetic(1, lambda b, re, _: (b.fdiv(_ONE, re), _ZERO))


@intrinsic
def log_of_real(typing: Any, z: Any) -> Any:
    """log |Re z|."""
    return _arithmetic(1, lambda b, re, _: (_call(b, "log", _call(b, "fabs", re)), _ZERO))


@intrinsic
def below_zero(typing: Any, z: Any) -> Any:
    """1 where Re z is negative, and otherwise 0."""
    return _arithmetic(
        1, lambda b, re, _: (b.select(b.fcmp_ordered("<", re, _ZERO), _ONE, _ZERO), _ZERO)
    )


@intrinsic
def absolute(typing: Any, z: Any) -> Any:
    """|Re z| + |Im z|."""
    return _arithmetic(
        1, lambda b, re, im: (b.fadd(_call(b, "fabs", re), _call(b, "fabs", im)), _ZERO)
    )


@intrinsic
def larger(typing: Any, x: Any, y: Any) -> Any:
    """The larger of Re x and Re y, or the second if either is NaN."""
    return _arithmetic(
        2, lambda b, re, _, y_re, __: (b.select(b.fcmp_ordered(">", re, y_re), re, y_re), _ZERO)
    )


@intrinsic
def scaled(typing: Any, z: Any, factor: Any) -> Any:
    """z Re(factor)."""
    return _arithmetic(2, lambda b, re, im, by, _: (b.fmul(re, by), b.fmul(im, by)))


@intrinsic
def less_product(typing: Any, z: Any, x: Any, y: Any) -> Any:
    """z - x y."""

    def formula(b: Any, re: Any, im: Any, x_re: Any, x_im: Any, y_re: Any, y_im: Any) -> Any:
        re = _call(b, "fmuladd", b.fneg(x_re), y_re, re)
        im = _call(b, "fmuladd", b.fneg(x_re), y_im, im)
        return _call(b, "fmuladd", x_im, y_im, re), _call(b, "fmuladd", b.fneg(x_im), y_re, im)

    return _arithmetic(3, formula)


@intrinsic
def inverse_root(typing: Any, z: Any) -> Any:
    """1 / sqrt(Re z), or NaN if Im z is not finite."""

    def formula(b: Any, re: Any, im: Any) -> Any:
        return b.fdiv(_ONE, _call(b, "sqrt", b.fadd(re, b.fmul(im, _ZERO)))), _ZERO

    return _arithmetic(1, formula)


@intrinsic
def reciprocal(typing: Any, z: Any) -> Any:
    """1 / z, without squaring the magnitude of z."""

    def formula(b: Any, re: Any, im: Any) -> Any:
        shrink = b.fdiv(_ONE, b.fadd(_call(b, "fabs", re), _call(b, "fabs", im)))
        re, im = b.fmul(re, shrink), b.fmul(im, shrink)
        by = b.fdiv(shrink, b.fadd(b.fmul(re, re), b.fmul(im, im)))
        return b.fmul(re, by), b.fneg(b.fmul(im, by))

    return _arithmetic(1, formula)


@intrinsic
def product(typing: Any, x: Any, y: Any) -> Any:
    """x y."""

    def formula(b: Any, x_re: Any, x_im: Any, y_re: Any, y_im: Any) -> Any:
        re = _call(b, "fmuladd", b.fneg(x_im), y_im, b.fmul(x_re, y_re))
        return re, _call(b, "fmuladd", x_im, y_re, b.fmul(x_re, y_im))

    return _arithmetic(2, formula)


@intrinsic
def plus(typing: Any, x: Any, y: Any) -> Any:
    """x + y."""
    return _arithmetic(2, lambda b, re, im, y_re, y_im: (b.fadd(re, y_re), b.fadd(im, y_im)))


@intrinsic
def plus_parts(typing: Any, z: Any, x: Any, by: Any) -> Any:
    """z + Re x Re by + j Im x Im by."""

    def formula(b: Any, re: Any, im: Any, x_re: Any, x_im: Any, by_re: Any, by_im: Any) -> Any:
        return _call(b, "fmuladd", x_re, by_re, re), _call(b, "fmuladd", x_im, by_im, im)

    return _arithmetic(3, formula)


@intrinsic
def repeated(typing: Any, re: Any, im: Any) -> Any:
    """re + j im in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        firsts = [builder.insert_element(_ZERO, value, lane(0)) for value in arguments]
        mask = ir.Constant(ir.VectorType(lane, WIDTH), [0] * WIDTH)
        return _join(builder, [builder.shuffle_vector(first, _ZERO, mask) for first in firsts])

    return _PACK(types.float64, types.float64), generate


@intrinsic
def fused(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x y + z for three floats, rounded once on any processor."""
    signature = types.float64(*[types.float64] * 3)
    return signature, lambda context, builder, _, arguments: builder.fma(*arguments)


@intrinsic
def real_sum(typing: Any, z: Any) -> Any:
    """The sum of Re z over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        re = _split(builder, arguments[0])[0]
        lanes = [builder.extract_element(re, ir.IntType(32)(lane)) for lane in range(WIDTH)]
        return reduce(builder.fadd, lanes)

    return types.float64(_PACK), generate


def to_packs(values: Any) -> Floats:
    """An array (rows, lanes) as packs (blocks, rows), with zeros in the lanes that are added."""
    (rows, lanes), is_complex = values.shape, values.dtype.kind == "c"
    packs = np.empty((-(-lanes // WIDTH), rows, 2, WIDTH))
    if packs.size:
        values = np.require(values, complex if is_complex else float, ["C", "W"])
        _pack(values.view(float), is_complex, packs)
    return packs


def from_packs(packs: Floats, lanes: int, part: int) -> Floats:
    """The real (0) or imaginary (1) part of packs (blocks, rows), as an array (rows, lanes)."""
    values = np.empty((packs.shape[1], len(packs) * WIDTH))
    if values.size:
        _unpack(np.ascontiguousarray(packs), part, values)
    return values[:, :lanes]


@lean_kernel
def _pack(values: Floats, is_complex: bool, packs: Floats) -> None:
    parts = np.uint64(1 + is_complex)
    for row in range(np.uint64(len(values))):
        for block in range(np.uint64(len(packs))):
            for lane in range(WIDTH):
                at = (block * np.uint64(WIDTH) + np.uint64(lane)) * parts
                inside = at < np.uint64(values.shape[1])
                packs[block, row, 0, lane] = values[row, at] if inside else 0.0
                both = inside and is_complex
                packs[block, row, 1, lane] = values[row, at + np.uint64(1)] if both else 0.0


@lean_kernel
def _unpack(packs: Floats, part: int, values: Floats) -> None:
    for row in range(np.uint64(len(values))):
        for block in range(np.uint64(len(packs))):
            for lane in range(WIDTH):
                at = block * np.uint64(WIDTH) + np.uint64(lane)
                values[row, at] = packs[block, row, np.uint64(part), lane]
