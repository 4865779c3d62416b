"""Digital, delayed and uncertain agents on a grid of times. This uses nothing of netiqc."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.signal import tf2ss

STEP = 0.01


@dataclass
class Plant:
    """gain exp(-delay s)/(m s^2 + damping s + 1), with m in a range."""

    gain: float
    damping: float
    masses: tuple
    delay: float

    def spec(self):
        tf = f"{self.gain}*exp(-{self.delay}*s)/(m*s^2 + {self.damping}*s + 1)"
        return {"tf": tf, "uncertain": {"m": list(self.masses)}}

    def start(self, rng):
        a, b, c, _ = tf2ss([self.gain], [rng.choice(self.masses), self.damping, 1])
        step = expm(STEP * np.block([[a, b], [np.zeros((1, 3))]]))[:2]
        self.state, past = rng.standard_normal(2), [0.0] * round(self.delay / STEP)

        def advance(u):
            past.append(u)
            self.state = step @ [*self.state, past.pop(0)]

        self.output, self.advance = lambda: c[0] @ self.state, advance


@dataclass
class Controller:
    """direct + gain/(z - pole)."""

    direct: float
    gain: float
    pole: float
    period: float
    clock: str

    def spec(self):
        tf = f"{self.direct} + {self.gain}/(z - {self.pole})"
        return {"tf": tf, "dt": self.period, "clock": self.clock}

    def start(self, phase):
        self.state = self.held = 0.0
        self.steps = round(self.period / STEP)
        self.phase = int(phase * self.steps)

    def respond(self, step, u):
        if step % self.steps == self.phase:
            self.held = self.direct * u + self.gain * self.state
            self.state = self.pole * self.state + u
        return self.held


def stage(spec, h, rng):
    """A function from the step and the signal to what one uncertainty delivers."""
    steps, past, held = int(h / STEP), [], [0.0, int(rng.integers(max(int(h / STEP), 1)))]
    uneven = rng.integers(2)

    def delay(step, v):
        past.append(v)
        return past[step - steps] if step >= steps else 0.0

    def sample(step, v):
        if step >= held[1]:
            held[:] = v, step + (rng.integers(steps + 1) if uneven and rng.integers(2) else steps)
        return held[0]

    def quantise(step, v):
        return v * 2 / (1 + spec["density"])  # the greatest gain, which some signals meet

    return {"constant_delay": delay, "sampled": sample, "quantizer": quantise}[spec["kind"]]


def growth(plants, controllers, links, h, rng, duration=60):
    """The states' size in the last quarter of a run, over that in the second.

    Controller i drives plant i. A link is (plant, controller, gain, uncertainties), and one with
    the plant None is that from the controller to its plant.
    """
    phases = {}
    for number, (plant, controller) in enumerate(zip(plants, controllers, strict=True)):
        plant.start(rng)
        controller.start(
            phases.setdefault(number if controller.clock == "own" else -1, rng.random())
        )
    stages = [[stage(spec, h, rng) for spec in link[3]] for link in links]
    sizes = []

    def delivered(step, signal_of):
        total = np.zeros(len(plants))
        for (source, target, gain, _), own in zip(links, stages, strict=True):
            if (signal := signal_of(source, target)) is not None:
                for one in own:
                    signal = one(step, signal)
                total[target] += gain * signal
        return total

    for step in range(int(duration / STEP)):
        y = [plant.output() for plant in plants]
        u = delivered(step, lambda source, _, y=y: None if source is None else y[source])
        commands = [c.respond(step, x) for c, x in zip(controllers, u, strict=True)]
        u = delivered(step, lambda source, to, c=commands: c[to] if source is None else None)
        for plant, x in zip(plants, u, strict=True):
            plant.advance(x)
        sizes.append(np.abs(y).max())
    quarters = np.reshape(sizes, (4, -1)).max(axis=1)
    return quarters[3] / quarters[1]
