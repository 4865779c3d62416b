"""The Gram matrices ``signal_x @ inverse @ signal_y*`` of small parts, by solving.

Q is block diagonal over the parts, so one solve serves a signal of every part. ``signals`` holds
each signal's range of entries, each entry's unknown in the order of elimination, and each signal's
position in its part. ``values`` are the entries, and ``sides`` the right-hand sides, as packs.
"""

from typing import Any

from netiqc.arrays import Floats, Ints
from netiqc.linalg.jit import contracted_kernel
from netiqc.linalg.packs import conjugate, load, plus, product, store, zero


@contracted_kernel
def spread_signals(signals: Any, values: Floats, sides: Floats) -> None:
    """Add each signal's adjoint to the side of its position. Sides are (blocks, sides, size)."""
    start, unknown, local = signals
    for block in range(len(sides)):
        entries, own = values[block], sides[block]
        for signal in range(len(local)):
            for entry in range(start[signal], start[signal + 1]):
                at = local[signal] * sides.shape[2] + unknown[entry]
                store(own, at, plus(load(own, at), conjugate(load(entries, entry))))


@contracted_kernel
def apply_signals(
    signals: Any, values: Floats, sides: Floats, one: Ints, other: Ints, grams: Floats
) -> None:
    """Row i of ``grams`` is signal ``one[i]`` times the solved side of signal ``other[i]``."""
    start, unknown, local = signals
    for block in range(len(sides)):
        entries, own, out = values[block], sides[block], grams[block]
        for row in range(len(one)):
            total, first = zero(), local[other[row]] * sides.shape[2]
            for entry in range(start[one[row]], start[one[row] + 1]):
                total = plus(
                    total, product(load(entries, entry), load(own, first + unknown[entry]))
                )
            store(out, row, total)
