"""Resolved networks put together by hand, with ideal links."""

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import starts
from netiqc.model.resolved import Resolved, StateSpaceAgents, TransferAgents


def tf(*rows):
    """An agent from rows of (num, den), highest power first."""
    terms = max(len(p) for row in rows for entry in row for p in entry)
    table = np.array(
        [[[[*p[::-1], *[0] * (terms - len(p))] for p in entry] for entry in row] for row in rows],
        dtype=float,
    )
    return table[:, :, 0], table[:, :, 1]


def siso(num, den):
    return tf([(num, den)])


def ss(a, b, c, d=None):
    a, b, c = (np.array(matrix, dtype=float) for matrix in (a, b, c))
    return a, b, c, np.zeros((len(c), b.shape[1])) if d is None else np.array(d, dtype=float)


def network(agents, links=()):
    """Links are (output, input, gain), or (output, input, gain, subtracted output) if relative.

    Ports are numbered through the network. Agents of one shape share a batch.
    """
    shapes = [agent[3].shape if len(agent) == 4 else agent[0].shape[:2] for agent in agents]
    output_start, input_start = (starts(np.array(counts)) for counts in zip(*shapes, strict=True))
    alike = {}
    for number, agent in enumerate(agents):
        alike.setdefault(tuple(part.shape for part in agent), []).append(number)
    batches = []
    for members in alike.values():
        parts = [np.array(part) for part in zip(*(agents[i] for i in members), strict=True)]
        outputs, inputs = (tuple(map(str, range(count))) for count in shapes[members[0]])
        kind = StateSpaceAgents if len(parts) == 4 else TransferAgents
        batches.append(kind(np.array(members), inputs, outputs, *parts))
    wires = np.arange(len(links))
    read, fed, gain = (np.array([link[k] for link in links], dtype=float) for k in range(3))
    read, fed = read.astype(int), fed.astype(int)
    relative = np.array([wire for wire in wires if len(links[wire]) == 4], dtype=int)
    own = np.array([links[wire][3] for wire in relative], dtype=int)
    carry = csr_array(
        (
            np.r_[np.ones(len(wires)), -np.ones(len(own))],
            (np.r_[wires, relative], np.r_[read, own]),
        ),
        shape=(len(wires), output_start[-1]),
    )
    nothing = np.zeros(0, dtype=int)
    return Resolved(
        names=[f"a{number}" for number in range(len(agents))],
        batches=tuple(batches),
        input_start=input_start,
        output_start=output_start,
        source=np.searchsorted(output_start, read, side="right") - 1,
        target=np.searchsorted(input_start, fed, side="right") - 1,
        wire_start=np.arange(len(links) + 1),
        carry=carry,
        feed=csr_array((gain, (fed, wires)), shape=(input_start[-1], len(wires))),
        channel=wires,
        uncertain=(),
        disturbances=nothing,
        errors=nothing,
        parameters={},
    )


def response(agent, s):
    """An agent's transfer matrix at a point, straight from its definition."""
    if len(agent) == 4:
        a, b, c, d = agent
        return c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    powers = s ** np.arange(agent[0].shape[-1])
    return (agent[0] @ powers) / (agent[1] @ powers)


ZERO = ([0], [1])
LAG = [1, 3, 2]

# Agents with the modes that they must have.
KNOWN_MODES = {
    "static": (siso([3], [7]), []),
    "static matrix": (tf([([1], [3]), ([2], [1])], [ZERO, ([5], [7])]), []),
    "static state space": (ss(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((1, 0)), [[1, 2]]), []),
    "biproper": (siso([2, 1, 5], [3, 9, 6]), [-1, -2]),
    "negative lead": (tf([([1], [-3, -3]), ([1, 2], [-3, -3])]), [-1]),
    "cancelled": (siso([1, -1], [1, 1, -2]), [1, -2]),
    "position and speed": (tf([([1], [1, 0, 0])], [([1], [1, 0])], [ZERO]), [0, 0]),
    "column": (tf([([1], [1, 1])], [([1, 0], LAG)], [([2], [3])]), [-1, -2]),
    "unstable row": (tf([([1, 2], [1, 0, -1]), ([1], [1, 0, -1])]), [1, -1]),
    "row with a shared factor": (tf([([1], [2, -2]), ([1], [1, 1, -2])]), [1, -2]),
    "cancelled in a row": (tf([([1, -1], [1, 1, -2]), ([1], [1, 3])]), [1, -2, -3]),
    "decimals": (tf([([1], [1, -0.1]), ([1], [1, 1.9, -0.2])]), [0.1, -2]),
    "rank one": (tf([([1], [1, -1]), ([2], [1, -1])], [([3], [1, -1]), ([6], [1, -1])]), [1]),
    "rank two": (tf([([1], [1, -1]), ([2], [1, -1])], [([3], [1, -1]), ([5], [1, -1])]), [1, 1]),
    "adjugate": (tf([([1, 3], LAG), ([1], LAG)], [([-2], LAG), ([1, 0], LAG)]), [-1, -2]),
    "cancelled in a matrix": (
        tf([([1, -1], [1, 1, -2]), ZERO], [([1], [1, 2]), ([1], [1, 3])]),
        [1, -2, -3],
    ),
    "hidden state": (ss([[1, 0], [0, -2]], [[0, 0], [1, 3]], [[1, 1]], [[0.5, 0]]), [1, -2]),
    "single-input state space": (ss([[0, 1], [-4, 0]], [[0], [0.3]], [[1, 0]]), [2j, -2j]),
}
