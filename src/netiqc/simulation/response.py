"""The outputs of a network over time."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from netiqc.arrays import Floats
from netiqc.files import require_other_file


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
    _input_files: tuple[Path, ...] = field(default=(), repr=False, kw_only=True)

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

        require_not_input(self, path)
        save_response(self.names, self.times, self.values, path)


def require_not_input(response: Response, path: str | os.PathLike[str]) -> None:
    """Refuse an output that would replace the file of an input signal."""
    require_other_file(path, response._input_files, "an input of this simulation")
