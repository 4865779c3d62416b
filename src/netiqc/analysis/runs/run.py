"""One call of an analysis: its workers, its clock, and the ways in which it can end early."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netiqc.analysis.runs.options import Settings
from netiqc.analysis.runs.results import Status
from netiqc.errors import InputError, NumericalError
from netiqc.model.network import Network, clocks, link_place, resolve, source_file
from netiqc.parallel import Executor, open_executor
from netiqc.progress import PROVED
from netiqc.proof.certificate import Certificate
from netiqc.reduction.smoothness import RoughSignal
from netiqc.reduction.steady import Steady

_GROWS = "Nothing holds the motion that the agents agree on: it may grow without bound."
_AS_WRITTEN = (
    "The proof is for the model's decimals as they are written, in which a mode at zero is exact, "
    "and not for their floating-point values."
)

INTERRUPTED = "The search was interrupted."
TIME_UP = "The time limit was reached."


class NoProof(Exception):
    """Ends an analysis with a status other than ``certified``."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def numerical_failure(error: Exception) -> NoProof:
    """The ending for an error of the numerics."""
    return NoProof(Status.UNDECIDED, f"The numerics failed: {error}.")


def _on_clocks(certificate: Certificate, steady: Steady) -> str:
    """What a claim assumes of the digital agents."""
    if (found := clocks(certificate.network)) is None:
        return ""
    digital, count = np.count_nonzero(found.period), found.label.max() + 1
    words = ""
    if digital > 1 and count == 1:
        words = f" The {digital:,} digital agents tick together."
    elif digital > 1:
        words = f" The digital agents are on {count:,} clocks, with any phase between them"
        words += "." if count == digital else ", and those on one clock tick together."
    if steady.at_ticks and (certificate.gain or steady.order > 1):
        words += " Signals are measured at the ticks, and disturbances are held between them."
    return words


class _TimeUp(Exception):
    """The time limit has passed."""


@dataclass(eq=False)
class Run:
    """The state of an analysis. ``certificate`` is the best one that the checker has accepted.

    ``describe`` gives the figure that the search improves, for the progress.
    """

    settings: Settings
    executor: Executor
    notes: list[str]
    certificate: Certificate | None = None
    steady: Steady = field(default_factory=Steady)
    ending: NoProof | None = None
    describe: Callable[[Certificate], str] | None = None
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    _started: float = field(default_factory=time.perf_counter)
    _stage: tuple[str, float] | None = None

    def progress(self, stage: str, fraction: float | None) -> None:
        """Note the stage, tell the caller, and stop if the time is up."""
        now = self._clock(stage)
        if self.settings.progress is not None:
            self.settings.progress(stage, fraction)
        if self.settings.time_limit is not None and now > self._started + self.settings.time_limit:
            raise _TimeUp

    def accept(self, certificate: Certificate, steady: Steady) -> None:
        """Keep a certificate that the checker has accepted, and what it says of the long run."""
        self.certificate, self.steady = certificate, steady
        if self.describe is not None and self.settings.progress is not None:
            self.settings.progress(PROVED + self.describe(certificate), None)

    @property
    def seconds_left(self) -> float:
        """Until the time limit, or infinity."""
        return self._started + (self.settings.time_limit or np.inf) - time.perf_counter()

    def aside(self, **changes: Any) -> "Run":
        """A run on the same workers and time limit, whose proofs are no answer of this one."""
        settings = replace(self.settings, progress=None, **changes)
        return Run(settings, self.executor, [], _started=self._started)

    def end_early(self, reason: str) -> None:
        """Record that the search did not run to its end. Any certificate so far stands."""
        self.ending = NoProof(Status.UNDECIDED, reason)

    def fields(self, claim: str) -> dict[str, Any]:
        """The fields of a `CheckResult`, with ``claim`` as its message if there is a proof."""
        self._clock("")
        ending, notes = self.ending, list(self.notes)
        if self.certificate is not None:
            status, message = Status.CERTIFIED, claim + _on_clocks(self.certificate, self.steady)
            notes += [_GROWS] * (self.steady.order > 1)
            notes += [_AS_WRITTEN] * self.certificate._witness.recipe.as_written
            if ending is not None:
                notes.append(f"This is the best that was proved before the search ended. {ending}")
        else:
            assert ending is not None
            status, message = ending.status, str(ending)
        return {
            "status": status,
            "message": message,
            "certificate": self.certificate,
            "agreement": self.steady.groups > 0,
            "groups": self.steady.groups,
            "comes_to_rest": self.steady.order == 1,
            "stopped_early": ending is not None
            and (self.certificate is not None or ending.status is Status.UNDECIDED),
            "notes": tuple(notes),
            "seconds": {stage: round(seconds, 6) for stage, seconds in self.seconds.items()},
        }

    def _clock(self, stage: str) -> float:
        now = time.perf_counter()
        if self._stage is not None:
            self.seconds[self._stage[0]] += now - self._stage[1]
        self._stage = stage, now
        return now


@contextmanager
def running(network: Network, settings: Settings) -> Iterator[Run]:
    """Open the workers. Whatever ends the block without an answer is recorded in the run."""
    if not isinstance(network, Network):
        raise TypeError(f"expected a netiqc.Network, as netiqc.load returns, not {network!r}")
    with open_executor(settings.workers, settings.scheduler) as executor:
        run = Run(settings, executor, list(network.notes))
        try:
            with np.errstate(all="ignore"):  # the search and the checker test for finite values
                yield run
        except NoProof as ending:
            run.ending = ending
        except (NumericalError, np.linalg.LinAlgError) as error:
            run.ending = numerical_failure(error)
        except KeyboardInterrupt:
            run.end_early(INTERRUPTED)
        except _TimeUp:
            run.end_early(TIME_UP)
        except RoughSignal as error:
            cause = error.cause + _own_output(network, error.link)
            raise InputError(cause, link_place(network, error.link), source_file(network)) from None
        except InputError as error:
            raise InputError(error.cause, error.place, error.file or source_file(network)) from None


def _own_output(network: Network, link: int) -> str:
    """A remark on a relative link, which closes a loop at its receiver that is easy to miss."""
    resolved = resolve(network)
    wires = resolved.carry[resolved.wire_start[link] : resolved.wire_start[link + 1]]
    if not (wires.data < 0).any():
        return ""
    receiver = resolved.names[resolved.target[link]]
    return (
        f". The link is relative, so it also carries the output of {receiver!r}; to subtract "
        "another agent's output, write two plain links on one channel"
    )
