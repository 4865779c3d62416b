"""Tasks and objects that a worker process can import."""

import os
import time
import weakref
from pathlib import Path

from netiqc.errors import InputError

_alive = weakref.WeakSet()


class Tracked:
    """Counts its copies in each process, and marks each with the time at which it arrived."""

    def __init__(self, value):
        self.value = value

    def __setstate__(self, state):
        self.__dict__.update(state, arrived=time.monotonic_ns())
        _alive.add(self)


def copies_alive():
    return len(_alive)


def arrival(tracked):
    return os.getpid(), tracked.arrived


def refuse_from(least, number):
    if number >= least:
        raise InputError("too large", f"task {number}")
    return number


def entry_after_gate(table, index, folder):
    """Leave this process's id in the folder, and wait there until the test opens the gate."""
    Path(folder, f"{index}.{os.getpid()}").touch()
    deadline = time.monotonic() + 60
    while not Path(folder, "open").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    return table[index]
