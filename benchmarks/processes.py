"""Timing the command as a whole process."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Measured:
    """Wall time, peak resident memory in GB, and the JSON answer if there was one."""

    seconds: float
    memory: float
    answer: dict[str, Any]


def netiqc(*arguments: object) -> Measured:
    """Run the command to its end."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "netiqc", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - started
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    answer = json.loads(output) if "--json" in arguments else {}
    print(f"{seconds:8.2f} s  {answer.get('status', '')}  {' '.join(command[3:])}", file=sys.stderr)
    return Measured(seconds, memory, answer)


def margin(model: object, *options: object) -> Measured:
    """A margin search at a tolerance of 1%."""
    return netiqc("margin", model, "--tolerance", 0.01, "--json", "--quiet", *options)
