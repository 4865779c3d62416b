"""The frequency engine beside the paper's procedure, on the paper's chain and its partitions.

Both are whole margin searches with the paper's split, proofs included, after a warm-up. The paper's
procedure is 15 bisection steps of the SDP between 0 and 1. On P1 a step takes minutes and about
7 GB, so one step is timed and the total is 15 times that.

    python benchmarks/against_sdp.py [P3 P4 ...] [--json FILE]
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from importlib import resources
from typing import Any

import netiqc
from netiqc.analysis.partitions import paper_partitions
from netiqc.analysis.runs.options import PartitionChoice, Settings
from netiqc.analysis.runs.run import running
from netiqc.analysis.studies.study import Study
from netiqc.errors import NumericalError
from netiqc.files import write_atomically

STEPS = 15
REPEATS = 3
CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}


def bisect_sdp(
    chain: netiqc.Network, partition: PartitionChoice, solver: str | None, steps: int
) -> tuple[float, int]:
    """The largest interval that the bisection certifies, and the number of undecided steps."""
    low, high, undecided = 0.0, 1.0, 0
    with running(chain, Settings(partition, "paper", "sdp", solver)) as run:
        study = Study(run, chain)
        study.require_nominal_stability(chain)
        for _ in range(steps):
            middle = (low + high) / 2
            try:
                holds = study.attempt(chain.with_parameters(h=middle))
            except NumericalError:
                holds, undecided = False, undecided + 1
            low, high = (middle, high) if holds else (low, middle)
    if run.ending is not None:
        raise SystemExit(str(run.ending))
    return low, undecided


def compare(
    chain: netiqc.Network, name: str, partition: PartitionChoice, arguments: argparse.Namespace
) -> dict[str, Any]:
    """One row of the table."""

    def timed(work: Callable[..., Any], *given: Any, **named: Any) -> tuple[Any, float]:
        started = CLOCKS[arguments.clock]()
        return work(*given, **named), CLOCKS[arguments.clock]() - started

    options = {"partition": partition, "split": "paper", "tolerance": arguments.tolerance}
    runs = [timed(netiqc.margin, chain, **options) for _ in range(REPEATS)]
    seconds = statistics.median(taken for _, taken in runs)
    steps = 1 if name == "P1" else STEPS
    (margin, undecided), taken = timed(bisect_sdp, chain, partition, arguments.solver, steps)
    total = taken * STEPS / steps
    return {
        "partition": name,
        "frequency_margin": runs[0][0].margin,
        "frequency_seconds": seconds,
        "sdp_margin": margin if steps == STEPS else None,
        "sdp_seconds": total,
        "sdp_steps_timed": steps,
        "sdp_steps_undecided": undecided,
        "speedup": total / seconds,
    }


def markdown(row: dict[str, Any]) -> str:
    """A row as a line of the table."""
    total = f"{row['sdp_seconds']:.1f}"
    if row["sdp_steps_timed"] < STEPS:
        total += f" ({STEPS} times one step of {row['sdp_seconds'] / STEPS:.1f})"
    if row["sdp_steps_undecided"]:
        total += f" ({row['sdp_steps_undecided']} undecided)"
    own, sdp = (f"{m:.4f}" if m else "-" for m in (row["frequency_margin"], row["sdp_margin"]))
    seconds, speedup = f"{row['frequency_seconds']:.2f}", f"{row['speedup']:,.1f}"
    return f"| {' | '.join([row['partition'], own, seconds, sdp, total, speedup])} |"


def main() -> None:
    partitions = paper_partitions() | {"P1": "whole"}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("partitions", nargs="*", help="some of P1 to P6; by default all")
    parser.add_argument("--json", metavar="FILE", help="also write the figures to this file")
    parser.add_argument("--solver", help="the CVXPY solver; by default Clarabel")
    parser.add_argument("--tolerance", type=float, default=1e-3, help="of the frequency engine")
    parser.add_argument("--clock", choices=CLOCKS, default="wall")
    arguments = parser.parse_args()
    if unknown := set(arguments.partitions) - set(partitions):
        parser.error(f"no partition is named {', '.join(sorted(unknown))}")

    with resources.as_file(resources.files("netiqc") / "examples" / "chain.yaml") as path:
        chain = netiqc.load(path)
    netiqc.margin(chain, partition=partitions["P6"], split="paper", tolerance=0.1)
    bisect_sdp(chain, partitions["P6"], arguments.solver, 1)

    print(f"Seconds of {arguments.clock} time. The frequency engine's are the median of", end=" ")
    print(f"{REPEATS} searches at a tolerance of {arguments.tolerance:g}.\n")
    print("| partition | frequency engine: margin | seconds | SDP: margin | seconds | ratio |")
    print("|---|---|---|---|---|---|", flush=True)
    rows = []
    for name in arguments.partitions or partitions:
        rows.append(compare(chain, name, partitions[name], arguments))
        print(markdown(rows[-1]), flush=True)
        if arguments.json:
            figures = {"clock": arguments.clock, "tolerance": arguments.tolerance, "rows": rows}
            write_atomically(arguments.json, json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    main()
