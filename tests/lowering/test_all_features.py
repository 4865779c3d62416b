"""Random networks with every lowering, against a simulation that has none."""

import os

import numpy as np
import pytest
from support.real_time import Controller, Plant, growth

import netiqc

PLAIN = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
DELAY = {"kind": "constant_delay", "max": "h"}
QUANTISER = {"kind": "quantizer", "density": 0.9}
SERIES = [[PLAIN], [DELAY], [QUANTISER, PLAIN], [PLAIN, QUANTISER], [DELAY, PLAIN], [PLAIN, PLAIN]]


def drawn(rng):
    def number(low, high, digits=2):
        return round(rng.uniform(low, high), digits)

    count, shared = int(rng.integers(1, 3)), number(0.05, 0.15)
    plants = [
        Plant(number(1, 2), number(1, 2), (1, number(1.1, 1.5)), number(0.02, 0.1))
        for _ in range(count)
    ]
    clocks = rng.choice(["own", "bus"], count).tolist()
    controllers = [
        Controller(
            number(0.8, 1.5),
            number(0.01, 0.05),
            number(0.5, 0.9),
            shared if c == "bus" else number(0.05, 0.15),
            c,
        )
        for c in clocks
    ]
    links = [(i, i, -1, SERIES[rng.integers(6)]) for i in range(count)]
    links += [(None, i, 1, [[], [PLAIN], [QUANTISER]][rng.integers(3)]) for i in range(count)]
    links += [(1, 0, 0.2, []), (0, 1, -0.2, [PLAIN])] * (count > 1)
    return plants, controllers, links


def model(plants, controllers, links):
    agents = {f"p{i}": plant.spec() for i, plant in enumerate(plants)}
    agents |= {f"k{i}": controller.spec() for i, controller in enumerate(controllers)}
    written = [
        {
            "from": f"k{j}" if i is None else f"p{i}",
            "to": f"{'p' if i is None else 'k'}{j}",
            "gain": gain,
        }
        | ({"uncertainty": series} if series else {})
        for i, j, gain, series in links
    ]
    return netiqc.Network(agents, written, parameters={"h": 0.05})


@pytest.mark.parametrize("seed", range(int(os.environ.get("NETIQC_SEEDS", 2))))
def test_no_run_grows_at_the_margin_and_one_does_well_above_it(seed, tmp_path):
    rng = np.random.default_rng(seed)
    parts = drawn(rng)
    result = netiqc.margin(model(*parts), workers=1, tolerance=0.03)
    result.certificate.save(tmp_path / "proof.json")
    assert netiqc.verify(tmp_path / "proof.json", workers=1).certified
    assert all(growth(*parts, result.margin, rng) < 1 for _ in range(3))
    assert any(growth(*parts, factor * result.margin, rng) > 1 for factor in (2, 3, 5, 8, 3, 5, 12))


def test_every_command_takes_the_features(tmp_path):
    plant, controller = Plant(2, 1, (1, 1.2), 0.05), Controller(1, 0.02, 0.8, 0.1, "own")
    network = model([plant], [controller], [(0, 0, -1, [PLAIN, QUANTISER]), (None, 0, 1, [])])
    found = netiqc.margin(network, workers=1, tolerance=0.03)
    assert found.weakest_links[0].name in ("the clock of k0", "p0 -> k0 (stage 1)")
    assert netiqc.verify(found.certificate).certified
    assert not netiqc.verify(
        found.certificate,
        model(
            [Plant(4, 1, (1, 1.2), 0.05)],
            [controller],
            [(0, 0, -1, [PLAIN, QUANTISER]), (None, 0, 1, [])],
        ),
    ).certified
    assert netiqc.simulate(network, duration=2).names == ("p0.y", "k0.y")
    network.save(tmp_path / "model.yaml")
    assert netiqc.recheck(
        found.certificate, netiqc.load(tmp_path / "model.yaml"), workers=1
    ).certified
    with pytest.raises(netiqc.InputError, match="no budget"):
        netiqc.budget(network)
