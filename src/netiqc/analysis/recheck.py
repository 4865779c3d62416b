"""A new proof for a network that differs little from one with a certificate."""

import os
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from netiqc.analysis.runs.claims import no_proof, stability_and_gain
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import CheckResult, Status
from netiqc.analysis.runs.run import NoProof, Run, running
from netiqc.analysis.studies.inheritance import Inheritance
from netiqc.analysis.studies.study import Study
from netiqc.arrays import Bools
from netiqc.errors import InputError
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network, resolve, size_parameters
from netiqc.partition.update import carry_over
from netiqc.proof.admissible import inadmissible
from netiqc.proof.certificate import Certificate
from netiqc.proof.local import LocalChecker, Precedent
from netiqc.proof.network import checker_of
from netiqc.proof.storage import unproved_shape
from netiqc.search.widening import widen

_REPROVING = "proving the untouched parts"


@dataclass(frozen=True, eq=False, kw_only=True)
class RecheckResult(CheckResult):
    """The answer of `netiqc.recheck`.

    Attributes
    ----------
    parts
        The number of parts. A certificate for the whole network has one.
    touched
        How many of them the change of the model altered.
    searched
        How many got new multipliers. That is none if the old ones still hold.
    trusted
        How many were taken from the old certificate without a proof. Unless this is zero, the
        answer is only as good as that certificate.
    """

    parts: int = 0
    touched: int = 0
    searched: int = 0
    trusted: int = 0

    def _figures(self) -> dict[str, Any]:
        figures = {
            name: getattr(self, name) for name in ("parts", "touched", "searched", "trusted")
        }
        parameters = None if self.certificate is None else dict(self.certificate.parameters)
        return figures | {"parameters": parameters}


def recheck(
    certificate: Certificate | str | os.PathLike[str],
    network: Network,
    *,
    trust: bool | None = None,
    **options: Unpack[Options],
) -> RecheckResult:
    """Prove a certificate's claim for a changed network, searching only where it has changed.

    Parameters
    ----------
    certificate
        A certificate, or its file. It supplies the partition, the split, any bound on the gain,
        and the values of the parameters that size the uncertainty.
    network
        The network as it is now.
    trust
        Whether to accept the untouched parts without proving them again. By default they are
        proved again if the certificate comes from a file, and trusted otherwise.
    **options
        See `netiqc.Options`, but for ``partition``, ``split`` and ``engine``.

    Returns
    -------
    RecheckResult
        Its certificate is complete: `netiqc.verify` proves it without the old one.

    Raises
    ------
    InputError
        If the certificate, the network or an option is wrong, or past a limit.
    """
    settings = Settings(**options)
    for name in ("partition", "split"):
        if name in options:
            raise InputError("a recheck takes this from the certificate", name)
    if settings.engine != "frequency":
        raise InputError("only the engine 'frequency' makes rechecks", "engine")
    if trust not in (None, True, False):
        raise InputError(f"must be True, False or None, not {trust!r}", "trust")
    if isinstance(certificate, str | os.PathLike):
        from netiqc.proof.certificate_file import load_certificate

        certificate = load_certificate(certificate)
    if not isinstance(certificate, Certificate):
        raise TypeError(f"expected a netiqc.Certificate or its file, not {certificate!r}")
    with running(network, settings) as run:
        search = _Recheck(run, certificate, not certificate._from_file if trust is None else trust)
        search.find(network)
    return search.result()


class _Recheck:
    def __init__(self, run: Run, old: Certificate, trust: bool) -> None:
        self.run, self.old, self.trust = run, old, trust
        self.counts: dict[str, Any] = {"parts": 0, "touched": 0, "searched": 0, "trusted": 0}

    def find(self, network: Network) -> None:
        network, gain = self._at_certified_sizes(network), self.old.gain
        study = self._study(network)
        if spoiled := unproved_shape(study.setup.basis):
            self._distrust(spoiled)
            study.setup = replace(study.setup, basis=replace(study.setup.basis, filtered=()))
        study.require_nominal_stability(network)
        if gain == 0 and study.loop.performance:
            raise NoProof(
                Status.NOT_CERTIFIED, "A path now leads to the errors, so the gain is not 0."
            )
        problem = study.problem
        self.counts["parts"] = parts = int(np.count_nonzero(np.bincount(problem.labels.part)))
        self.counts["touched"] = parts
        found = self._search_locally(study) if parts and not spoiled else None
        if found is not None:
            study.accept(network, found, gain)
            return
        self.counts["searched"] = parts
        if not study.attempt(network, gain):
            raise no_proof(self._sizes(network))

    def result(self) -> RecheckResult:
        certificate, claim = self.run.certificate, ""
        if certificate is not None:
            claim = stability_and_gain(self.run, certificate.gain)
            claim += f" for every admissible link{self._sizes(certificate.network)}."
            if trusted := self.counts["trusted"]:
                claim += (
                    f" This is not an independent proof: it takes {trusted:,} of the "
                    f"{self.counts['parts']:,} parts on trust from the old certificate."
                )
        return RecheckResult(**self.run.fields(claim), **self.counts)

    def _at_certified_sizes(self, network: Network) -> Network:
        certified, own = self.old.parameters, network.parameters
        sizing = set(size_parameters(self.old.network))
        names = [name for name in size_parameters(network) if name in sizing]
        values = {name: certified[name] for name in names if certified[name] != own[name]}
        for name, value in values.items():
            self.run.notes.append(
                f"The certificate's {name} = {value:.14g} replaces the model's {own[name]:.14g}."
            )
        return network.with_parameters(**values) if values else network

    @staticmethod
    def _sizes(network: Network) -> str:
        values = network.parameters
        sizes = ", ".join(f"{name} = {values[name]:.14g}" for name in size_parameters(network))
        return f" with {sizes}" if sizes else ""

    def _study(self, network: Network) -> Study:
        """A study in the certificate's time scale, with its basis and its partition."""
        witness, resolved = self.old._witness, resolve(network)
        performance = self.old.gain is not None
        if performance and not (len(resolved.disturbances) and len(resolved.errors)):
            raise InputError(
                "the certificate bounds a gain, which needs 'disturbances' and 'errors'"
            )
        if witness.setup.partition is not None:
            named = witness.setup.partition.to_names(resolve(self.old.network).names)
            setup = replace(witness.setup, partition=carry_over(named, resolved))
            witness = replace(witness, setup=setup)
        return Study(self.run, network, performance, like=witness)

    def _search_locally(self, study: Study) -> Multipliers | None:
        """Accepted multipliers that keep most of the old ones, or None."""
        self.run.progress("comparing", None)
        witness, gain = self.old._witness, self.old.gain
        before = checker_of(self.old, self.run.executor).problem(witness.setup)
        fault = inadmissible(before.variables, witness.multipliers)
        if fault is not None:
            self._distrust(fault)
            return None
        precedent = Precedent(
            before, before.couplings(before.loop.resolved, gain), witness.multipliers
        )
        inheritance = Inheritance(precedent, study.problem)
        local = LocalChecker(study.checker, study.setup, gain, precedent, inheritance.parts)
        found = self._repair(local, inheritance.multipliers(local.couplings))
        if found is None:
            return None
        if self.trust:
            self.counts["trusted"] = int(np.count_nonzero(local.trusted(found)))
        elif not (verdict := local.check_trusted(found, _REPROVING)).proved:
            self._distrust(verdict.reason)
            return None
        return found

    def _repair(self, local: LocalChecker, start: Multipliers) -> Multipliers | None:
        """Try the old multipliers, then search ever more parts around the touched ones."""

        def report(parts: Bools) -> None:
            self.counts["searched"] = int(np.count_nonzero(parts))

        touched = local.touched(start)
        self.counts["touched"] = int(np.count_nonzero(touched))
        if not local.check(start).proved:
            widen(local, start, touched, report)
        return local.accepted

    def _distrust(self, reason: str) -> None:
        self.run.notes.append(
            f"The old certificate does not hold ({reason}), so none of it is used."
        )
