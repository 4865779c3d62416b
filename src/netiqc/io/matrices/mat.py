"""The matrices in a MATLAB .mat file.

Formats 5 to 7 are read here, as SciPy's compiled reader unpacks without a bound and can crash the
process on a damaged file.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from netiqc.errors import InputError
from netiqc.io.matrices.checks import MOST_BYTES, MOST_VARIABLES, require_small_and_real

_HEADER_BYTES = 4096
# The format's codes for the type of an element, and for the class and flags of a variable.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_SPARSE, _LAST_NUMERIC, _OBJECT = 5, 15, 17
_LOGICAL, _COMPLEX = 0x200, 0x800


def read(data: bytes, wanted: Collection[str]) -> dict[str, Any]:
    """Each variable by name: an array if it is wanted, and otherwise None."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) or data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError("is in MATLAB's format 7.3 (HDF5); save it with save(..., '-v7')")
    if data.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format; save it with save('-v7', ...)")
    try:
        return dict(_format_4(data, wanted) if 0 in data[:4] else _format_5(data, wanted))
    except InputError:
        raise
    except Exception as error:  # any field of the file may be wrong
        raise InputError("is damaged, cut short or not a .mat file") from error


def _format_4(data: bytes, wanted: Collection[str]) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        variables = loadmat(io.BytesIO(data))
    for name, value in variables.items():
        if name in wanted:
            require_small_and_real(name, value.shape, value.dtype.kind)
            yield name, value.toarray() if sparse.issparse(value) else value
        else:
            yield name, None


def _format_5(data: bytes, wanted: Collection[str]) -> Iterator[tuple[str, Any]]:
    order = {b"IM": "<", b"MI": ">"}[data[126:128]]
    rest = memoryview(data)[128:]
    for _ in range(MOST_VARIABLES + 1):
        if not rest:
            return
        code, size = struct.unpack_from(f"{order}II", rest)
        stored, rest = rest[8 : 8 + size], rest[8 + size :]
        if len(stored) < size or code not in (_MATRIX, _COMPRESSED):
            raise ValueError("not a whole variable")
        head = bytes(stored[:_HEADER_BYTES])
        if code == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEADER_BYTES)[8:]
        name, shape, flags = _header(_elements(head, order), order)
        if name not in wanted:
            yield name, None
            continue
        numeric = _SPARSE <= flags & 0xFF <= _LAST_NUMERIC
        require_small_and_real(name, shape, "c" if flags & _COMPLEX else "f" if numeric else "O")
        body = _unpacked(stored, name) if code == _COMPRESSED else stored
        yield name, _matrix(_elements(body, order), order)
    raise InputError(f"has more than the limit of {MOST_VARIABLES:,} variables")


def _unpacked(stored: memoryview, name: str) -> bytes:
    unpacker = zlib.decompressobj()
    body = unpacker.decompress(stored, MOST_BYTES)
    if len(body) == MOST_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {MOST_BYTES / 1e6:g} MB")
    if not unpacker.eof:
        raise ValueError("the checksum is missing")
    return body[8:]


def _elements(body: bytes | memoryview, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each element of a variable. Up to four bytes fit in the tag."""
    at = 0
    while True:
        code, size = struct.unpack_from(f"{order}II", body, at)
        if code >> 16:
            yield code & 0xFFFF, bytes(body[at + 4 : at + 4 + min(code >> 16, 4)])
            at += 8
        else:
            yield code, bytes(body[at + 8 : at + 8 + min(size, MOST_BYTES)])
            at += 8 + size + -size % 8


def _numbers(elements: Iterator[tuple[int, bytes]], order: str) -> Any:
    code, content = next(elements)
    return np.frombuffer(content, order + _NUMBERS[code])


def _header(elements: Iterator[tuple[int, bytes]], order: str) -> tuple[str, list[int], int]:
    """A variable's name, shape and flags."""
    flags = int(_numbers(elements, order)[0])
    shape = [] if flags & 0xFF == _OBJECT else _numbers(elements, order).tolist()
    if min(shape, default=0) < 0:
        raise ValueError("a negative size")
    return next(elements)[1].decode("latin-1"), shape, flags


def _matrix(elements: Iterator[tuple[int, bytes]], order: str) -> Any:
    _, shape, flags = _header(elements, order)
    if flags & 0xFF != _SPARSE:
        return _numbers(elements, order).reshape(shape, order="F")
    rows, starts = _numbers(elements, order), _numbers(elements, order)
    count = min(int(starts[-1]), len(rows))
    values = np.ones(count) if flags & _LOGICAL else _numbers(elements, order)[:count]
    if starts[0] or (np.diff(starts.astype(float)) < 0).any() or starts[-1] != count:
        raise ValueError("the columns are out of order")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    return sparse.coo_array((values.astype(float), (rows[:count], columns)), tuple(shape)).toarray()
