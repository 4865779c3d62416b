"""Networks for which the onset of instability is known."""

import numpy as np

from netiqc.model.network import Network

SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
DELAYED = {"kind": "constant_delay", "max": "h"}
LEAD = "(1.15*s + 0.375)/(s*(s + 0.1))"
CUBIC = "(s^2 - 0.2*s - 0.1)/(s^3 + 2*s^2 + s + 1)"


def single_loop(agent, uncertainty, h=0.5, gain=-1):
    """One agent, given as a transfer function or in full, in feedback through one link."""
    link = {"from": "a", "to": "a", "gain": gain, "uncertainty": uncertainty}
    agent = {"tf": agent} if isinstance(agent, str) else agent
    return Network({"a": agent}, [link], parameters={"h": h})


def frequency_control(kp, ki):
    plant = f"21*({kp} + {ki}/s)/((10*s + 1)*(0.3*s + 1)*(0.1*s + 1) + 20)"
    return single_loop(plant, DELAYED)


def vector_loop():
    a, b = np.diag([-2, -0.9]), [[-1, 0], [-1, -1]]
    agent = {"ss": {"A": a, "B": b, "C": np.eye(2), "D": np.zeros((2, 2))}}
    return single_loop(agent, DELAYED, gain=1)


def consensus(graph, uncertainty, agent="1/s", h=0.1):
    link = {"relative": True, "uncertainty": uncertainty, "channel": "all"}
    return Network(graph=graph, each_agent={"tf": agent}, each_link=link, parameters={"h": h})


def platoon(uncertainty, speed_gain=2, count=10):
    """Vehicles that watch both neighbours. A static controller sends each whole command."""
    agents, links = {}, []
    for i in range(count):
        agents[f"car{i}"] = {"tf": f"(1 + {speed_gain}*s + s^2)/(s^2*(0.5*s + 1))"}
        agents[f"sum{i}"] = {"tf": "1"}
        links.append({"from": f"sum{i}", "to": f"car{i}", "uncertainty": uncertainty})
        links.append({"from": f"car{i}", "to": f"sum{i}", "gain": -1 - (i < count - 1)})
        links += [{"from": f"car{j}", "to": f"sum{i}"} for j in (i - 1, i + 1) if 0 <= j < count]
    return Network(agents, links, parameters={"h": 0.1})


def spring_chain(count, uncertainty=SAMPLED, h=0.5):
    """The paper's chain of masses, whose first is also tied to the wall."""
    links = "(degree + wall)"
    agent = f"(0.3736*s + 0.8005)/(s^2 + (0.6528 + 0.3736*{links})*s + 1.399 + 0.8005*{links})"
    return Network(
        {"1": {"tf": agent.replace(links, "2")}},
        graph={"path": count},
        each_agent={"tf": agent.replace("wall", "0")},
        each_link={"uncertainty": uncertainty},
        parameters={"h": h},
    )
