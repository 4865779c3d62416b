"""The findings, filled into the page's templates."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from netiqc.analysis.runs.options import Options, Settings
from netiqc.model.network import input_names, output_names, resolve, source_file
from netiqc.places import counted
from netiqc.reporting.drawing import Picture
from netiqc.reporting.figures import render
from netiqc.reporting.findings import Findings, Simulation
from netiqc.reporting.link_sets import link_sets
from netiqc.reporting.plots import draw_profile
from netiqc.reporting.text import exactly, label, printable, rounded_up
from netiqc.reporting.traces import draw_response
from netiqc.reporting.verdict import Verdict, bracket_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PORTS = 6


def page_html(found: Findings, verdict: Verdict, seed: int, options: Options) -> str:
    """The whole page."""
    network, margin, stability = found.network, found.margin, found.stability
    resolved, file = resolve(network), source_file(network)
    claimed = resolve(stability.certificate.network) if stability.certificate else resolved
    document = network._blueprint.document
    picture = Picture(resolved, margin, found.partition)
    profile_charts = []
    if margin is not None and found.profile is not None:
        profile_charts = _charts(partial(draw_profile, profile=found.profile, result=margin))
    responses = [_response_charts(one, len(found.simulations) == 1) for one in found.simulations]
    template = _environment().get_template("page.html")
    html = template.render(
        found=found,
        margin=margin,
        verdict=verdict,
        bracket=bracket_of(found),
        title=document.get("name") or (Path(file).name if file else "Network"),
        description=document.get("description"),
        file=file and Path(file).name,
        resolved=resolved,
        weakest=margin.weakest_links if margin else (),
        drawings=picture.drawings(),
        centre=picture.centre,
        profile_charts=profile_charts,
        simulations=list(zip(found.simulations, responses, strict=True)),
        disturbances=input_names(resolved, resolved.disturbances[:_MOST_PORTS]),
        errors=output_names(resolved, resolved.errors[:_MOST_PORTS]),
        sets=link_sets(claimed),
        channels=bool((resolved.channel != np.arange(len(resolved.channel))).any()),
        settings=Settings(**options),
        seed=seed,
        version=version("netiqc"),
    )
    return printable(html)


def _response_charts(simulation: Simulation, wide: bool) -> list[bytes]:
    shown = simulation.disagreement or simulation.response
    quantity = "disagreement" if simulation.disagreement else "output"
    draw = partial(draw_response, response=shown, most=4, sizes=True, quantity=quantity)
    return _charts(draw, wide, 4.6)


def _charts(
    draw: Callable[["Figure"], None], wide: bool = True, height: float = 3.9
) -> list[bytes]:
    """A chart for a narrow column, and another for the page's full width if it is ``wide``."""
    return [render(draw, (width, height), "svg") for width in (4.4, 9.0)[: 1 + wide]]


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("netiqc.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "exactly": exactly,
        "rounded_up": rounded_up,
        "label": label,
        "points": lambda points: " ".join(f"{z.real:.1f},{z.imag:.1f}" for z in points),
        "about": "{:.4g}".format,
        "percent": lambda share: f"{100 * share:.3g}%",
        "embedded": lambda data, form: f"data:image/{form};base64,{b64encode(data).decode()}",
    }
    return environment
