"""Platoons in which each car hears only those ahead."""

import numpy as np
from support.known_loops import DELAYED

from netiqc import Network

GAINS = [1, 2, 1]


def car(lag=0.3):
    a = [[0, 1, 0], [0, 0, 1], [0, 0, f"-1/({lag})"]]
    return {"ss": {"A": a, "B": [0, 0, f"1/({lag})"], "C": np.eye(3).tolist()}}


def predecessor_platoon(cars, agents=None, uncertainty=DELAYED, lag=0.3, links=(), **more):
    """The first car holds a fixed place, and each other follows the one ahead."""
    first = {"from": 1, "to": 1, "gain": [-gain for gain in GAINS], "uncertainty": uncertainty}
    return Network(
        agents,
        [first, *links],
        graph={"path": cars, "directed": True},
        each_agent=car(lag),
        each_link={"gain": GAINS, "relative": True, "uncertainty": uncertainty},
        parameters={"h": 0.01},
        **more,
    )


def delay_margin(lag):
    """Of the loop (s + 1)^2 / (s^2 (lag s + 1)), from its crossover."""
    squared = np.roots([lag**2, 0, -2, -1])
    w = np.sqrt(squared[np.abs(squared.imag) < 1e-9].real.max())
    return (2 * np.arctan(w) - np.arctan(lag * w)) / w
