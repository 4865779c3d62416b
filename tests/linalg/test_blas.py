"""The BLAS may take integers of either width."""

import ctypes

import numpy as np
import pytest
from support import patterns
from support.fronts import split_structure
from threadpoolctl import threadpool_info

from netiqc.errors import NumericalError
from netiqc.linalg import blas, panels


def test_the_width_is_read_from_the_declaration():
    assert blas.integer_type("void (char *, char *, int *, d *)") is np.intc
    assert blas.integer_type("void (char *, int64_t *, d *, int64_t *)") is np.int64
    with pytest.raises(NumericalError, match="unknown type"):
        blas.integer_type("void (char *, index *)")


def test_a_blas_with_wide_integers_gives_the_same_factor(monkeypatch):
    """NumPy's wheels bring such a library."""
    paths = [found["filepath"] for found in threadpool_info() if "blas64_" in found["filepath"]]
    if not paths:
        pytest.skip("no BLAS with 64-bit integers is loaded")
    library, names = ctypes.CDLL(paths[0]), blas._BLAS + blas._LAPACK
    addresses = [ctypes.cast(library[f"scipy_{name}_64_"], ctypes.c_void_p).value for name in names]
    wide = tuple((np.uintp(address), np.int64(0)) for address in addresses)
    monkeypatch.setattr(panels, "routines", lambda: wide)
    pattern = patterns.mesh(8)
    values = patterns.definite_values(pattern, 1)
    factor = split_structure(pattern, "dense").factor(values)
    assert factor.log_det == pytest.approx(np.linalg.slogdet(patterns.dense(pattern, values))[1])
