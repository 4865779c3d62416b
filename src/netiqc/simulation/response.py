"""The outputs of a network over time."""

import os
from dataclasses import dataclass, field

from netiqc.arrays import Floats


@dataclass(frozen=True, eq=False)
class Response:
    """The result of `simulate`. ``response["agent.port"]`` is one output over time.

    Attributes
    ----------
    times : ndarray
        Evenly spaced times from zero.
    names : tuple of str
        The outputs, as ``agent.port``.
    values : ndarray
        One row per time and one column per output.
    exact : bool
        Whether the values are exact up to rounding. Otherwise they come from fixed steps.
    step : float
        The length of those steps.
    diverged : bool
        Whether the response ends early because an output passed 1e100.
    notes : tuple of str
        Says so if a replayed link samples or delays in a way that its set does not allow.
    """

    times: Floats = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    values: Floats = field(repr=False)
    exact: bool
    step: float
    diverged: bool
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        if name not in self.names:
            raise KeyError(name)
        return self.values[:, self.names.index(name)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with a column for the time and one for each output.

        Parameters
        ----------
        path : str or path-like
            The file.
        """
        from netiqc.io.response_file import save_response

        save_response(self, path)
