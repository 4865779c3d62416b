"""Writing a graph file and reading it back."""

from netiqc.io.graph_file import read_graph


def read(folder, name, text=None, **settings):
    if text is not None:
        (folder / name).write_bytes(text.encode())
    return read_graph({"file": name, **settings}, folder)


def edges(graph, attribute="weight"):
    """(source, target, value) in order, with the ends of an undirected edge in order too."""
    ends = [
        (graph.nodes[a], graph.nodes[b]) for a, b in zip(graph.source, graph.target, strict=True)
    ]
    ends = ends if graph.directed else map(sorted, ends)
    values = graph.edge_attributes[attribute].tolist()
    return sorted((*pair, value) for pair, value in zip(ends, values, strict=True))


def noted(graph, text):
    return any(text in note for note in graph.notes)
