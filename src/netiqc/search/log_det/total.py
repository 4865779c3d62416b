"""The sum of log det over all shards, spread over the workers by shard and by frequency."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.values import Multipliers
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor, Task
from netiqc.search import settings
from netiqc.search.log_det.evaluator import HESSIAN, VALUE, Answer, Claim, Evaluator, Query


def _evaluate(evaluator: Evaluator, query: Query) -> Answer:
    return evaluator.evaluate(query)


class LogDet:
    """Answers for a whole problem, from one evaluator for each shard.

    Attributes
    ----------
    spent
        The work so far.
    handicap
        Some frequencies and the slack that is taken away there, if the forms are too hopeful.
    """

    def __init__(self, evaluators: Sequence[Evaluator], executor: Executor) -> None:
        self.evaluators, self._executor = evaluators, executor
        self.work = sum(evaluator.work for evaluator in evaluators)
        self.spent, self.handicap = 0.0, np.zeros((2, 1))
        self.hessian_work = sum(evaluator.hessian_work for evaluator in evaluators)

    @cached_property
    def _handles(self) -> list[object]:
        return [self._executor.share(evaluator) for evaluator in self.evaluators]

    @property
    def hessian_entries(self) -> list[Ints]:
        """The two variables of each entry of `Answer.summed`, and of `Answer.by_lane`."""
        entries = [evaluator.hessian_entries for evaluator in self.evaluators]
        return [np.concatenate([e[k][side] for e in entries]) for k in (0, 1) for side in (0, 1)]

    def __call__(self, query: Query) -> Answer:
        """The answer. One that ends early at a failure has no derivatives."""
        self.spent += self.work * query.slacks.size * (1 if query.order == VALUE else 3)
        self.spent += self.hessian_work * query.slacks.size * (query.order == HESSIAN)
        if self.handicap[1].any():
            query = query._replace(slacks=query.slacks - self.handicap_at(query.at.nodes))
        runs = [self._runs(evaluator, query) for evaluator in self.evaluators]

        def tasks() -> Iterator[Task]:
            for evaluator, handle, own in zip(self.evaluators, self._handles, runs, strict=True):
                seen = query.seen_through(evaluator.window)
                yield from ((handle, seen.lanes(run) if len(own) > 1 else seen) for run in own)

        results = iter(self._executor.map(_evaluate, tasks()))
        answers = [[next(results) for _ in own] for own in runs]
        if len(runs) == len(runs[0]) == 1 and isinstance(self.evaluators[0].window.static, slice):
            return answers[0][0]

        def by_lane(name: str) -> list[Floats]:
            return [np.hstack([getattr(answer, name) for answer in own]) for own in answers]

        def summed(name: str) -> list[Floats]:
            return [reduce(np.add, [getattr(answer, name) for answer in own]) for own in answers]

        log_det = reduce(np.add, by_lane("log_det"))
        if query.order == VALUE or (query.together and not np.isfinite(log_det).all()):
            return Answer(log_det)

        def gathered(suffix: str) -> tuple[Floats, Floats]:
            static, dynamic = np.zeros(query.at.static.shape), np.zeros(query.at.dynamic.shape)
            parts = summed(f"static{suffix}"), by_lane(f"dynamic{suffix}")
            for each, fixed, varying in zip(self.evaluators, *parts, strict=True):
                static[each.window.static] += fixed
                dynamic[each.window.dynamic] += varying
            return static, dynamic

        slopes = gathered("")
        changes = gathered("_change") if query.towards else (np.zeros(0), np.zeros(0))
        found = Answer(log_det, reduce(np.add, by_lane("trace")), *slopes, *changes)
        if query.order < HESSIAN:
            return found
        entries = np.concatenate(summed("summed")), np.vstack(by_lane("by_lane"))
        return found._replace(summed=entries[0], by_lane=entries[1])

    def handicap_at(self, nodes: Floats) -> Floats:
        """The slack that is taken away at any frequencies."""
        return np.interp(np.arctan(nodes), np.arctan(self.handicap[0]), self.handicap[1])

    def by_shard(self, query: Query) -> list[Floats]:
        """`Answer.log_det` of each evaluator."""
        return [each.evaluate(query.seen_through(each.window)).log_det for each in self.evaluators]

    def holds(self, claim: Claim, at: Multipliers, room: Floats | float = 0.0) -> Bools:
        """For each lane, whether Q is positive definite with this much room."""
        slacks = np.broadcast_to(np.expm1(-room), (1, len(at.nodes)))
        return np.isfinite(self(Query(at, claim, slacks)).log_det[0])

    def _runs(self, evaluator: Evaluator, query: Query) -> list[slice]:
        """The lanes of each of an evaluator's tasks."""
        lanes, workers = len(query.at.nodes), -(-self._executor.workers // len(self.evaluators))
        work = evaluator.work * len(query.slacks)
        work += evaluator.hessian_work * (query.order == HESSIAN)
        worth = lanes * work > settings.WORTH_A_WORKER
        step = -(-lanes // (workers if worth else 1))
        step = min(evaluator.most_lanes, step + -step % WIDTH)
        return [slice(first, first + step) for first in range(0, lanes, step)]
