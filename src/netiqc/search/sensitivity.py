"""What holds the level down at the end of a search."""

from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers
from netiqc.search.curvature import Curvature
from netiqc.search.log_det.evaluator import GRADIENT, VALUE
from netiqc.search.path import Path
from netiqc.search.steps import Newton, minimise

_SETTLED = 1e-4
"""In strides. The slopes are then right to about the root of this."""


class Sensitivity(NamedTuple):
    """The barrier's slope in the level through each variable, and where the barrier is highest.

    ``critical`` has the multipliers at that frequency, which hold in the shard for the couplings.
    """

    by_variable: Floats
    critical: Multipliers
    shard: Shard
    couplings: Couplings


def sensitivity(path: Path) -> Sensitivity | None:
    """From the last stage that raised the level, if there was one."""
    if path.raised is None:
        return None
    barrier, point = path.raised.barrier, path.raised.point
    if path.space.exact:  # slopes settle later than the level, and Newton's last steps are cheap
        envelope = path.space.system(len(barrier.geometry.base.nodes))[1]
        step = Newton(barrier, Curvature(barrier, envelope))
        little, enough = _SETTLED * barrier.stride, point[:, -1] + 1
        point = minimise(barrier, step, point, little, enough, 8, lambda: None)[0].point
    query = barrier.query_at(point, GRADIENT)
    by_variable = barrier.log_det(query).change
    by_shard = barrier.log_det.by_shard(query._replace(order=VALUE))
    slopes = [-query.factors @ each for each in by_shard]
    shard, lane = np.unravel_index(np.argmax(slopes), np.shape(slopes))
    couplings = path.claims.required(float(point[0, -1]) - 2 * float(barrier.stride[0]))
    critical = query.at.lanes(slice(lane, lane + 1))
    return Sensitivity(by_variable, critical, path.space.shards[int(shard)], couplings)
