"""Systems and graphs of other Python libraries, none of which is imported until it is needed."""

import re
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from netiqc.errors import InputError

if TYPE_CHECKING:
    from netiqc.model.network import Network

MAX_DENSE_SIZE = 5000


def agent_spec(system: Any) -> dict[str, Any]:
    """A system of python-control or scipy.signal as the mapping that describes an agent.

    Signal names are kept where the user set them.
    """
    control, signal = sys.modules.get("control"), sys.modules.get("scipy.signal")
    if control and isinstance(system, control.TransferFunction | control.StateSpace):
        common = _signal_names(system) | (_period(system.dt) if system.isdtime(strict=True) else {})
        if isinstance(system, control.StateSpace):
            return common | _state_space(system)
        rows = zip(system.num, system.den, strict=True)
        return common | _transfer([list(zip(*row, strict=True)) for row in rows])
    common = _period(system.dt) if signal and isinstance(system, signal.dlti) else {}
    if signal and isinstance(system, signal.StateSpace):
        return common | _state_space(system)
    if signal and isinstance(system, signal.ZerosPolesGain):
        # Not `to_tf`, which drops leading coefficients that are small.
        return common | _transfer([[(system.gain * np.poly(system.zeros), np.poly(system.poles))]])
    if signal and isinstance(system, signal.TransferFunction):
        return common | _transfer([[(num, system.den)] for num in np.atleast_2d(system.num)])
    raise InputError(
        "an agent must be a mapping, or a linear transfer function or state-space system of "
        f"python-control or scipy.signal, not {type(system).__name__}"
    )


def _period(step: Any) -> dict[str, Any]:
    if step is True:
        raise InputError("this discrete-time system has no period; give it a number as its dt")
    return {"dt": float(step)}


def _signal_names(system: Any) -> dict[str, Any]:
    """The names that differ from python-control's defaults, with ``x[0]`` written as ``x_0``."""
    names = {}
    for key, letter, labels in (
        ("inputs", "u", system.input_labels),
        ("outputs", "y", system.output_labels),
    ):
        if labels != [f"{letter}[{k}]" for k in range(len(labels))]:
            names[key] = [re.sub(r"\[(\d+)\]", r"_\1", label) for label in labels]
    return names


def _state_space(system: Any) -> dict[str, Any]:
    if not np.size(system.A):
        return _transfer([[(gain, 1.0) for gain in row] for row in system.D])
    return {"ss": {name: _real(getattr(system, name)) for name in "ABCD"}}


def _transfer(rows: list[list[tuple[Any, Any]]]) -> dict[str, Any]:
    entries = [[{"num": _real(num), "den": _real(den)} for num, den in row] for row in rows]
    return {"tf": entries[0][0] if len(entries) == len(entries[0]) == 1 else entries}


def _real(values: Any) -> list[Any]:
    array = np.atleast_1d(values)
    if np.any(np.abs(array.imag) > 1e-12 * np.abs(array)):
        raise InputError("the system has complex coefficients, and agents must be real")
    return list(array.real.astype(float).tolist())


def graph_kind(value: Any) -> str | None:
    """'NetworkX graph', 'matrix' or 'table', if the value is an object that can hold a graph."""
    networkx, sparse, pandas = map(sys.modules.get, ("networkx", "scipy.sparse", "pandas"))
    if networkx and isinstance(value, networkx.Graph):
        return "NetworkX graph"
    if isinstance(value, np.ndarray) or (sparse and sparse.issparse(value)):
        return "matrix"
    return "table" if pandas and isinstance(value, pandas.DataFrame) else None


def to_control(network: "Network") -> Any:
    """The closed loop with every link ideal, as a system of python-control.

    Parameters
    ----------
    network : Network
        The model, at its current parameter values.

    Returns
    -------
    control.StateSpace
        Its inputs add to the model's ``disturbances`` and its outputs are the model's ``errors``.
        Where the model names none, they are all inputs or all outputs of the agents. Signals are
        named ``agent_port``, and states run agent by agent.

    Raises
    ------
    InputError
        If there are more than 5,000 states, inputs or outputs, as the matrices are dense.
    ImportError
        If python-control is not installed.
    """
    from netiqc.model.network import clocks, input_names, output_names, resolve, visible_ports
    from netiqc.model.realisation import state_space

    try:
        import control
    except ImportError as error:
        raise ImportError("to_control needs python-control: pip install control") from error
    resolved = resolve(network)
    times = any(
        link.is_delay for g in network._blueprint.groups for link in g.features.common.inner
    )
    if times or clocks(network):
        raise InputError(
            "only a network without dead times and digital agents is one rational system"
        )
    a, b, c, d = state_space(resolved)
    if (size := max(a.shape[0], *d.shape)) > MAX_DENSE_SIZE:
        raise InputError(
            f"the network has {size:,} states or ports; python-control holds dense matrices, so "
            f"the limit is {MAX_DENSE_SIZE:,}"
        )
    inputs = (
        resolved.disturbances if len(resolved.disturbances) else visible_ports(resolved, "input")
    )
    outputs = resolved.errors if len(resolved.errors) else visible_ports(resolved, "output")
    links = resolved.feed @ resolved.carry
    # With u = links y + disturbances, y = c x + d u gives y in terms of x and the disturbances.
    y = np.hstack([c.toarray(), d[:, inputs].toarray()])
    if (through := d @ links).nnz:
        try:
            y = np.linalg.solve(np.eye(d.shape[0]) - through.toarray(), y)
        except np.linalg.LinAlgError:
            raise InputError("the network has an algebraic loop with no unique solution") from None
    rate = np.hstack([a.toarray(), b[:, inputs].toarray()]) + (b @ links) @ y
    order = a.shape[0]
    return control.StateSpace(
        rate[:, :order],
        rate[:, order:],
        y[outputs, :order],
        y[outputs, order:],
        dt=0,
        inputs=_labels(input_names(resolved, inputs)),
        outputs=_labels(output_names(resolved, outputs)),
        remove_useless_states=False,
    )


def _labels(ports: list[str]) -> list[str]:
    """Distinct names without the dots that python-control reserves."""
    labels: dict[str, None] = {}
    for port in ports:
        label = port.replace(".", "_")
        while label in labels:
            label += "_"
        labels[label] = None
    return list(labels)
