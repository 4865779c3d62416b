"""How many Pade filters the nominal link of a long delay needs. No proof rests on this."""

from contextlib import suppress

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array, eye_array

from netiqc.arrays import owners
from netiqc.model.realisation import state_space
from netiqc.proof.network import NetworkChecker
from netiqc.reduction.steps import SECTIONS
from netiqc.uncertainty.constant_delay import ConstantDelay

_REACH = 5.0
"""One filter follows its delay closely up to a lag of so many radians."""
_HARMLESS = 0.7
"""Where the loop through the delays has less gain, their phase hardly matters."""
_MOST_FILTERS, _MOST_FREQUENCIES = 20_000, 200


def sections_needed(checker: NetworkChecker) -> int:
    """Enough to follow the delays at every frequency at which their phase matters."""
    from scipy.sparse.linalg import splu

    loop, least = checker.components_loop, np.zeros(len(checker.components.resolved.source))
    resolved = loop.resolved
    for group in resolved.uncertain:
        if type(group.kind) is ConstantDelay and group.kind.min is not None:
            least[group.links] = group.kind.min
    delayed = (least[owners(resolved.wire_start)] > 0) & loop.cyclic
    if not delayed.any():
        return 1
    a, b, c, d = state_space(resolved)
    others = resolved.feed @ diags_array(1.0 - delayed) @ resolved.carry
    fixed = block_array([[-a, -b], [-others @ c, eye_array(d.shape[1]) - others @ d]])
    moving = diags_array(np.append(np.ones(a.shape[0]), np.zeros(d.shape[1])))
    feed, read = resolved.feed[:, delayed], resolved.carry[delayed] @ block_array([[c, d]])

    def gain(frequency: float) -> float:
        """Roughly the spectral radius of the loop, by a power iteration."""
        signal = np.exp(1j * np.arange(delayed.sum()) ** 2) / np.sqrt(delayed.sum())
        with suppress(RuntimeError):
            factor = splu(csc_array(fixed + 1j * frequency * moving))
            for _ in range(6):
                signal = read @ factor.solve(np.append(np.zeros(a.shape[0]), feed @ signal))
            return float(np.linalg.norm(signal)) ** (1 / 6)
        return np.inf

    # The nominal count has split the axis finely around every lightly damped pole.
    cover = checker.nominal(checker.model)[1].cover
    found = np.concatenate([part.frequencies(part.middle) for part in (cover.proved, cover.failed)])
    lowest = _REACH / least[owners(resolved.wire_start)][delayed].max()
    found = np.sort(found[np.isfinite(found)]) * loop.frequency / lowest
    found = found[(found > 1) & (found < SECTIONS[-1])]
    ratios = np.append(
        found[:: len(found) // _MOST_FREQUENCIES + 1], np.geomspace(1.01, SECTIONS[-1], 17)
    )
    direct = gain(lowest * 1e9)
    harmless = max(_HARMLESS, 1.05 * direct)
    needed = next((r for r in np.sort(ratios)[::-1] if gain(r * lowest) > harmless), 1.0)
    affordable = [
        count for count in SECTIONS if count == 1 or count * delayed.sum() <= _MOST_FILTERS
    ]
    return next((count for count in affordable if count >= needed), affordable[-1])
