"""A network as a system of python-control, which is imported only then."""

from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.model.network import Network, clocks, input_names, output_names, resolve, visible_ports
from netiqc.model.realisation import state_space

MAX_DENSE_SIZE = 5000


def to_control(network: Network) -> Any:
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
