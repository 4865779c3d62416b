import networkx as nx
import numpy as np
from support.partitions import (
    fault_by_the_paper,
    random_admissible_partition,
    random_graph,
    topology,
)

from netiqc.partition.automatic import balanced, neighbourhoods
from netiqc.partition.partition import network_edges
from netiqc.partition.update import carry_over


def as_sets(parts):
    return [set(map(frozenset, part)) for part in parts]


def carried(old, graph):
    network = topology(graph)
    partition = carry_over(old, network)
    assert fault_by_the_paper(partition) is None
    return partition.to_names(network.names)


def chain_parts(agents, count):
    network = topology(nx.path_graph(agents))
    return balanced(network, count).to_names(network.names)


def test_random_changes_leave_distant_parts_as_they_were():
    rng = np.random.default_rng(0)
    compared = 0
    for trial in range(150):
        graph = random_graph(rng, int(rng.integers(2, 22)), trial % 4, connected=trial % 5 > 0)
        network = topology(graph)
        partition = random_admissible_partition(rng, network_edges(network), 0.4)
        if trial % 2:
            partition = neighbourhoods(network)
        old = partition.to_names(network.names)
        assert carried(old, graph) == old

        changed = nx.Graph()
        changed.add_nodes_from(rng.permutation(len(graph)).tolist())
        changed.add_edges_from(edge for edge in graph.edges if rng.random() > 0.05)
        changed.add_edges_from(rng.integers(len(graph) + 3, size=(trial % 3, 2)).tolist())
        changed.remove_nodes_from(rng.integers(len(graph), size=rng.integers(2)).tolist())
        differing = set(map(frozenset, graph.edges)) ^ set(map(frozenset, changed.edges))
        touched = {str(agent) for edge in differing for agent in edge}
        remaining = iter(as_sets(carried(old, changed)))
        for part in as_sets(old):
            if not touched & set().union(*part):
                assert part in remaining  # consumes the iterator, so the order is checked too
                compared += 1
    assert compared > 300


def test_an_agent_that_joins_changes_one_part():
    old = chain_parts(40, 4)
    graph = nx.path_graph(40)
    graph.add_edge(15, "new")
    new = carried(old, graph)
    assert [new[0], *new[2:]] == [old[0], *old[2:]]
    assert as_sets(new)[1] == as_sets(old)[1] | {frozenset(("15", "new"))}


def test_a_part_that_falls_apart_keeps_its_larger_piece_in_place():
    old = [[[k, k + 1] for k in range(9)], [[k, k + 1] for k in range(8, 12)]]
    graph = nx.path_graph(13)
    graph.remove_edge(2, 3)
    assert [part[0] + part[-1] for part in carried(old, graph)] == [
        ["3", "4", "8", "9"],
        ["8", "9", "11", "12"],
        ["0", "1", "1", "2"],
    ]


def test_an_agent_that_leaves_takes_the_needless_parts_along():
    graph = nx.path_graph(12)
    graph.remove_node(6)
    network = topology(graph)
    assert carried(chain_parts(12, 10), graph) == neighbourhoods(network).to_names(network.names)


def test_an_unrelated_or_empty_network_still_gets_a_partition():
    assert len(carried(chain_parts(6, 2), nx.cycle_graph("abcde"))) == 1
    assert len(carried([], nx.path_graph(2))) == 1
    assert carried(chain_parts(6, 2), nx.empty_graph(3)) == []
