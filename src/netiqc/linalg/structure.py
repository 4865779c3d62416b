"""A Hermitian sparsity pattern, analysed once for any number of factorisations."""

import threading
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, owners, starts
from netiqc.linalg.columns import phase_columns
from netiqc.linalg.factor import Factor, packed
from netiqc.linalg.ordering import Graph, best_tree
from netiqc.linalg.packs import WIDTH
from netiqc.linalg.panels import Panels
from netiqc.linalg.supernodes import Fronts, lay_out_fronts, split_tree
from netiqc.linalg.symbolic import Columns, lay_out, stored_pairs, trace_rows

_UNIT_ROUNDOFF = 2.0**-53
_CACHE_BYTES = 2**20


class _Layout(NamedTuple):
    columns: Columns
    fronts: Fronts | None
    roundings: Floats


class Structure:
    """The ordering and symbolic analysis of a pattern. Picklable, and safe to share by threads.

    Values have shape (len(rows), 2, lanes): the real and imaginary parts of ``Q[rows, cols]``
    for any number of matrices, the lanes. Lanes never affect each other. Nothing as large as L
    is allocated before the first numeric call.

    Parameters
    ----------
    size
        The number of unknowns.
    rows, cols
        The distinct entries with ``rows >= cols``, in any order, with the whole diagonal.

    Attributes
    ----------
    entries : int
        The entries of L, with its diagonal.
    flops : float
        The real operations of one lane of `factor`. `Factor.inverse` takes twice as many.
    bytes_per_lane : int
        The memory of a factor and its inverse, for each of `lanes` lanes.
    shared_bytes : int
        The peak memory of the index tables, which all lanes and threads share.
    lanes : int
        The number of lanes per call that is fastest per lane.
    """

    def __init__(self, size: int, rows: Ints, cols: Ints) -> None:
        self.size = int(size)
        self.rows, self.cols = np.array(rows, np.int64), np.array(cols, np.int64)
        self._graph = _checked_graph(self.size, self.rows, self.cols)
        self._tree, self._first = split_tree(best_tree(self._graph))
        self.entries = int(self._tree.below.sum()) + self.size
        self.flops = 8.0 * self._tree.work
        self.lanes, self.bytes_per_lane, self.shared_bytes = self._memory()
        self._layout: _Layout | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_layout": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    @property
    def order(self) -> Ints:
        """The unknowns, in the order in which they are eliminated."""
        return self._tree.order

    @property
    def columns(self) -> Columns:
        """The slots in which `factor_packs` takes a matrix."""
        return self._laid_out().columns

    def factor(self, values: Floats) -> Factor:
        """Factor each lane as L L*. A finite imaginary part on the diagonal is ignored."""
        return self.factor_packs(packed(self.columns, values), values.shape[2])

    def factor_packs(self, work: Floats, lanes: int) -> Factor:
        """`factor` in place, for the lower triangle in the order of elimination, in its slots."""
        layout = self._laid_out()
        return Factor(self._tree.order, layout.columns, layout.fronts, work, lanes)

    @property
    def rounding_shift(self) -> Floats:
        """Relative shifts c of the diagonal that turn a successful `factor` into a proof.

        Let B be A with each A_ii multiplied by 1 - c_i in floating point. If `factor` succeeds
        on B, and each A_ii lies in [2^-300, 2^300], then A is positive definite.

        Notes
        -----
        Let u = 2^-53, g(k) = k u / (1 - k u), and L be the computed factor. Row i of its
        pattern has r_i entries left of the diagonal.

        1. Each part, real or imaginary, of L_ij comes from that part of B_ij less at most
           2 min(r_i, r_j) real products. The sum is divided by the real L_jj, or multiplied by
           its rounded reciprocal, or on the diagonal has its root taken. Solve for B_ij. In any
           order of summation, fused or not, each term then carries one rounding of its own and
           at most one per addition, and the last step adds at most two. Products with the exact
           zeros that pad a dense front round nothing. So k_ij = 2 min(r_i, r_j) + 3 roundings
           suffice. Each part of x conj(y) has terms of total size at most |x| |y|, hence

               L L* = B + E,    |E_ij| <= sqrt(2) g(k_ij) (|L| |L|^T)_ij,

           and E is zero off the pattern of L + L*.
        2. Let d_i be the length of row i of L. Then (|L| |L|^T)_ij <= d_i d_j by Cauchy-Schwarz,
           and d_i^2 <= B_ii / (1 - sqrt(2) g(k_ii)) by step 1 on the diagonal.
        3. Underflow, gradual or flushed, adds at most 2^-1022 per operation, times L_jj in the
           division. For the stated diagonal that is far below u d_i d_j in all, so raising each
           k_ij by one covers it. An overflow reaches a pivot, and `factor` fails.
        4. As 2 d_i |x_i| d_j |x_j| <= d_i^2 |x_i|^2 + d_j^2 |x_j|^2,

               |x* E x| <= sum_i e_i d_i^2 |x_i|^2,    e_i = sqrt(2) sum_j g(k_ij + 1),

           where j runs over row i of the pattern of L + L*.
        5. L L* is positive definite, so A = L L* - E + diag(A_ii - B_ii) is too if
           A_ii - B_ii >= e_i d_i^2. Forming B_ii rounds twice, so c_i = 1.42 u sum_j (k_ij + 1)
           + 3 u is enough: 1.42 / sqrt(2) covers the denominators, and the rounding of c_i,
           for any size below 10^12.

        Dense fronts rely on a BLAS that multiplies and substitutes in the conventional way,
        with no Strassen or three-multiplication scheme, as OpenBLAS does.
        """
        shift = np.empty(self.size)
        shift[self._tree.order] = (1.42 * self._laid_out().roundings + 3.0) * _UNIT_ROUNDOFF
        return shift

    def pivot_phase(self, lower: Floats, upper: Floats) -> Floats:
        """The sum of the principal arguments of the pivots of A = L D U, without pivoting.

        Parameters
        ----------
        lower, upper
            ``A[rows, cols]`` and ``A[cols, rows]`` as values. The diagonal is read from
            ``lower``. The Hermitian part of A should be positive definite.

        Returns
        -------
        (lanes,) floats
            NaN where a pivot is not finite or has no positive real part.
        """
        if lower.shape != upper.shape:
            raise ValueError(f"the triangles have shapes {lower.shape} and {upper.shape}")
        columns, fronts, _ = self._laid_out()
        mirrored = columns.mirrored[:, None, None]
        adjoint = upper * np.array([[1.0], [-1.0]])
        left = packed(columns, np.where(mirrored, adjoint, lower))
        right = packed(columns, np.where(mirrored, lower, adjoint))
        phase = np.empty(lower.shape[2])
        phase_columns(left, right, columns.start, columns.first_target, columns.targets, phase)
        if fronts is not None:
            for lane in np.flatnonzero(~np.isnan(phase)).tolist():
                phase[lane] += Panels(fronts, left, lane).pivot_phase(Panels(fronts, right, lane))
        return phase

    @cached_property
    def whole_pattern(self) -> tuple[Ints, Ints, Ints, Bools]:
        """All of L as compressed columns with rising rows: where each starts, and its rows. Then
        the place of each entry of the matrix, and whether the ordering transposed it."""
        start = starts(self._tree.below + 1)
        row = trace_rows(self._graph, self._tree, np.ones(self.size, dtype=bool))[0]
        position = np.argsort(self._tree.order)
        rows, cols = position[self.rows], position[self.cols]
        keys = np.minimum(rows, cols) * self.size + np.maximum(rows, cols)
        return start, row, np.searchsorted(owners(start) * self.size + row, keys), rows < cols

    def _memory(self) -> tuple[int, int, int]:
        """The best number of lanes, the bytes for each, and the bytes that they share."""
        below, sparse = self._tree.below, self._first[0]
        width, depth = np.diff(self._first), below[self._first[1:] - 1]
        targets = int(stored_pairs(self._tree, sparse).sum())
        schur = min(int(below[sparse:].sum()) + self.size - sparse, targets + len(self.rows))
        slots = int(below[:sparse].sum() + sparse + schur)
        packs, panels = 16 * slots, 16 * int(width @ (width + depth))
        scratch = 16 * int((depth**2).max(initial=0) + (depth * width).max(initial=0))
        if panels > 4 * WIDTH * packs:  # more lanes would cost memory and save no time
            lanes, packs = 1, WIDTH * packs
        else:
            lanes = WIDTH * int(np.clip(_CACHE_BYTES // (WIDTH * (packs + panels) + 1), 1, 64))
        per_lane = packs + panels + 16 * len(self.rows) + scratch // lanes
        return lanes, per_lane, 24 * targets + 48 * slots + 64 * len(self.rows)

    def _laid_out(self) -> _Layout:
        with self._lock:
            if self._layout is None:
                tree, first = self._tree, self._first
                sparse = int(first[0])
                kept = np.arange(self.size) < sparse
                kept[first[1:] - 1] = True
                pattern, roundings = trace_rows(self._graph, tree, kept)
                cut = tree.below[:sparse].sum() + sparse
                columns = lay_out(tree, sparse, pattern[:cut], self.rows, self.cols)
                fronts = None
                if sparse < self.size:
                    fronts = lay_out_fronts(tree, first, pattern[cut:], columns)
                self._layout = _Layout(columns, fronts, roundings)
            return self._layout


def _checked_graph(size: int, rows: Ints, cols: Ints) -> Graph:
    """The graph of a pattern. The kernels check no index, so a bad pattern must stop here."""
    if rows.ndim != 1 or rows.shape != cols.shape:
        raise ValueError("rows and cols must be vectors of one length")
    if np.any((cols < 0) | (rows < cols) | (rows >= size)):
        raise ValueError("every entry must lie in the lower triangle")
    if np.count_nonzero(rows == cols) < size:
        raise ValueError("the pattern must hold the whole diagonal")
    if not np.diff(np.sort(rows * size + cols)).all():
        raise ValueError("the entries must be distinct")
    return Graph.of(size, rows, cols)
