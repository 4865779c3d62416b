"""What dies out in a network that agrees: each output less the mean of its group."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from netiqc.model.ports import Ports
from netiqc.parallel import open_executor
from netiqc.parallel.blas import single_threaded_blas
from netiqc.proof.certificate import Certificate
from netiqc.proof.network import checker_of
from netiqc.simulation.response import Response


def disagreement(response: Response, certificate: Certificate) -> Response | None:
    """The outputs that the certificate says agree, less their group's mean; None without any."""
    column = {name: position for position, name in enumerate(response.names)}
    groups = [[column[name] for name in names if name in column] for names in _alike(certificate)]
    groups = [group for group in groups if len(group) > 1]
    if not groups:
        return None
    values = response.values.copy()
    for group in groups:
        values[:, group] -= values[:, group].mean(axis=1, keepdims=True)
    kept = np.sort(np.concatenate(groups))
    return replace(response, names=tuple(response.names[k] for k in kept), values=values[:, kept])


def _alike(certificate: Certificate) -> list[list[str]]:
    """The sets of outputs of one name that move alike in all the modes at zero."""
    with single_threaded_blas(), np.errstate(all="ignore"), open_executor(1, None) as executor:
        checker = checker_of(certificate, executor)
        modes = checker._all_modes(checker.whole) or []
    ports = Ports(checker.whole.names, checker.whole.batches, "output")
    motions: dict[int, list[Hashable]] = defaultdict(list)
    for number, mode in enumerate(modes):
        for output, jet in mode.outputs.items():
            motions[output].append((number, jet))
    names, alike = ports.full_names(), defaultdict(list)
    for output, motion in motions.items():
        alike[ports.label[output], *motion].append(names[output])
    return list(alike.values())
