"""Measure netiqc, and rewrite the tables of docs/performance.md.

    python benchmarks/performance.py [SECTION ...]

All sections together take about an hour on two cores.
"""

import argparse
import compileall
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import psutil
from everyday import rows as everyday_rows
from families import CHAINS, write_chain, write_mixed_model, write_model
from processes import margin, netiqc

from netiqc.files import write_atomically

HERE = Path(__file__).parent
ROOT = HERE.parent
PAGE = ROOT / "docs" / "performance.md"
PART_SIZE, PAIRS = 50, 3


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    """A Markdown table, from column names that are separated by bars."""
    lines = [header, "|".join("---" for _ in header.split("|"))]
    lines += [" | ".join(map(str, row)) for row in rows]
    return "\n".join(f"| {line} |" for line in lines)


def hardware(folder: Path) -> str:
    """The machine."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return (
        f"{os.cpu_count()} cores ({model[1] if model else platform.machine()}), "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}."
    )


def small(folder: Path) -> str:
    """Short commands: the median of five runs."""
    compileall.compile_dir(ROOT / "src", quiet=1)  # as pip does, but not for an editable install
    chain = ROOT / "src" / "netiqc" / "examples" / "chain.yaml"
    netiqc("margin", chain, "--certificate", folder / "proof.json")  # also compiles the kernels
    commands = {
        "`netiqc --help`": ["--help"],
        "`margin` of the paper's chain": ["margin", chain],
        "`verify --rigorous` of its certificate": ["verify", folder / "proof.json", "--rigorous"],
    }
    rows = [
        (name, f"{statistics.median(netiqc(*command).seconds for _ in range(5)):.2f}")
        for name, command in commands.items()
    ]
    mixed = netiqc("check", write_mixed_model(folder, 1000), "--json", "--quiet")
    name = f"`check` of 1,000 agents with four kinds of link, once ({mixed.answer['status']})"
    return table("command | seconds", [*rows, (name, f"{mixed.seconds:.1f}")])


def _sizes(folder: Path, cases: Iterable[tuple[str, int]]) -> str:
    rows = []
    for family, agents in cases:
        run = margin(write_model(folder, family, agents))
        stages = run.answer.get("seconds", {})
        shown = [stages.get(s, 0) for s in ("checking nominal stability", "searching", "proving")]
        found = run.answer.get("margin") or run.answer["status"]
        found = f"{found} (stopped early)" if run.answer.get("stopped_early") else found
        times = (f"{seconds:.1f}" for seconds in (run.seconds, *shown))
        rows.append((family, f"{agents:,}", found, f"{run.memory:.2f}", *times))
    return table("graph | agents | margin | GB | seconds | nominal | search | proof", rows)


def chains(folder: Path) -> str:
    """Graphs without cycles."""
    return _sizes(folder, [(f, n) for f in ("chain", "tree") for n in (1000, 10_000, 100_000)])


def sorts(folder: Path) -> str:
    """Chains of other agents and links."""
    options = "--workers", 1, "--time-limit", 900
    rows = []
    for sort, agents in [*((sort, 10_000) for sort in CHAINS), ("two inputs", 100_000)]:
        run = margin(write_chain(folder, sort, agents), *options)
        found = run.answer.get("margin")
        seconds = f"{run.seconds:.1f}" if found and not run.answer.get("stopped_early") else "over"
        rows.append((sort, f"{agents:,}", found, f"{run.memory:.2f}", seconds))
    return table("chain | agents | margin | GB | seconds", rows)


def everyday(folder: Path) -> str:
    """Small random networks."""
    return table("family | networks | pass | median, s", everyday_rows(range(5000, 5040)))


def meshes(folder: Path) -> str:
    """Square grids."""
    return _sizes(folder, [("mesh", 900), ("mesh", 10_000)])


def hubs(folder: Path) -> str:
    """Stars and scale-free graphs."""
    return _sizes(folder, [("star", 2000), ("scale-free", 300), ("scale-free", 10_000)])


def dense(folder: Path) -> str:
    """One dense sweep of 200 frequencies, of which two are timed."""
    rows = []
    for agents in (100, 1000):
        links = 2 * (agents - 1)
        rng = np.random.default_rng(0)
        loop = np.eye(agents) + rng.standard_normal((agents, 2 * agents)).view(complex) / agents
        feed, carry = rng.standard_normal((agents, links)), rng.standard_normal((links, agents))
        started = time.perf_counter()
        for _ in range(2):
            np.linalg.norm(carry @ np.linalg.solve(loop, feed), 2)
        sweep = (time.perf_counter() - started) * 100
        rows.append((f"{agents:,}", f"{sweep:.1f}"))
    return table("agents | one dense sweep, s", rows)


def _script(folder: Path, name: str) -> tuple[str, dict]:
    figures = folder / f"{name}.json"
    command = [sys.executable, HERE / f"{name}.py", "--json", figures]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return output.strip(), json.loads(figures.read_text())


def sdp(folder: Path) -> str:
    """The paper's procedure."""
    return _script(folder, "against_sdp")[0]


def recheck(folder: Path) -> str:
    """One changed agent."""
    figures = _script(folder, "recheck")[1]
    rows = []
    for change in figures["changes"]:
        cells = [change["change"], change["searched"]]
        cells.append(f"{change['recheck']['search_and_proof']:.3f} ({change['recheck']['status']})")
        for run in (change["check"], change["margin"]):
            ratio = f"{run['ratio']:,.0f} times" if run["ratio"] else run["status"]
            cells.append(f"{run['search_and_proof']:.1f} ({ratio})")
        rows.append(cells)
    return table("new agent | parts searched | `recheck`, s | `check`, s | `margin`, s", rows)


def workers(folder: Path) -> str:
    """Partitioned chains on threads and on a cluster, and what the largest extrapolates to."""
    sys.path.insert(0, str(ROOT / "tests"))
    from support.cluster import running_cluster

    margin(write_model(folder, "chain", 1000), "--partition", 20)  # compiles the kernels
    rows = []
    for agents in (10_000, 30_000):
        command = write_model(folder, "chain", agents), "--partition", agents // PART_SIZE
        pairs = [[margin(*command, "--workers", n) for n in (1, 2)] for _ in range(PAIRS)]
        one, two = (statistics.median(pair[i].seconds for pair in pairs) for i in (0, 1))
        ratios = [first.seconds / second.seconds for first, second in pairs]
        ratio, each = statistics.median(ratios), ", ".join(f"{ratio:.2f}" for ratio in ratios)
        with running_cluster(tempfile.mkdtemp(dir=folder)) as cluster:
            remote = margin(*command, "--scheduler", cluster.address)
        runs = [remote, *(run for pair in pairs for run in pair)]
        margins = ", ".join(map(str, sorted({run.answer["margin"] for run in runs})))
        times = (f"{seconds:.1f}" for seconds in (one, two, remote.seconds))
        rows.append((f"{agents:,}", margins, *times, f"{ratio:.2f} ({each})"))
    header = "agents | margins | 1 worker, s | 2 workers, s | Dask, s | speed-up (each pair)"
    serial, growth = max(2 / ratio - 1, 0.0) * one, 1e6 / agents
    on_cluster = growth * (serial + (one - serial) / 64)
    return table(header, rows) + (
        f"\n\nAmdahl's law, which counts the machine's own loss too, makes {serial / one:.0%} of "
        "the larger one-worker run serial. At its costs per agent, a chain of a million agents in "
        f"{10**6 // PART_SIZE:,} parts would take about {growth * one / 3600:.1f} core-hours, or "
        f"{on_cluster / 60:.0f} minutes on 64 workers before any network traffic. The coordinating "
        f"process builds every form, so it would need up to {growth * pairs[0][0].memory:.0f} GB. "
        "That is an extrapolation, not a run."
    )


_ALL = hardware, small, everyday, chains, sorts, meshes, hubs, dense, sdp, workers, recheck
SECTIONS = {section.__name__: section for section in _ALL}


def main() -> None:
    """Measure the sections in turn, and write each one as soon as it is done."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            text = SECTIONS[name](Path(folder))
        print(text, flush=True)
        before, rest = PAGE.read_text().split(f"<!-- {name} -->")
        after = rest.split("<!-- end -->", 1)[1]
        write_atomically(PAGE, f"{before}<!-- {name} -->\n{text}\n<!-- end -->{after}")


if __name__ == "__main__":
    main()
