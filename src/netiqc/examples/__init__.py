"""The bundled models. The first line of each file says what it is."""

from pathlib import Path
from typing import TYPE_CHECKING

from netiqc.errors import InputError

if TYPE_CHECKING:
    from netiqc.model.network import Network

_FOLDER = Path(__file__).parent


def example(name: str) -> "Network":
    """One of the bundled models, which ``netiqc example`` lists.

    Parameters
    ----------
    name : str
        ``"chain"``, ``"chain_filtered"``, ``"consensus"``, ``"cruise"``, ``"grid39"``,
        ``"irrigation"``, ``"platoon"`` or ``"reactor"``.

    Returns
    -------
    Network
        The model.

    Raises
    ------
    InputError
        If there is no such example.

    Examples
    --------
    >>> example("chain").parameters["h"]
    0.5
    """
    from netiqc.model.file import load

    return load(example_file(name))


def example_file(name: str) -> Path:
    """The model file of an example."""
    names = list(summaries())
    if name not in names:
        raise InputError(f"there is no example {name!r}; the examples are {', '.join(names)}")
    return _FOLDER / f"{name}.yaml"


def summaries() -> dict[str, str]:
    """One line on each example, by name."""
    return {
        file.stem: file.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for file in sorted(_FOLDER.glob("*.yaml"))
    }
