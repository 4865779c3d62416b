"""Reading agents, grouped so that each group evaluates to one batch of arrays."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats, Ints
from netiqc.model.exact.numbers import nearest_floats
from netiqc.model.expressions.cells import Cells, Rows, matrix_cells, matrix_columns
from netiqc.model.expressions.expression import Values
from netiqc.model.expressions.rational import degree
from netiqc.model.expressions.transfer import Transfers, read_entry
from netiqc.model.lowering.agents import (
    Rewritten,
    hidden_ports,
    in_terms_of_s,
    needs_rewriting,
    rewritten,
)
from netiqc.model.reading.features import Features, read_features
from netiqc.model.reading.topology import Topology
from netiqc.model.resolved import StateSpaceAgents, TransferAgents
from netiqc.places import MATRICES, KeyPath, ModelError, counted, mapping, names_of, shown

AGENT_KEYS = ("tf", "ss", "inputs", "outputs", "uncertain", "input_delay", "dt", "clock")


def _read_agent(spec: Any, path: KeyPath) -> tuple[tuple[Any, ...], list[list[Any]]]:
    """What agents of one group have in common, and this agent's lists of cells."""
    mapping(spec, path, AGENT_KEYS)
    if ("tf" in spec) == ("ss" in spec):
        raise ModelError("an agent needs exactly one of 'tf' and 'ss'", path)
    inputs, outputs = spec.get("inputs"), spec.get("outputs")
    if inputs is not None:
        inputs = names_of(inputs, (*path, "inputs"))
    if outputs is not None:
        outputs = names_of(outputs, (*path, "outputs"))
    if "dt" in spec and "tf" in spec:
        spec = spec | {"tf": in_terms_of_s(spec["tf"], (*path, "tf"))}
    style, structure, cells = _read_dynamics(spec, path)
    new = None
    if needs_rewriting(spec):
        new, order = _rewritten(spec, path, style, structure)
        matrix = new.matrix
        top, bottom = matrix[:order], matrix[order:]
        parts = (
            [r[part] for r in rows]
            for rows in (top, bottom)
            for part in (slice(order), slice(order, None))
        )
        blocks = {key: part for key, part in zip(MATRICES, parts, strict=True) if part and part[0]}
        style, structure, cells = _read_dynamics({style: matrix if style == "tf" else blocks}, path)
    features, more = read_features(spec, path, new)
    return (style, inputs, outputs, structure, features), [*cells, *more]


def _rewritten(spec: Any, path: KeyPath, style: str, structure: Any) -> tuple[Rewritten, int]:
    """The agent with its inner links, and its order if it is in state space."""
    rows = Rows(1, path, None, {})
    sizes = (
        _state_space_sizes(structure, rows) if style == "ss" else (0, *_shape(structure[0], rows))
    )
    return rewritten(spec, path, *sizes), sizes[0]


def _read_dynamics(spec: Any, path: KeyPath) -> tuple[str, Any, list[list[Any]]]:
    """The style, the shapes and the lists of cells."""
    if "ss" in spec:
        given = mapping(spec["ss"], (*path, "ss"), MATRICES)
        matrices = [matrix_cells(given.get(key, []), (*path, "ss", key)) for key in MATRICES]
        shapes, cells = zip(*matrices, strict=True)
        return "ss", shapes, list(cells)
    path = (*path, "tf")
    shape, entries = matrix_cells(spec["tf"], path)
    lists: list[list[Any]] = [[], []]
    forms: tuple[Any, ...]
    if not shape:
        forms = (read_entry(entries[0], path, *lists),)
    else:
        _check_ports(max(shape), path)
        places = matrix_columns(path, shape)
        forms = tuple(read_entry(e, p, *lists) for e, p in zip(entries, places, strict=True))
    return "tf", (shape, forms), lists


def _shape(shape: tuple[int, ...], rows: Rows) -> tuple[int, ...]:
    """The numbers of outputs and inputs of a transfer matrix."""
    if len(shape) == 1 or 0 in shape:
        cause = 'write a matrix as a list of rows, one per output: [["1/s", "2/s"]]'
        raise rows.error(f"{cause}; coefficients as {{num: [], den: []}}", None, ("tf",))
    return shape or (1, 1)


def _state_space_sizes(shapes: tuple[tuple[int, ...], ...], rows: Rows) -> tuple[int, int, int]:
    """The order, and the numbers of outputs and inputs, of a state space."""
    sizes = [int(np.prod(shape)) for shape in shapes]
    a, b, c, d = shapes
    order = a[0] if len(a) == 2 and sizes[0] else min(sizes[0], 1)
    if order > limits.ORDER:
        cause = f"the order is above the limit of {limits.ORDER}"
        raise rows.error(cause, None, ("ss", "A"))
    if not order and any(sizes[1:3]):
        raise rows.error("B and C need an A", None, ("ss",))
    if order:
        height = c[0] if len(c) == 2 else sizes[2] if order == 1 else 1
        width = b[1] if len(b) == 2 else sizes[1] if order == 1 else 1
    else:
        height, width = d if len(d) == 2 else (1, 1)
    wanted = ((order, order), (order, width), (height, order), (height, width))
    for key, shape, size, (tall, wide) in zip(MATRICES, shapes, sizes, wanted, strict=True):
        if not size and (key in "BC" if order else key == "D"):
            cause = "an agent needs A, B and C, or only D if it is static"
            raise rows.error(f"{cause}; {key} is missing or empty", None, ("ss",))
        flat = len(shape) < 2 and size == tall * wide and min(tall, wide) == 1
        if size and shape != (tall, wide) and not flat and not (key == "D" and not shape):
            found = " x ".join(map(str, (1, 1, *shape)[-2:]))
            cause = f"{key} must be {tall} x {wide} for {counted(order, 'state')}"
            raise rows.error(f"{cause}, but is {found}", None, ("ss", key))
    if max(height, width) > limits.PORTS:
        cause = f"more than the limit of {limits.PORTS} inputs or outputs"
        raise rows.error(cause, None, ("ss",))
    return order, height, width


def _check_ports(count: int, path: KeyPath) -> None:
    if count > limits.PORTS:
        raise ModelError(f"more than the limit of {limits.PORTS} inputs or outputs", path)


def _first_key(place: KeyPath) -> KeyPath:
    return place[:1]


class AgentGroup:
    """Agents that are written alike but for their numbers and expressions."""

    def __init__(
        self,
        common: tuple[Any, ...],
        cells: list[list[Any]],
        agents: Ints,
        rows: Rows,
        parameters: Collection[str],
    ) -> None:
        style, inputs, outputs, structure, features = common
        self.features = Features(features, cells[-3:], rows, parameters)
        if features.rewritten:
            rows = replace(rows, relocate=_first_key)
        self.agents, self.rows = agents, rows
        self.transfers: Transfers | None = None
        self.matrices: list[Cells] = []
        if style == "tf":
            shape, forms = structure
            height, width = _shape(shape, rows)
            columns = matrix_columns(("tf",), shape)
            self.transfers = Transfers(
                forms, columns, cells[0], cells[1], rows, parameters, features.digital
            )
            self.parameters = self.transfers.parameters
        else:
            self.order, height, width = _state_space_sizes(structure, rows)
            self.matrices = [
                Cells(values, matrix_columns(("ss", key), shape), rows, parameters)
                for key, shape, values in zip(MATRICES, structure, cells[:4], strict=True)
            ]
            self.parameters = set().union(*(m.parameters for m in self.matrices))
        self.parameters = self.parameters | self.features.parameters
        inner_inputs, inner_outputs = features.hidden_inputs, len(features.inner)
        self.inputs = self._ports(inputs, width - inner_inputs, "input", "u") + hidden_ports(
            inner_inputs
        )
        self.outputs = self._ports(outputs, height - inner_outputs, "output", "y") + hidden_ports(
            inner_outputs
        )

    def _ports(
        self, given: tuple[str, ...] | None, count: int, noun: str, letter: str
    ) -> tuple[str, ...]:
        if given is None:
            return (letter,) if count == 1 else tuple(f"{letter}{i + 1}" for i in range(count))
        if len(given) != count:
            cause = f"{counted(len(given), 'name')} for an agent with {counted(count, noun)}"
            raise self.rows.error(cause, None, (f"{noun}s",))
        for name in given:
            if "." in name:
                cause = f"a port's name cannot hold a dot, as {shown(name)} does"
                raise self.rows.error(cause, None, (f"{noun}s",))
        return given

    def batch(self, values: Values) -> TransferAgents | StateSpaceAgents:
        """The agents' numbers at these parameter values."""
        count, height, width = len(self.agents), len(self.outputs), len(self.inputs)
        self.features.validate(values)
        if self.transfers is not None:
            num, den = self.transfers.rationals(values)
            self._check_order(nearest_floats(den))
            num, den = (p.reshape(count, height, width, -1) for p in (num, den))
            return TransferAgents(self.agents, self.inputs, self.outputs, num, den)
        a, b, c, d = (matrix.numbers(values) for matrix in self.matrices)
        if d.shape[1] != height * width:
            for row in np.flatnonzero((d != 0).any(axis=1))[:1]:
                cause = f"D must be {height} x {width}, or the number 0"
                raise self.rows.error(cause, row, ("ss", "D"))
            d = np.zeros((count, height * width), a.dtype)
        return StateSpaceAgents(
            self.agents,
            self.inputs,
            self.outputs,
            a.reshape(count, self.order, self.order),
            b.reshape(count, self.order, width),
            c.reshape(count, height, self.order),
            d.reshape(count, height, width),
        )

    def _check_order(self, den: Floats) -> None:
        """Refuse a matrix whose different denominators have too high a degree in all."""
        suspects = np.flatnonzero(degree(den).sum(axis=1) > limits.ORDER)
        if not len(suspects):
            return
        owner = np.repeat(suspects, den.shape[1])
        tagged = np.column_stack([owner, den[suspects].reshape(len(owner), -1)])
        distinct = np.unique(tagged, axis=0)
        order = np.bincount(distinct[:, 0].astype(int), degree(distinct[:, 1:]))
        for row in np.flatnonzero(order > limits.ORDER)[:1]:
            cause = f"the denominators' degrees add up to {order[row]:.0f}"
            raise self.rows.error(f"{cause}, above the limit of {limits.ORDER}", row, ("tf",))


def read_agents(
    specs: Any, template: Any, topology: Topology | None, parameters: Collection[str]
) -> tuple[dict[str, int], list[AgentGroup]]:
    """The number of each agent (the graph's nodes come first), and their groups."""
    nodes = topology.nodes if topology else []
    number = {name: position for position, name in enumerate(nodes)}
    for name in mapping(specs, ("agents",)):
        number.setdefault(name, len(number))
    if len(number) > limits.AGENTS:
        raise ModelError(f"more than the limit of {limits.AGENTS:,} agents", ("agents",))
    if not number:
        raise ModelError("the model has no agents; give 'agents', or 'graph' and 'each_agent'")
    if "" in number:
        raise ModelError("an agent's name is empty", ("agents",))
    alike = defaultdict(list)
    for name, spec in specs.items():
        common, cells = _read_agent(spec, ("agents", name))
        alike[common, number[name] < len(nodes)].append((name, cells))
    groups = []
    unset = np.ones(len(nodes), bool)
    for (common, on_graph), members in alike.items():
        keys, lists = zip(*members, strict=True)
        agents = np.array([number[name] for name in keys], np.int64)
        attributes = topology.of_nodes(agents) if topology and on_graph else {}
        unset[agents[agents < len(nodes)]] = False
        cells = [[cell for part in parts for cell in part] for parts in zip(*lists, strict=True)]
        rows = Rows(len(keys), ("agents",), keys, attributes)
        groups.append(AgentGroup(common, cells, agents, rows, parameters))
    agents = np.flatnonzero(unset)
    if topology and template is not None:
        common, cells = _read_agent(template, ("each_agent",))
        rows = Rows(len(agents), ("each_agent",), None, topology.of_nodes(agents), nodes, (agents,))
        group = AgentGroup(common, cells, agents, rows, parameters)
        groups = [group, *groups] if len(agents) else groups
    elif len(agents):
        cause = f"the node {shown(nodes[agents[0]])} has no agent; give 'each_agent'"
        raise ModelError(f"{cause}, or list it under 'agents'", ("graph",))
    return number, groups
