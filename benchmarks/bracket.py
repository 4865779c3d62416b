"""Bracket the limit of random small networks between `margin` and `falsify`.

    python benchmarks/bracket.py [--first SEED] [--count N] [--json FILE] [--write]

Each seed gives one network, and the kinds of link take turns. The script prints the median of the
margin over the first counterexample for each kind, and fails if a certified value has one.
"""

import argparse
import json
import re
import statistics
import sys
from pathlib import Path

import numpy as np

import netiqc
from netiqc.files import write_atomically

ROOT = Path(__file__).parents[1]
_MARGIN_SECONDS = 8
PAGE = ROOT / "docs" / "performance.md"
sys.path.insert(0, str(ROOT / "tests"))

from support.known_loops import single_loop  # noqa: E402
from support.mixed_networks import WITH_LEAST_TIMES, mixed_network, sized  # noqa: E402

KINDS = list(WITH_LEAST_TIMES)
for fields in WITH_LEAST_TIMES.values():  # the tests save time by leaving some multipliers out
    fields.pop("multipliers", None)
BELOW, ABOVE = 0.5, 30.0
"""The search for counterexamples covers these multiples of the margin."""


def random_loop(rng: np.random.Generator, kind: str) -> netiqc.Network:
    """A plant of order one to three, in a feedback loop that is stable with an ideal link."""
    while True:
        speed, damping, pole, zero = 10 ** rng.uniform((-0.3, -1.2, -1, -1), (0.3, 0, 0.5, 0))
        first, second = [1, pole], [1, 2 * damping * speed, speed**2]
        den = [first, second, np.polymul(first, second)][rng.integers(3)]
        num = rng.uniform(1.1, 4) * den[-1] * np.array([zero, 1])[len(den) == 2 :]
        if np.roots(np.polyadd(den, num)).real.max() < -0.05:
            agent = {"tf": {"num": num.tolist(), "den": list(map(float, den))}}
            return single_loop(agent, sized(kind), h=0.1)


def random_consensus(rng: np.random.Generator, kind: str) -> netiqc.Network:
    """Integrators that each follow the next round a ring, and one that follows another too."""
    count = int(rng.integers(3, 5))
    agents = {f"a{i}": {"tf": f"{rng.uniform(0.5, 2):.3f}/s"} for i in range(count)}
    ends = [((i + 1) % count, i) for i in range(count)] + [(0, 1)]
    links = [
        {"from": f"a{source}", "to": f"a{target}", "relative": True, "uncertainty": sized(kind)}
        for source, target in ends
    ]
    return netiqc.Network(agents, links, parameters={"h": 0.1})


def network_of(seed: int) -> tuple[str, netiqc.Network]:
    """The kind of link and the network of a seed."""
    turn, kind = seed // len(KINDS), KINDS[seed % len(KINDS)]
    rng = np.random.default_rng(seed)
    if turn % 4 == 1:
        return kind, mixed_network(rng, [kind])
    return kind, (random_consensus if turn % 4 == 3 else random_loop)(rng, kind)


def bracket(seed: int, seconds: float) -> dict:
    """The two bounds for one network, and whether they contradict each other."""
    kind, network = network_of(seed)
    proved = netiqc.margin(network, tolerance=0.01, workers=1, time_limit=_MARGIN_SECONDS)
    record = {"seed": seed, "kind": kind, "status": str(proved.status), "margin": proved.margin}
    if not proved.certified:
        return record | {"unstable_at": None, "complete": True, "contradiction": False}
    scale = min(proved.margin, ABOVE)  # a margin without end is attacked at moderate values
    between = BELOW * scale, ABOVE * scale
    found = netiqc.falsify(network, guide=proved, between=between, seed=seed, time_limit=seconds)
    onset = found.unstable_at
    contradiction = onset is not None and onset <= proved.margin
    if contradiction and not proved.covers_smaller and onset < proved.margin:
        contradiction = netiqc.check(network.with_parameters(h=onset), workers=1).certified
    return record | {
        "unstable_at": onset,
        "complete": found.complete,
        "contradiction": contradiction,
    }


def summary(records: list[dict]) -> str:
    """A Markdown table with a row for each kind of link."""
    lines = [
        "| link | networks | certified | with a counterexample | searched to the end | median |",
        "|---|---|---|---|---|---|",
    ]
    for kind in KINDS:
        if not (own := [record for record in records if record["kind"] == kind]):
            continue
        certified = [record for record in own if record["status"] == "certified"]
        ratios = [r["margin"] / r["unstable_at"] for r in certified if r["unstable_at"]]
        name, *fields = WITH_LEAST_TIMES[kind]["kind"], *list(WITH_LEAST_TIMES[kind])[1:]
        cells = [f"`{name}` ({', '.join(fields)})", len(own), len(certified), len(ratios)]
        cells.append(sum(record["complete"] for record in certified))
        cells.append(f"{statistics.median(ratios):.2f}" if ratios else "")
        lines.append(f"| {' | '.join(map(str, cells))} |")
    wrong = sum(record["contradiction"] for record in records)
    total = f"Of {len(records):,} networks, {wrong} had a counterexample at a certified value."
    return "\n".join([*lines, "", total])


def main() -> None:
    """Measure the networks in turn."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--first", type=int, default=0, metavar="SEED", help="the first seed (default: 0)")
    add("--count", type=int, default=500, help="the number of seeds (default: 500)")
    add("--seconds", type=float, default=1.0, help="the time limit of falsify (default: 1)")
    add("--json", type=Path, metavar="FILE", help="keep the records here, and reuse those it has")
    add("--write", action="store_true", help="rewrite the table in docs/performance.md")
    options = parser.parse_args()
    resumed = options.json and options.json.exists()
    records = json.loads(options.json.read_text()) if resumed else []
    seeds = set(range(options.first, options.first + options.count))
    for seed in sorted(seeds - {record["seed"] for record in records}):
        records.append(bracket(seed, options.seconds))
        print(json.dumps(records[-1]), file=sys.stderr, flush=True)
        if options.json:
            write_atomically(options.json, json.dumps(records, indent=1))
    text = summary(records)
    print(text)
    if wrong := [record["seed"] for record in records if record["contradiction"]]:
        sys.exit(f"A certified value has a counterexample at the seeds {wrong}.")
    if options.write:
        section = re.compile(r"(?<=<!-- bracket -->\n).*?(?=<!-- end -->)", re.DOTALL)
        write_atomically(PAGE, section.sub(lambda _: text + "\n", PAGE.read_text(), count=1))


if __name__ == "__main__":
    main()
