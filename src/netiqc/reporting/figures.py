"""Matplotlib figures in one style, made without pyplot and turned into bytes."""

import io
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netiqc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, GREY, BLUE, GREEN, RED = "#1d2733", "#8793a1", "#1f66ad", "#17754f", "#c2362b"
SERIES = (BLUE, "#e08a00", GREEN, "#a04fb0", "#3fb0d0", RED, "#7a5c3a", INK)

_FORMATS: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_WIDE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_STYLE = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "netiqc",
    "pdf.fonttype": 42,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_STYLING = threading.Lock()  # Matplotlib reads its settings from one table for all threads.


def format_of(path: str | os.PathLike[str]) -> str:
    """The image format that a file's extension names."""
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise InputError("a plot's name must end in .png, .svg or .pdf", file=os.fspath(path))
    return extension


@contextmanager
def styled() -> Iterator[None]:
    """The settings under which figures are drawn and saved. No text is read as markup."""
    from matplotlib import font_manager, style

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(font for font in _WIDE_FONTS if font in installed), "sans-serif"]
    settings: Any = ["default", _STYLE, {"font.family": fonts}]
    with _STYLING, style.context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def image_of(figure: "Figure", form: str, dpi: int = 160) -> bytes:
    """The content of an image file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=form, dpi=dpi, metadata=_FORMATS[form])
    return stream.getvalue()


def render(draw: Callable[["Figure"], None], size: tuple[float, float], form: str) -> bytes:
    """Draw on a new figure of ``size`` inches."""
    from matplotlib.figure import Figure

    with styled():
        figure = Figure(size, layout="constrained")
        draw(figure)
        return image_of(figure, form)


def logarithmic(axes: Any, which: str) -> None:
    """Make the ``x`` or ``y`` axis logarithmic, with plain numbers. Call it after drawing."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4))
    elif high < 120 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("e+0", "e").replace("e+", "e"))
    axis.set_minor_formatter(NullFormatter())
