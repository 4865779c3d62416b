"""Whether values of the variables are multipliers that the links' constraints allow."""

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block, Variables
from netiqc.proof.bernstein import EPSILON


def block_values(block: Block, multipliers: Multipliers) -> Floats:
    """A block's variables, with shape (matrices, nodes or 1, variables of a matrix)."""
    if block.dynamic:
        return multipliers.dynamic[~block.variables].swapaxes(1, 2)
    return multipliers.static[block.variables][:, None]


def inadmissible(variables: Variables, multipliers: Multipliers) -> str | None:
    """What is wrong with the multipliers, or None if nothing is."""
    shapes = multipliers.static.shape, multipliers.dynamic.shape
    if shapes != ((variables.static,), (variables.dynamic, len(multipliers.nodes))):
        return "the multipliers are not of the number that this network's links need"
    if not (np.isfinite(multipliers.static).all() and np.isfinite(multipliers.dynamic).all()):
        return "a multiplier is not a finite number"
    for block in variables.blocks:
        values = block_values(block, multipliers)
        if block.semidefinite and not _semidefinite(block.matrices(values)):
            return "a multiplier's matrix is not positive semidefinite"
        if not (block.signed or block.semidefinite) and (values < 0).any():
            return "a multiplier is negative"
        if block.role == "gain" and not (values > 0).all():
            return "the weight of the gain is not positive"
    return None


def _semidefinite(matrices: Complexes) -> bool:
    """True if each matrix is zero or, beyond the rounding of Cholesky's method, definite."""
    matrices = matrices[matrices.any(axis=(-1, -2))]
    size = matrices.shape[-1]
    diagonal = np.diagonal(matrices, axis1=-1, axis2=-2).real
    if not (diagonal > 0).all():
        return False
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    scaled = matrices * scale[:, :, None] * scale[:, None, :]
    try:
        factors = np.linalg.cholesky(scaled - 8 * (size + 2) ** 2 * EPSILON * np.eye(size))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factors).all())
