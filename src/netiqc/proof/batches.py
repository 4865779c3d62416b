"""Spreading forms and intervals over workers, in batches that fit the memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.form import Form
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor
from netiqc.proof.intervals import Intervals

_BATCH_BYTES = 2**25
_WORTH_A_WORKER = 2**19


class Batches:
    """Runs ``function(form, intervals, *arguments)`` on each form and on all intervals."""

    def __init__(self, forms: Sequence[Form], executor: Executor) -> None:
        self._forms, self._executor = forms, executor
        self._handles = [executor.share(form) for form in forms]

    def run(self, function: Callable[..., Floats], intervals: Intervals, *arguments: Any) -> Floats:
        """The results, with one row for each form and one column for each interval."""
        tasks = []
        points = np.array_equal(intervals.low, intervals.high)
        for form, handle in zip(self._forms, self._handles, strict=True):
            lanes = 1 if points else 2 * form.signals.terms + 1
            each = lanes * (form.structure.bytes_per_lane + 16 * len(form.monomials.left))
            share = -(-len(intervals) * len(self._forms) // self._executor.workers)
            fitting = max(_BATCH_BYTES // each, WIDTH)  # the enclosures are padded to a pack anyway
            step = max(1, min(fitting, max(share, _WORTH_A_WORKER // each)))
            step -= step % WIDTH * (step > WIDTH)
            starts = range(0, len(intervals), step)
            tasks += [(handle, intervals[at : at + step], *arguments) for at in starts]
        return np.concatenate(self._executor.map(function, tasks)).reshape(len(self._forms), -1)
