"""When a proof on the way is worth its cost."""

import time
from collections.abc import Callable
from math import inf

from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search import settings
from netiqc.search.exchange import Prove
from netiqc.search.log_det.cholesky import cholesky_work
from netiqc.search.workspace import Workspace


class Pace:
    """Lets proofs on the way take a share of the work of the search between them.

    The first is free, unless it is dear and no time limit asks for it. Work is counted and not
    timed, so only a time limit that draws near can make two runs differ.
    """

    def __init__(self, space: Workspace, prove: Prove, seconds_left: Callable[[], float]) -> None:
        self._space, self._prove, self._seconds_left = space, prove, seconds_left
        forms = [shard.form for shard in space.shards]
        self._per_interval = sum(4 * form.signals.terms * cholesky_work(form) for form in forms)
        flops = sum(form.structure.flops for form in forms)
        dear = flops > settings.DEAR_PROOF * space.log_det.work and seconds_left() == inf
        self._paid_at, self._seconds, self._asked = inf if dear else 0.0, 0.0, time.perf_counter()

    def prove(self, level: float, multipliers: Multipliers) -> Verdict:
        """Run the checker, and note what that cost."""
        started = time.perf_counter()
        verdict = self._prove(level, multipliers)
        self._asked = time.perf_counter()
        self._seconds = max(self._seconds, self._asked - started)
        if verdict.cover is not None:
            self._paid_at = (
                self._space.spent
                + len(verdict.cover.proved) * self._per_interval * settings.SEARCH_PER_PROOF
            )
        return verdict

    @property
    def affordable(self) -> bool:
        """Whether the search has made up for the latest proof."""
        return self._space.spent >= self._paid_at

    def last_chance(self) -> bool:
        """Whether a proof might not fit into the time limit after one more stage like the last."""
        stage, self._asked = time.perf_counter() - self._asked, time.perf_counter()
        return self._seconds_left() < 1.5 * (stage + self._seconds)
