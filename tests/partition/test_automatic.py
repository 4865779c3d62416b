import networkx as nx
import numpy as np
import pytest
from support.partitions import fault_by_the_paper, parts_of, random_graph, topology

from netiqc.errors import InputError
from netiqc.partition.admissible import require_admissible
from netiqc.partition.automatic import balanced, neighbourhoods


def test_the_chain_gives_the_papers_finest_partition():
    partition = neighbourhoods(topology(nx.path_graph(40)))
    assert parts_of(partition) == [{k, k + 1} for k in range(38)]


def test_neighbourhoods_are_the_edge_sets_that_no_other_contains():
    rng = np.random.default_rng(0)
    for agents in [*range(1, 15)] * 3:
        partition = neighbourhoods(topology(random_graph(rng, agents, connected=False)))
        edges = partition.edges.tolist()
        sets = {frozenset(k for k, e in enumerate(edges) if i in e) for i in range(agents)}
        largest = [sorted(s) for s in sets if s and not any(s < other for other in sets)]
        assert sorted(map(sorted, parts_of(partition))) == sorted(largest)
        assert fault_by_the_paper(partition) is None


def test_every_possible_count_is_met_on_any_graph():
    rng = np.random.default_rng(1)
    for trial in range(120):
        graph = random_graph(rng, rng.integers(1, 70), trial % 9, connected=trial % 3 > 0)
        network = topology(graph)
        least = sum(len(piece) > 1 for piece in nx.connected_components(graph))
        most = neighbourhoods(network).count
        for count in (1, int(rng.integers(2, 6)), int(rng.integers(1, most + 3))):
            partition = balanced(network, count)
            assert partition.count == min(max(count, least), most)
            assert fault_by_the_paper(partition) is None


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(2000),
        nx.grid_2d_graph(40, 40),
        nx.balanced_tree(2, 10),
        nx.barabasi_albert_graph(2000, 2, seed=0),
        nx.disjoint_union(nx.cycle_graph(1500), nx.cycle_graph(500)),
    ],
)
def test_parts_are_of_similar_size_and_repeatable(graph):
    network = topology(graph)
    partition = balanced(network, 8)
    require_admissible(partition, network.names)
    sizes = np.diff(partition.part_start)
    assert len(sizes) == 8
    branching_tree = nx.is_tree(graph) and max(dict(graph.degree).values()) > 2
    assert sizes.max() <= (2 if branching_tree else 1.15) * sizes.mean()  # trees offer few cuts
    assert parts_of(balanced(network, 8)) == parts_of(partition)


def test_a_chain_is_cut_with_an_overlap_of_one_edge():
    partition = balanced(topology(nx.path_graph(400)), 5)
    assert len(partition.members) == 399 + 4


def test_a_heavy_hub_leaves_no_part_empty():
    graph = nx.star_graph(3000)
    nx.add_path(graph, [0, *range(4000, 4200)])
    network = topology(graph)
    partition = balanced(network, 20)
    require_admissible(partition, network.names)
    assert partition.count == 20


@pytest.mark.parametrize("count", [0, -2, 2.5, True, "3"])
def test_a_wrong_count_is_refused(count):
    with pytest.raises(InputError, match="number of parts"):
        balanced(topology(nx.path_graph(5)), count)
