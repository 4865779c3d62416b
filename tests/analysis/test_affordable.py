"""What happens when the whole network's factorisation is too large."""

import re

import pytest

import netiqc
from netiqc import InputError, Network
from netiqc.analysis.runs import memory


@pytest.fixture(scope="module")
def expander():
    """A network whose factorisation fills in, well inside its margin."""
    import networkx as nx

    return Network(
        graph=nx.random_regular_graph(3, 400, seed=1),
        each_agent={"tf": "0.1/(s + 1)"},
        each_link={"uncertainty": {"kind": "sampled", "interval": 0.1, "multipliers": ["gain"]}},
    )


def test_a_network_that_does_not_fit_is_refused_with_a_partition_that_does(expander, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    room = 2**30
    monkeypatch.setattr(memory, "available_memory", lambda: room)
    with pytest.raises(InputError, match=r"whole network needs .* would fit") as refusal:
        while room:
            room //= 2
            assert netiqc.check(expander, workers=1).certified
    advised = int(re.findall(r"--partition (\d+)", str(refusal.value))[0])
    assert netiqc.check(expander, partition=advised, workers=1).certified

    room = 1
    with pytest.raises(InputError, match="memory"):
        netiqc.check(expander, workers=1)
