"""Tuning against a known optimum, against 30 x 30 sweeps, and on a platoon of 100 unlike cars.

python benchmarks/design.py [starts] [platoon] [pendulum] [formation] [servo]

Times are the processor's, on one worker, after the kernels have been loaded.
"""

import sys
import time

import numpy as np

import netiqc

DELAY = {"kind": "constant_delay", "max": "h"}
SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
QUICK = SAMPLED | {"multipliers": ["gain"]}
LOOSE = {"tolerance": 0.01, "workers": 1}


def loop(transfer: str, link: dict, gain: str = "-1", **parameters: float) -> netiqc.Network:
    """One agent with negative feedback through one link."""
    return netiqc.Network(
        {"x": {"tf": transfer}},
        [{"from": "x", "to": "x", "gain": gain, "uncertainty": link}],
        parameters={"h": 0.1, **parameters},
        disturbances=["x"],
        errors=["x"],
    )


def platoon(cars: int, link: dict, led: int = 1) -> netiqc.Network:
    """Unlike cars that follow both neighbours, and the first ``led`` a leader."""
    lags = np.random.default_rng(0).uniform(0.3, 0.7, cars)
    agents = {
        f"car{i}": {"tf": f"(ka*s^2 + kv*s + kp)/(s^2*({lag:.3f}*s + 1))"}
        for i, lag in enumerate(lags)
    }
    links = [
        {"from": car, "to": car, "gain": -1, "uncertainty": link} for car in list(agents)[:led]
    ]
    links += [
        {"from": f"car{i}", "to": f"car{j}", "relative": True, "uncertainty": link}
        for i in range(cars)
        for j in (i - 1, i + 1)
        if 0 <= j < cars
    ]
    return netiqc.Network(agents, links, parameters={"h": 0.02, "kp": 1, "kv": 2, "ka": 1})


def maps() -> dict[str, tuple[netiqc.Network, dict, dict]]:
    """Small networks, each with two ranges and the keywords of its objective."""
    lead = loop("(kd*s + kp)/((s^2 - 1)*(0.2*s + 1))", QUICK, kp=2.5, kd=1)
    return {
        "pendulum": (lead, {"kp": (1.2, 8), "kd": (0.1, 3)}, {}),
        "formation": (platoon(2, QUICK), {"kv": (0.2, 3), "ka": (0.05, 1.5)}, {}),
        "servo": (
            loop("(kd*s + kp)/(s^2*(0.1*s + 1))", QUICK, kp=2, kd=4),
            {"kp": (0.5, 6), "kd": (0.1, 5)},
            {"gain_at_most": 1.5},
        ),
    }


def timed(function, *arguments, **keywords):
    """A result, and the seconds that it took."""
    began = time.process_time()
    return function(*arguments, **keywords), time.process_time() - began


def starts() -> bool:
    """x' = -k x(t - h) + d keeps a gain of 1 up to h = 0.5611, at k = 1.163."""
    margins = []
    for start in (-1, 0.3, 1.05, 2.5, 5):
        network = loop("1/s", DELAY, "-k", k=start)
        result, seconds = timed(netiqc.tune, network, {"k": (-1, 5)}, gain_at_most=1, workers=1)
        print(f"from k = {start}: h = {result.margin} at {result.parameters}, {seconds:.1f} s")
        margins.append(result.margin or 0)
    return min(margins) >= 0.98 * 0.5611


def large() -> bool:
    """Three gains of 100 cars, which all hear the leader too, in three minutes."""
    free = {"kp": (0.5, 2), "kv": (0.5, 4), "ka": (0.1, 2)}
    result, seconds = timed(netiqc.tune, platoon(100, SAMPLED, led=100), free, workers=1)
    print(f"platoon: h = {result.start} -> {result.margin} at {result.parameters}")
    print(f"  {result.trials} trials, {seconds:.1f} s; by the clock: {result.seconds}")
    return result.certified and seconds <= 180


def against_sweep(name: str) -> bool:
    """Within 2% of the best point of the map, in a tenth of its time."""
    network, free, keywords = maps()[name]
    tuned, seconds = timed(netiqc.tune, network, free, **keywords, **LOOSE)
    vary = {key: (*ends, 30) for key, ends in free.items()}
    swept, sweep_seconds = timed(netiqc.sweep, network, vary, **keywords, **LOOSE)
    print(f"{name}: tune {tuned.margin} at {tuned.parameters}, {seconds:.1f} s")
    print(f"  sweep {swept.best.margin} at {swept.best.parameters}, {sweep_seconds:.1f} s")
    print(f"  {swept.message}", flush=True)
    return tuned.margin >= 0.98 * swept.best.margin and seconds <= sweep_seconds / 10


if __name__ == "__main__":
    for link in (DELAY, SAMPLED, QUICK):
        netiqc.margin(platoon(2, link), **LOOSE)
    cases = {"starts": starts, "platoon": large}
    names = sys.argv[1:] or [*cases, *maps()]
    missed = [
        name for name in names if not (cases[name]() if name in cases else against_sweep(name))
    ]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
