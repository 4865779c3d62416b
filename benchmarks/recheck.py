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
CHANGES = {
    "a typical agent": "(0.3736*s + 0.8005)/(s^2 + 1.4*s + 3)",
    "an agent with a sharper peak": "(0.3736*s + 0.8005)/(s^2 + 0.9*s + 3)",
}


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


def measure(agents: int, interval: float | None) -> dict[str, Any]:
    """Certify a chain at an interval or its margin, then changed ones locally and afresh."""
    parts = max(2, agents // AGENTS_PER_PART)
    with tempfile.TemporaryDirectory() as folder:
        network = netiqc.load(write_model(Path(folder), "chain", agents))
    if interval is None:
        first, figures = timed(netiqc.margin, network, partition=parts)
    else:
        first, figures = timed(netiqc.check, network.with_parameters(h=interval), partition=parts)
    if not first.certified:
        raise SystemExit(first.message)
    rows = []
    for name, agent in CHANGES.items():
        document = to_document(first.certificate.network)
        changed = from_document(document | {"agents": {str(agents // 2 + 7): {"tf": agent}}})
        result, local = timed(netiqc.recheck, first.certificate, changed, trust=True)
        scratch = {
            analysis.__name__: timed(analysis, changed, partition=parts)[1]
            for analysis in (netiqc.margin, netiqc.check)
        }
        for run in scratch.values():  # a search that gives up is no measure of a proof's time
            proved = run["status"] == local["status"] == "certified"
            run["ratio"] = run["search_and_proof"] / local["search_and_proof"] if proved else None
        counts = {"touched": result.touched, "searched": result.searched}
        rows.append({"change": name, **counts, "recheck": local, **scratch})
    h = first.certificate.parameters["h"]
    return {"agents": agents, "parts": parts, "h": h, "first": figures, "changes": rows}


def main() -> None:
    """Print the figures, and write them if asked."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--agents", type=int, default=10_000)
    parser.add_argument("--interval", type=float, help="certify this h in place of the margin")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if arguments.agents < 20:
        parser.error("--agents must be at least 20")
    measure(20, 0.5)  # loads the kernels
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
