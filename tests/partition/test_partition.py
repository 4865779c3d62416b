import networkx as nx
import numpy as np
import pytest
from support.partitions import parts_of, random_admissible_partition, random_graph, topology

from netiqc.errors import InputError
from netiqc.partition.partition import Partition, network_edges

NETWORK = topology(nx.path_graph(["north", "Süd", 1, 2]))


def test_direction_repeats_and_self_links_leave_the_simple_graph_alone():
    graph = nx.empty_graph(5, nx.MultiDiGraph)
    graph.add_edges_from([(3, 1), (1, 3), (3, 1), (2, 2), (2, 0), (0, 1)])
    assert network_edges(topology(graph)).tolist() == [[0, 1], [0, 2], [1, 3]]
    assert network_edges(topology(nx.empty_graph(2))).shape == (0, 2)


def test_names_may_be_integers_reversed_or_repeated():
    parts = [[[2, 1], ["1", "Süd"], ("1", "2")], [["Süd", "north"], [np.int64(1), "Süd"]]]
    partition = Partition.from_names(NETWORK, parts)
    assert partition.count == 2
    assert partition.to_names(NETWORK.names) == [
        [["Süd", "1"], ["1", "2"]],
        [["north", "Süd"], ["Süd", "1"]],
    ]


def test_names_lead_back_to_the_same_parts():
    rng = np.random.default_rng(0)
    for agents in range(1, 12):
        network = topology(random_graph(rng, agents, connected=False))
        partition = random_admissible_partition(rng, network_edges(network))
        again = Partition.from_names(network, partition.to_names(network.names))
        assert parts_of(again) == parts_of(partition)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([[[1, 2]], [[1, 2], ["Süd", "NORHT"]]], "part 2, edge 2: unknown.*did you mean 'north'"),
        ([[["x", "y"]]], "unknown agent 'x'$"),
        ([[[1, "north"]]], "no link joins '1' and 'north'; '1' is linked to 'Süd', '2'"),
        ([[[1, 1]]], "to itself"),
        ([[1, 2]], "part 1, edge 1: an edge is a pair"),
        ([["12"]], "an edge is a pair"),
        ([[[1, 2, "Süd"]]], "an edge is a pair"),
        ([[[True, 2]]], "text or a whole number"),
        ([[[1.0, 2]]], "text or a whole number"),
        ([[[1, 2]], None], "part 2: a part is a list"),
        ({"parts": []}, "a list of parts"),
    ],
)
def test_wrong_parts_are_refused_with_their_place(parts, message):
    with pytest.raises(InputError, match=message):
        Partition.from_names(NETWORK, parts)
