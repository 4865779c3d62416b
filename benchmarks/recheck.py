"""How much faster a recheck is than a proof from scratch, after one agent of a chain changes.

python benchmarks/recheck.py --agents 10000 --json recheck.json
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from families import write_model

import netiqc
from netiqc.files import write_atomically
from netiqc.model.network import from_document, to_document

AGENTS_PER_PART = 50
TOLERANCE = 0.01
AGENT = "(0.3736*s + 0.8005)/(s^2 + {damping}*s + 3)"
DAMPINGS = (1.4, 1.2, 1.1, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4)
"""From that of a typical agent down: the less damping, the sharper the peak."""
PLACES = (7, 25, 38, 13, 32, 19)
"""Agents to replace, counted from the middle of the chain."""


def timed(analysis: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, Any]:
    """An analysis on one worker: its result, and its status and times."""
    started = time.process_time()
    result = analysis(*arguments, workers=1, tolerance=TOLERANCE, **options)
    return result, {
        "status": str(result.status),
        "search_and_proof": sum(result.seconds.get(s, 0.0) for s in ("searching", "proving")),
        "cpu": time.process_time() - started,
        "seconds": dict(result.seconds),
    }


def chain(agents: int) -> netiqc.Network:
    """A chain of unlike agents."""
    with tempfile.TemporaryDirectory() as folder:
        return netiqc.load(write_model(Path(folder), "chain", agents))


def rechecks(certificate: netiqc.Certificate, agents: int) -> list[dict[str, Any]]:
    """One change that needs no search, and one that needs a search and is then certified.

    The room around an agent depends on the multipliers found, so each place is tried with ever
    less damping, until the old multipliers no longer do.
    """
    document = to_document(certificate.network)
    found: dict[bool, dict[str, Any]] = {}
    for place in PLACES:
        name = str((agents // 2 + place) % agents)
        for damping in DAMPINGS:
            agent = {"tf": AGENT.format(damping=damping)}
            changed = from_document(document | {"agents": {name: agent}})
            result, local = timed(netiqc.recheck, certificate, changed, trust=True)
            if not result.certified or result.searched == result.parts:
                break
            row = {"change": f"agent {name}, damping {damping}", "network": changed}
            row |= {"touched": result.touched, "searched": result.searched, "recheck": local}
            found.setdefault(result.searched > 0, row)
            if len(found) == 2:
                return [found[False], found[True]]
            if result.searched:
                break
    raise SystemExit("the candidates do not include both kinds of change")


def measure(agents: int, interval: float | None) -> dict[str, Any]:
    """Certify a chain at an interval or its margin, then changed ones locally and afresh."""
    parts = agents // AGENTS_PER_PART
    network = chain(agents)
    if interval is None:
        first, figures = timed(netiqc.margin, network, partition=parts)
    else:
        first, figures = timed(netiqc.check, network.with_parameters(h=interval), partition=parts)
    if not first.certified:
        raise SystemExit(first.message)
    rows = rechecks(first.certificate, agents)
    for row in rows:
        changed, local = row.pop("network"), row["recheck"]
        scratch = {
            analysis.__name__: timed(analysis, changed, partition=parts)[1]
            for analysis in (netiqc.margin, netiqc.check)
        }
        for run in scratch.values():  # a search that gives up is no measure of a proof's time
            proved = run["status"] == local["status"] == "certified"
            run["ratio"] = run["search_and_proof"] / local["search_and_proof"] if proved else None
        row |= scratch
    h = first.certificate.parameters["h"]
    return {"agents": agents, "parts": parts, "h": h, "first": figures, "changes": rows}


def main() -> None:
    """Print the figures, and write them if asked."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, default=10_000)
    parser.add_argument("--interval", type=float, help="certify this h in place of the margin")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if arguments.agents < 4 * AGENTS_PER_PART:
        parser.error(f"--agents must be at least {4 * AGENTS_PER_PART}")
    timed(netiqc.margin, chain(4 * AGENTS_PER_PART), partition=4)  # loads the kernels
    figures = measure(arguments.agents, arguments.interval)
    print(f"{figures['agents']:,} agents in {figures['parts']} parts, at h = {figures['h']}")
    for row in figures["changes"]:
        print(f"{row['change']}: {row['touched']} parts touched, {row['searched']} searched")
        for name in ("recheck", "margin", "check"):
            run = row[name]
            ratio = f", {run['ratio']:.1f} times the recheck's" if run.get("ratio") else ""
            print(
                f"  {name:8}{run['status']:14} all stages {run['cpu']:8.3f} s of CPU; "
                f"search and proof {run['search_and_proof']:8.3f} s{ratio}"
            )
    if arguments.json:
        write_atomically(arguments.json, json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    main()
