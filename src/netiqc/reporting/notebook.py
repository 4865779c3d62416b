"""Figures for users: returned for a notebook to show, and written if there is a path."""

import os
from collections.abc import Callable

from matplotlib.figure import Figure

from netiqc.files import write_atomically
from netiqc.reporting.figures import format_of, image_of, styled


class NotebookFigure(Figure):
    """A figure that IPython shows by itself. A plain one needs pyplot's backend for that."""

    def _repr_png_(self) -> bytes:
        with styled():
            return image_of(self, "png", dpi=100)


def plotted(
    draw: Callable[[Figure], None], size: tuple[float, float], path: str | os.PathLike[str] | None
) -> Figure:
    """Draw on a new figure of ``size`` inches."""
    with styled():
        figure = NotebookFigure(size, layout="constrained")
        draw(figure)
        if path is not None:
            write_atomically(path, image_of(figure, format_of(path)))
    return figure
