"""Loops as the forms take them, with no reduction but that of the modes at zero."""

from netiqc.forms.loop import prepare
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.modes import find_modes, guesses


def idle_modes(resolved):
    """The modes at zero in which no wire carries anything."""
    circuit = Circuit.of(resolved)
    return find_modes(circuit, next(guesses(circuit, thorough=False)))


def loop_with_modes(resolved, frequency=1.0, performance=False):
    return prepare(resolved, frequency, performance, idle_modes(resolved))
