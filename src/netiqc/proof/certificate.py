"""A claim about a network, with the data from which it can be proved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network
from netiqc.proof.certificate_writer import save_certificate
from netiqc.reduction.steps import Recipe


@dataclass(frozen=True, eq=False)
class Witness:
    """What a search found. ``frequency`` is the power of two that scales the multipliers' nodes."""

    frequency: float
    setup: Setup
    multipliers: Multipliers
    recipe: Recipe


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The claim that a network is stable for every admissible link, with its multipliers.

    Attributes
    ----------
    network
        The network, with its parameters at the certified values.
    gain
        If not None, the claim includes this bound on the gain from disturbances to errors.
    """

    network: Network
    gain: float | None
    _witness: Witness
    _from_file: bool = False  # nothing has proved it in this process

    @property
    def parameters(self) -> Mapping[str, float]:
        """The certified values of the parameters."""
        return self.network.parameters

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON, which `netiqc.verify` proves again.

        Parameters
        ----------
        path
            The file to write. It is replaced in one step.
        """
        save_certificate(self, path)

    def __repr__(self) -> str:
        return f"Certificate(parameters={dict(self.parameters)}, gain={self.gain})"
