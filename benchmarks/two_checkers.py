"""Compare the two checkers on seeded random certificates, and on the same raised past the limit.

    python benchmarks/two_checkers.py results.jsonl --seeds 500
    python benchmarks/two_checkers.py --chain

Each seed's line is appended to the file, and a second run skips the seeds that are there.
"""

import argparse
import json
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import netiqc
from netiqc.analysis.hints import evidence
from netiqc.errors import NumericalError
from netiqc.parallel import open_executor
from netiqc.progress import silent
from netiqc.proof.network import checker_of
from netiqc.verifier.evidence import Refused
from netiqc.verifier.proof import prove

CHAIN_SECONDS = 120
RAISES = (1.05, 1.5, 4, 30)

PLAIN = {
    "sampled": {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]},
    "lossy": {
        "kind": "sampled",
        "interval": "h/3",
        "latency": "h/2",
        "dropouts": 1,
        "multipliers": ["gain", "passivity"],
    },
    "constant_delay": {"kind": "constant_delay", "max": "h"},
    "least_delay": {"kind": "constant_delay", "min": 0.02, "max": "0.02 + h"},
    "varying_delay": {"kind": "varying_delay", "max": "h", "multipliers": ["gain", "centred"]},
    "slow_delay": {"kind": "varying_delay", "max": "h", "rate": 0.4, "multipliers": ["rate"]},
    "constant_gain": {"kind": "constant_gain", "deviation": "h"},
    "varying_gain": {"kind": "varying_gain", "deviation": "h"},
    "sector": {"kind": "sector", "lower": "1 - h", "upper": "1 + 2*h"},
    "slope": {"kind": "slope", "lower": "0.8 - h", "upper": 0.8, "odd": True},
    "quantizer": {"kind": "quantizer", "density": "1/(1 + h)"},
    "lti": {"kind": "lti", "bound": "h", "weight": "(2*s + 1)/(s + 3)"},
    "norm_bounded": {"kind": "norm_bounded", "bound": "h"},
}
FILTERED = {
    "hold": {"kind": "sampled", "interval": "h", "min_interval": "h/2"},
    "late_hold": {"kind": "sampled", "interval": "h/2", "latency": "h/2"},
    "jumping_delay": {"kind": "varying_delay", "max": "h"},
    "slow_delay": {"kind": "varying_delay", "max": "h", "rate": 0.3},
}
LAGS = ("sampled", "lossy", "constant_delay", "varying_delay")


def _any(rng, names=tuple(PLAIN)):
    return PLAIN[rng.choice(names)]


def _oscillator(rng):
    zero, damping, square = rng.uniform((0, 1, 1), (1, 2, 2)).tolist()
    return {"tf": {"num": [zero, 1], "den": [1, damping, square]}}


def _link(source, target, gain, uncertainty, **more):
    uncertain = {"uncertainty": uncertainty} if uncertainty else {}
    return {"from": source, "to": target, "gain": gain, **uncertain, **more}


def _ring(rng, uncertainties, **more):
    count = len(uncertainties)
    gains = rng.uniform(0.7, 1.1, count) * np.append(-2, np.ones(count - 1))
    return {
        "agents": {f"a{i}": _oscillator(rng) for i in range(count)},
        "links": [
            _link(f"a{i}", f"a{(i + 1) % count}", float(gains[i]), uncertainty, **more)
            for i, uncertainty in enumerate(uncertainties)
        ],
    }


def _on_graph(rng, graph, uncertainty, agent=None, **link):
    each_link = {"gain": float(rng.uniform(0.2, 0.45)), "uncertainty": uncertainty, **link}
    return {"graph": graph, "each_agent": agent or _oscillator(rng), "each_link": each_link}


def _loop(agent, uncertainty):
    return {"agents": {"a": agent}, "links": [_link("a", "a", -1, uncertainty)]}


def _vector(rng, gain):
    """Two inputs, two outputs, and a state that nothing excites."""
    a = np.diag([-1.0, -2.0, -3.0])
    a[:2] += rng.uniform(-0.3, 0.3, (2, 3))
    agent = {"ss": {"A": a.tolist(), "B": np.eye(3, 2).tolist(), "C": np.eye(2, 3).tolist()}}
    return {"agents": {"a": agent}, "links": [_link("a", "a", gain.tolist(), _any(rng))]}


def _digital(rng, plant, uncertainty, **clock):
    control = {"tf": f"{rng.uniform(0.3, 0.6)}/(z - 0.5)", "dt": 0.1, **clock}
    links = [_link("plant", "control", -1, uncertainty), _link("control", "plant", 1, None)]
    return {"agents": {"plant": plant, "control": control}, "links": links}


def _behind_direct_terms(rng):
    agents = {"plant": _oscillator(rng), "control": {"tf": "(s + 2)/(s + 1)"}}
    sampled = PLAIN["sampled"]
    links = [_link("plant", "control", -0.7, sampled), _link("control", "plant", 1, sampled)]
    return {"agents": agents, "links": links}


def _followers(rng):
    """A leader that may rest anywhere, and a row of followers."""
    return _on_graph(rng, {"path": 3}, _any(rng), {"tf": "1/s"}, relative=True) | {"directed": True}


FEATURES = {
    **{name: lambda rng, own=own: _ring(rng, [own, own]) for name, own in PLAIN.items()},
    **{
        f"filtered {name}": lambda rng, own=own: _loop({"tf": f"1/(s + {rng.random() / 2})"}, own)
        for name, own in FILTERED.items()
    },
    "mixed": lambda rng: _ring(rng, [_any(rng), _any(rng), None]),
    "channel": lambda rng: _ring(rng, [_any(rng)] * 2, channel="bus"),
    "vector": lambda rng: _vector(rng, rng.uniform(-0.5, 0.5, (2, 2)) - 2 * np.eye(2)),
    "ports": lambda rng: _vector(rng, np.outer([-1, -2], rng.uniform(0.5, 1, 2))),
    "platoon": lambda rng: (
        _on_graph(rng, {"path": 4}, _any(rng), relative=True, gain=2) | {"directed": True}
    ),
    "followers": _followers,
    "agreement": lambda rng: _on_graph(rng, {"path": 3}, _any(rng), {"tf": "1/s"}, relative=True),
    "delayed neighbours": lambda rng: _on_graph(
        rng, {"path": 2}, _any(rng, LAGS), {"tf": "1/(s^2 + 0.875*s + 0.5)"}, gain=0.5
    ),
    "formation": lambda rng: _on_graph(
        rng, {"path": 2}, _any(rng), {"tf": "(2*s + 1)/s^2"}, relative=True
    ),
    "gain": lambda rng: _ring(rng, [_any(rng), None]) | {"disturbances": ["a0"], "errors": ["a1"]},
    "gain of a cascade": lambda rng: (
        _on_graph(rng, {"path": 3}, _any(rng), relative=True)
        | {"directed": True, "disturbances": [2], "errors": [3]}
    ),
    "tuned split": lambda rng: _on_graph(rng, {"path": 4}, _any(rng, LAGS[:2])),
    "paper split": lambda rng: _on_graph(rng, {"path": 4}, _any(rng, LAGS[:2])),
    "dead time": lambda rng: _loop({"tf": f"exp(-0.1*s)/(s + {rng.random()})"}, _any(rng)),
    "uncertain constant": lambda rng: _loop(
        {"tf": "1/(m*s + 0.5)", "uncertain": {"m": [1, 1.1 + rng.random()]}}, _any(rng)
    ),
    "series": lambda rng: _loop(_oscillator(rng), [PLAIN["sampled"], PLAIN["varying_gain"]]),
    "direct terms": _behind_direct_terms,
    "one clock": lambda rng: _digital(
        rng,
        {"tf": "0.2/(z - 0.9)", "dt": 0.1},
        _any(rng, (*LAGS, "slope", "sector", "norm_bounded")),
    ),
    "discretised": lambda rng: _digital(rng, _oscillator(rng), _any(rng, ("sector", "slope"))),
    "own clock": lambda rng: _digital(rng, _oscillator(rng), PLAIN["sampled"], clock="own"),
}


def feature_of(seed):
    return list(FEATURES)[seed % len(FEATURES)]


def certificate_of(feature, seed):
    """A certificate near the limit of a random network with this feature, or None."""
    network = netiqc.Network(
        **FEATURES[feature](np.random.default_rng(seed)), parameters={"h": 0.1}
    )
    options = {"workers": 1, "tolerance": 0.01}
    if feature.endswith("split"):
        options |= {"partition": "neighbourhoods", "split": feature.split()[0]}
    analysis = netiqc.gain if feature.startswith("gain") else netiqc.margin
    return analysis(network, **options).certificate


def raised(certificate, factor):
    """The same multipliers for a stronger claim."""
    if certificate.gain is not None:
        return replace(certificate, gain=certificate.gain / factor)
    network = certificate.network.with_parameters(h=certificate.parameters["h"] * factor)
    return replace(certificate, network=network)


def evidence_of(certificate):
    """The claim and the hints, whatever the first checker makes of them."""
    with open_executor(1, None) as executor:
        checker = checker_of(certificate, executor, silent, lambda *_: None)
        return evidence(certificate, checker, checker.problem(certificate._witness.setup))


def second_verdict(certificate):
    """That of the second verifier alone."""
    try:
        prove(*evidence_of(certificate))
    except (Refused, NumericalError) as refusal:
        return str(refusal)
    return "certified"


def compare(seed):
    """Both verdicts on one certificate, and on ever stronger claims until both refuse."""
    feature = feature_of(seed)
    certificate, verdicts = certificate_of(feature, seed), []
    for factor in (1, *RAISES) if certificate else ():
        claim = raised(certificate, factor)
        first = netiqc.verify(claim, workers=1)
        if first.status == "nominally_unstable":
            break
        verdicts.append({"factor": factor, "first": first.status, "second": second_verdict(claim)})
        if not first.certified and verdicts[-1]["second"] != "certified":
            break
    return {"seed": seed, "feature": feature, "verdicts": verdicts}


def agree(verdict):
    return (verdict["first"] == "certified") == (verdict["second"] == "certified")


def _time_the_chain():
    certificate = netiqc.margin(netiqc.example("chain"), workers=1).certificate
    start = time.process_time()
    result = netiqc.verify(certificate, independent=True, workers=1)
    seconds = time.process_time() - start
    print(f"{result.message}\n{seconds:.0f} s of CPU time, against a target of {CHAIN_SECONDS} s")
    return result.certified and seconds <= CHAIN_SECONDS


def _run(file, seeds, without):
    rows = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    for seed in sorted(set(range(seeds)) - {row["seed"] for row in rows}):
        if feature_of(seed) in without:
            continue
        start = time.process_time()
        rows.append(compare(seed) | {"seconds": round(time.process_time() - start, 2)})
        with file.open("a") as lines:
            print(json.dumps(rows[-1]), file=lines)
    tally = Counter()
    for row in rows:
        tally["certificates" if row["verdicts"] else "seeds without a certificate"] += 1
        for verdict in row["verdicts"]:
            # A part may fail where the sum of the parts, which is all that matters, still holds.
            in_parts = row["feature"].endswith("split") and verdict["factor"] > 1
            if in_parts and not agree(verdict) and verdict["second"] == "certified":
                tally["raised claims that hold whole but not in parts"] += 1
            elif not agree(verdict):
                tally["disagreements"] += 1
                print(row["seed"], row["feature"], verdict)
            elif verdict["factor"] > 1:
                both = "accept" if verdict["first"] == "certified" else "refuse"
                tally[f"raised claims that both {both}"] += 1
    print(dict(tally))
    return not tally["disagreements"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, nargs="?", default=Path("two_checkers.jsonl"))
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--without", nargs="+", default=[], choices=FEATURES, metavar="FEATURE")
    parser.add_argument("--chain", action="store_true", help="time the paper's chain instead")
    arguments = parser.parse_args()
    if arguments.chain:
        sys.exit(not _time_the_chain())
    sys.exit(not _run(arguments.file, arguments.seeds, arguments.without))
