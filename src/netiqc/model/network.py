"""The network that users build or load, and what the rest of the package may ask of it."""

import gc
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError
from netiqc.files import require_other_file
from netiqc.io.graphs.data import GraphData
from netiqc.model.display import as_html, as_text
from netiqc.model.expressions.monotone import are_monotone
from netiqc.model.ports import HIDDEN, Ports
from netiqc.model.reading.blueprint import Blueprint
from netiqc.model.reading.document import from_python, normalised, plain, with_fault
from netiqc.model.reading.per_link import written_links
from netiqc.model.resolved import Clocks, Resolved
from netiqc.places import ModelError, path_text

_READ = "a file that the model reads"


class Network:
    """Linear agents joined by links that may be uncertain. A network never changes.

    The arguments are the keys of a model file, as dicts and lists. NumPy arrays may stand for
    lists.

    Parameters
    ----------
    agents : dict, optional
        For each name, a dict with ``tf`` or ``ss``, or a python-control or scipy.signal system.
    links : list of dict, optional
        Each has ``from`` and ``to``, and may have ``gain``, ``uncertainty``, ``relative`` and
        ``channel``.
    parameters : dict, optional
        Named numbers for expressions.
    graph : dict, networkx.Graph, matrix or pandas.DataFrame, optional
        A graph whose nodes become agents and whose edges become links, such as ``{"ring": 12}``.
        An object takes the settings of a graph file as ``{"data": L, "matrix": "laplacian"}``.
    directed : bool, optional
        Whether each edge gives a link in one direction only.
    each_agent : dict or system, optional
        The agent at each node.
    each_link : dict or list of dict, optional
        The link or links on each edge.
    disturbances, errors : list of str, optional
        The inputs and the outputs between which `gain` gives a bound.
    name, description : str, optional
        Text for people.

    Raises
    ------
    InputError
        If the model is wrong or past a limit.

    Examples
    --------
    >>> sampled = {"kind": "sampled", "interval": "h"}
    >>> Network(
    ...     {"plant": {"tf": "1/s"}},
    ...     [{"from": "plant", "to": "plant", "gain": -1, "uncertainty": sampled}],
    ...     parameters={"h": 0.5},
    ... )
    <Network: 1 agent, 1 link (1 sampled), h=0.5>
    """

    __slots__ = ("_blueprint", "_file", "_graph_files", "_notes", "_resolved")
    _blueprint: Blueprint
    _file: str | None
    _graph_files: tuple[Path, ...]
    _notes: tuple[str, ...]
    _resolved: Resolved

    def __init__(
        self,
        agents: Mapping[Any, Any] | None = None,
        links: Sequence[Mapping[str, Any]] | None = None,
        *,
        parameters: Mapping[str, float | str] | None = None,
        graph: Any = None,
        directed: bool | None = None,
        each_agent: Any = None,
        each_link: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        disturbances: Sequence[str] | None = None,
        errors: Sequence[str] | None = None,
        name: str | None = None,
        description: str | None = None,
    ) -> None:
        given = {
            "name": name,
            "description": description,
            "parameters": parameters,
            "graph": graph,
            "directed": directed,
            "each_agent": each_agent,
            "each_link": each_link,
            "agents": agents,
            "links": links,
            "disturbances": disturbances,
            "errors": errors,
        }
        with reading(None):
            document, converted = from_python(given)
            built = build(document, None, Path(), graph=converted)
        for slot in Network.__slots__:
            setattr(self, slot, getattr(built, slot))

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of the parameters' values, without those that are defined from others."""
        return dict(self._resolved.parameters)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was read from graph files, and warnings."""
        return self._notes + self._blueprint.notes

    def with_parameters(self, /, **values: float) -> "Network":
        """The same network with other values for some parameters.

        Parameters
        ----------
        **values : float
            The new values, by name.

        Returns
        -------
        Network
            A new network.
        """
        blueprint = self._blueprint
        try:
            free = self.parameters | blueprint.parameters.checked(values)
            if any(free[name] != self._resolved.parameters[name] for name in blueprint.shaping):
                blueprint = Blueprint(_document_at(self, free))
                return _assemble(
                    blueprint, blueprint.resolved, self._file, self._notes, self._graph_files
                )
            resolved = blueprint.moved(self._resolved, free)
        except InputError as error:
            error.file = error.file or self._file
            raise
        return _assemble(blueprint, resolved, self._file, self._notes, self._graph_files)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file that needs no other file.

        Parameters
        ----------
        path : str or path-like
            The file: JSON if it ends in ``.json``, and YAML otherwise.
        """
        from netiqc.io.document_file import save_document

        require_other_file(path, self._graph_files, _READ)
        save_document(_document_at(self, self._resolved.parameters), path)

    def __repr__(self) -> str:
        return as_text(self._resolved.unlowered, self._title())

    def _repr_html_(self) -> str:
        return as_html(self._resolved.unlowered, self._title(), self.notes)

    def _title(self) -> str | None:
        return self._blueprint.document.get("name") or self._file


def _assemble(
    blueprint: Blueprint,
    resolved: Resolved,
    file: str | None,
    notes: tuple[str, ...],
    graph_files: tuple[Path, ...],
) -> Network:
    network = object.__new__(Network)
    network._blueprint, network._resolved = blueprint, resolved
    network._file, network._notes, network._graph_files = file, notes, graph_files
    return network


def _document_at(network: Network, free: Mapping[str, float]) -> dict[str, Any]:
    """The network's own document, not copied, with these parameter values."""
    document = network._blueprint.document
    return document | {"parameters": document["parameters"] | dict(free)} if free else document


@contextmanager
def reading(file: str | None) -> Iterator[None]:
    """Name the file in errors, and pause the cycle collector, which doubles the time to read."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
    finally:
        if enabled:
            gc.enable()


def build(
    document: Any,
    file: str | None,
    folder: Path | None,
    notes: tuple[str, ...] = (),
    graph: GraphData | None = None,
    graph_files: tuple[Path, ...] = (),
) -> Network:
    """The network of a plain document, which it keeps.

    Files of graphs and matrices are read from ``folder``. ``graph`` is what an inline graph was
    converted from, and ``graph_files`` are the files that the document was once read from.
    """
    with reading(file):
        document, read = normalised(document, folder)
        graph = graph or read
        matrix_files: tuple[Path, ...] = ()
        if folder is not None:
            from netiqc.io.agent_file import inline_matrices

            matrix_files = inline_matrices(document, folder)
        try:
            blueprint = Blueprint(document)
        except ModelError as error:
            raise with_fault(error, graph) from None
    if graph is not None:
        notes, graph_files = (*notes, *graph.notes), graph.files
    return _assemble(blueprint, blueprint.resolved, file, notes, graph_files + matrix_files)


def to_document(network: Network) -> dict[str, Any]:
    """The network as JSON data that hold its expressions, its graph and its parameter values."""
    with reading(None):
        return plain(_document_at(network, network._resolved.parameters))


def from_document(document: Any, file: str | None = None) -> Network:
    """The inverse of `to_document`. It opens no file: ``file`` is for messages."""
    with reading(file):
        return build(plain(document), file, None)


def resolve(network: Network, parameters: Mapping[str, float] | None = None) -> Resolved:
    """The network's numbers, with some parameters overridden.

    Results share the arrays that the overrides leave alone, so nobody may write to them.
    """
    return (network.with_parameters(**parameters) if parameters else network)._resolved


def clocks(network: Network) -> Clocks | None:
    """Those of the digital agents, if there are any."""
    return network._resolved.unlowered.clocks


def may_repeat_poles(network: Network) -> bool:
    """Whether the entries of some transfer matrix have dead times or uncertain constants."""
    return any(
        sum(not port.startswith(HIDDEN) for port in (*group.inputs, *group.outputs)) > 2
        for group in network._blueprint.groups
        if group.transfers is not None and group.features.common.inner
    )


def source_file(network: Network) -> str | None:
    """The file that the network was read from."""
    return network._file


def require_not_read(network: Network, path: str | os.PathLike[str]) -> None:
    """Refuse an output that would replace the model's file, or a file that it names."""
    require_other_file(path, filter(None, (network._file, *network._graph_files)), _READ)


def negative_weights(network: Network) -> int:
    """How many edges of the network's graph have a negative weight."""
    inline = network._blueprint.document.get("graph", {}).get("inline", {})
    return sum((value or 0) < 0 for value in inline.get("edge_attributes", {}).get("weight", ()))


def size_parameters(network: Network) -> tuple[str, ...]:
    """The parameters on which some link's uncertainty depends, in the model's order."""
    return tuple(name for name in network.parameters if name in network._blueprint.sizing)


def links_sized_by(network: Network, name: str) -> Ints:
    """The links whose uncertainty, or that of a link written alike, mentions a parameter."""
    roots = network._blueprint.parameters.roots
    tables = [table for sizes in network._blueprint.links.sizes for table in sizes.tables]
    mentioning = [table.links for table in tables if name in roots(table.parameters)]
    return np.concatenate([np.zeros(0, dtype=np.int64), *mentioning])


class Dependence(NamedTuple):
    """How a network depends on one parameter, with the others at their values.

    Attributes
    ----------
    sizes_only
        It changes nothing but uncertainty fields.
    monotone
        On (0, inf), each field of each link provably never falls or never rises. Some may rise
        while others fall.
    """

    sizes_only: bool
    monotone: bool


def dependence(network: Network, name: str) -> Dependence:
    """How the network depends on the parameter ``name``."""
    blueprint = network._blueprint
    parameters = blueprint.parameters
    with reading(network._file):
        parameters.require_free(name)
    tables = [table for sizes in blueprint.links.sizes for table in sizes.tables]
    in_filters = parameters.roots(used for table in tables for used in table.filter_parameters)
    numbers = [cells for table in tables for cells in table.numbers.values()]
    monotone = name not in in_filters | blueprint.shaping and are_monotone(
        numbers, name, parameters, parameters.values(network.parameters)
    )
    return Dependence(name not in blueprint.dynamic | blueprint.shaping, monotone)


def with_link_field(
    network: Network, field: str, links: Ints | Sequence[int], values: Floats | Sequence[float]
) -> Network:
    """The network with a number of its own for an uncertainty field on each of these links.

    All links keep their positions. Those of a graph are written out.
    """
    with reading(network._file):
        specs = written_links(network._blueprint)
        numbers = np.broadcast_to(np.asarray(values, float), len(links)).tolist()
        for link, value in zip(np.asarray(links).tolist(), numbers, strict=True):
            if "uncertainty" not in specs[link]:
                raise InputError(f"an ideal link has no '{field}'", link_place(network, link))
            specs[link]["uncertainty"][field] = value
        document = _document_at(network, network.parameters) | {"links": specs}
        if "graph" in document:
            document["each_link"] = []
        return build(
            document, network._file, None, network._notes, graph_files=network._graph_files
        )


def link_place(network: Network, link: int) -> str:
    """Where a link is written, as in ``links[3] (a -> b)`` or ``each_link (1 -> 2)``."""
    links = network._blueprint.links
    if link >= links.first_inner:
        return agent_place(network, network._resolved.source[link])
    section, row = links.section_of(link)
    rows = section.rows
    path = rows.path if rows.keys is None else (*rows.path, rows.keys[row])
    return f"{path_text(path)} ({network._resolved.link_name(link)})"


def agent_place(network: Network, agent: int) -> str:
    """Where an agent is written, as in ``agents.a`` or ``each_agent (agent 7)``."""
    name = network._resolved.names[agent]
    if name in network._blueprint.document.get("agents", ()):
        return path_text(("agents", name))
    return f"each_agent (agent {name})"


def input_names(resolved: Resolved, inputs: Ints | None = None) -> list[str]:
    """``agent.port`` for these inputs, or for all."""
    return Ports(resolved.names, resolved.batches, "input").full_names(inputs)


def output_names(resolved: Resolved, outputs: Ints | None = None) -> list[str]:
    """``agent.port`` for these outputs, or for all."""
    return Ports(resolved.names, resolved.batches, "output").full_names(outputs)


def visible_ports(resolved: Resolved, side: Literal["input", "output"]) -> Ints:
    """The inputs or outputs that the user wrote."""
    return np.flatnonzero(~Ports(resolved.names, resolved.batches, side).hidden)


def describe_ports(resolved: Resolved) -> tuple[list[str], list[str]]:
    """``agent.port`` for all inputs, and for all outputs."""
    return input_names(resolved), output_names(resolved)
