"""Input signals as further states of the plant, which a simulation sets as it goes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError
from netiqc.simulation.matrices import Matrix, from_entries
from netiqc.simulation.waveforms import Waveform

_STEPS_AT_ONCE = 512
_EARLY = 8
"""In ticks: a break comes before a sample or a record at the same time, however both round."""


@dataclass(frozen=True, eq=False)
class Drive:
    """Signals, each added to some inputs, over the time ``span``.

    Each has two states. They follow the agents' states, from number ``first`` on.
    """

    signals: Sequence[tuple[Waveform, Ints]]
    first: int
    span: float

    @property
    def rows(self) -> slice:
        """Where the signals' states are."""
        return slice(self.first, self.first + 2 * len(self.signals))

    def joined(self, a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> tuple[Matrix, ...]:
        """The agents' sparse state space, with the signals' states added."""
        own = sparse.block_diag([sparse.csr_array(w.generator(self.span)) for w, _ in self.signals])
        inputs = np.concatenate([ports for _, ports in self.signals])
        states = np.repeat(np.arange(0, own.shape[0], 2), [len(ports) for _, ports in self.signals])
        shape = (b.shape[1], own.shape[0])
        added = from_entries(inputs, states, np.ones(len(inputs)), shape, False)
        return (
            sparse.block_array([[a, b @ added], [None, own]], format="csr"),
            sparse.block_array([[b], [sparse.csr_array(shape[::-1])]], format="csr"),
            sparse.block_array([[c, d @ added]], format="csr"),
            d,
        )

    def break_count(self) -> int:
        """How often a signal's states are reset."""
        return sum(int(np.searchsorted(wave.breaks, self.span)) for wave, _ in self.signals)

    def resets(self, tick: float, length: int) -> dict[int, list[tuple[slice, Floats]]]:
        """For each of the first ``length`` ticks that has a break, the states to set, in order."""
        resets = defaultdict(list)
        for index, (wave, _) in enumerate(self.signals):
            rows = slice(self.first + 2 * index, self.first + 2 * index + 2)
            times = np.unique(np.maximum(wave.breaks, 0.0))
            times = times[times / tick - _EARLY < length - 1]
            ticks = np.maximum(np.rint(times / tick).astype(int) - _EARLY, 0)
            for at, states in zip(ticks.tolist(), wave.states(times, self.span), strict=True):
                resets[at].append((rows, states))
        return dict(resets)

    def by_step(self, step: float, steps: int) -> Iterator[Floats]:
        """The states with which to start each of at least ``steps`` steps."""
        if (fastest := max(wave.frequency for wave, _ in self.signals)) * step > 1:
            cause = f"{step:.3g} is too long for a sine of frequency {fastest:g}"
            raise InputError(f"{cause}; take at most {0.5 / fastest:.1g}", "step")
        for first in range(0, steps, _STEPS_AT_ONCE):
            edges = step * np.arange(first, first + _STEPS_AT_ONCE + 1.0)
            yield from np.hstack([w.states_for_steps(edges, self.span) for w, _ in self.signals])
