from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from support.partitions import (
    fault_by_the_paper,
    partition_of,
    parts_of,
    random_admissible_partition,
    random_graph,
    topology,
)

from netiqc.errors import InputError
from netiqc.partition import admissible
from netiqc.partition.admissible import agents_lacking_overlap, require_admissible
from netiqc.partition.partition import Partition, network_edges

WORDS = {
    "empty": "is empty",
    "cover": "no part holds",
    "connected": "not connected",
    "overlap": "Assumption 4",
}


@pytest.mark.parametrize("pairs_at_once", [5, 10**6])
def test_the_verdict_is_that_of_the_papers_definitions(pairs_at_once, monkeypatch):
    monkeypatch.setattr(admissible, "_PAIRS_AT_ONCE", pairs_at_once)
    rng = np.random.default_rng(pairs_at_once)
    seen = Counter()
    for trial in range(300):
        network = topology(random_graph(rng, rng.integers(1, 10), trial % 6, trial % 4 > 0))
        edges = network_edges(network)
        partition = random_admissible_partition(rng, edges, rng.random())
        assert fault_by_the_paper(partition) is None
        parts = parts_of(partition)
        for _ in range(rng.integers(4) if parts else 0):
            part = parts[rng.integers(len(parts))]
            part ^= {int(rng.choice(list(part) if part and trial % 3 else len(edges)))}
        partition = partition_of(edges, parts)

        fault = fault_by_the_paper(partition)
        seen[fault] += 1
        if fault is None:
            require_admissible(partition, network.names)
        else:
            with pytest.raises(InputError, match=WORDS[fault]):
                require_admissible(partition, network.names)
        lacking = {
            agent
            for k, m in np.ndindex(len(edges), len(edges))
            if not any({k, m} <= part for part in parts)
            for agent in set(edges[k]) & set(edges[m])
        }
        assert agents_lacking_overlap(partition).tolist() == sorted(lacking)
    assert set(seen) == {None, *WORDS}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([{0, 1}], "no part holds [c, d], [d, e]"),
        ([{0, 1, 2, 3}, set()], "part 2: the part is empty"),
        ([{0, 1, 2, 3}, {0, 3}], "leads from [a, b] to [d, e]"),
        ([{0, 1}, {2, 3}], "[b, c] and [c, d] meet at agent 'c'"),
    ],
)
def test_the_edges_at_fault_are_named(parts, message):
    network = topology(nx.path_graph("abcde"))
    with pytest.raises(InputError) as caught:
        require_admissible(partition_of(network_edges(network), parts), network.names)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("start", "members"),
    [
        ([0, 2], [1, 0]),
        ([0, 3], [0, 1, 1]),
        ([0, 3], [0, 1, 2]),
        ([0, 2], [-1, 0]),
        ([0, 1], [0, 1]),
    ],
)
def test_damaged_arrays_are_refused(start, members):
    partition = Partition(np.array([[0, 1], [1, 2]]), np.array(start), np.array(members))
    with pytest.raises(InputError):
        require_admissible(partition, "abc")


def test_a_large_hub_needs_every_pair_of_its_thirds():
    leaves = 60_000  # comparing all pairs of edges would not fit in memory
    edges = np.column_stack((np.zeros(leaves, dtype=int), np.arange(1, leaves + 1)))
    names = list(map(str, range(leaves + 1)))
    thirds = [set(range(k, leaves, 3)) for k in range(3)]
    parts = [one | other for one, other in combinations(thirds, 2)]
    require_admissible(partition_of(edges, parts), names)
    require_admissible(partition_of(edges, [range(leaves), {0}]), names)
    with pytest.raises(InputError, match=r"\[0, 2\] and \[0, 3\] meet at agent '0'"):
        require_admissible(partition_of(edges, parts[:2]), names)
