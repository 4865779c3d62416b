"""Running the command in this process."""

import json
import shlex
from contextlib import redirect_stderr
from io import StringIO
from typing import NamedTuple

from netiqc.cli import run

LOOP = """\
netiqc: 1
parameters: {h: 0.5, pole: 0}
agents:
  a: {tf: "1/(s - pole)"}
links:
  - {from: a, to: a, gain: -1, uncertainty: {kind: sampled, interval: h, multipliers: [gain]}}
disturbances: [a]
errors: [a]
"""
"""A sampled integrator: the gain multiplier proves h < pi/2, and h = 2 destabilises."""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")

        data = json.loads(self.out, parse_constant=refuse)
        assert isinstance(data, dict)
        return data


def command(line):
    """The outcome of ``netiqc LINE``."""
    out = StringIO()
    with redirect_stderr(StringIO()) as err:
        code = run(shlex.split(line), out)
    return Outcome(code, out.getvalue(), err.getvalue())
