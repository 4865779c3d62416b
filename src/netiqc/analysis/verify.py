"""Proving a certificate's claim again, from its data alone."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from typing import Any

from netiqc.analysis.runs.claims import stability_and_gain
from netiqc.analysis.runs.memory import require_memory
from netiqc.analysis.runs.options import Settings
from netiqc.analysis.runs.results import CheckResult, Status
from netiqc.analysis.runs.run import NoProof, Run, running
from netiqc.analysis.studies.instability import require_nominal_stability
from netiqc.errors import InputError
from netiqc.forms.problem import Setup
from netiqc.model.network import Network, resolve, size_parameters
from netiqc.partition.partition import Partition
from netiqc.progress import Progress
from netiqc.proof.certificate import Certificate
from netiqc.proof.checker import Verdict
from netiqc.proof.network import checker_of
from netiqc.verifier.evidence import Refused
from netiqc.verifier.limits import require_small_model


@dataclass(frozen=True, eq=False, kw_only=True)
class VerifyResult(CheckResult):
    """The answer of `netiqc.verify`.

    Attributes
    ----------
    parameters
        The values of all parameters at which the claim was checked.
    gain
        The bound on the gain that was proved, or None.
    rigorous
        The claim was proved in exact and ball arithmetic too.
    independent
        The second verifier proved it too.
    """

    parameters: Mapping[str, float] = field(default_factory=dict)
    gain: float | None = None
    rigorous: bool = False
    independent: bool = False

    def _figures(self) -> dict[str, Any]:
        levels = {"rigorous": self.rigorous, "independent": self.independent}
        return {"parameters": dict(self.parameters), "gain": self.gain, **levels}


def verify(
    certificate: Certificate | str | os.PathLike[str],
    model: Network | str | os.PathLike[str] | None = None,
    *,
    rigorous: bool = False,
    independent: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> VerifyResult:
    """Prove a certificate's claim again. There is no search, and no stored verdict is trusted.

    Parameters
    ----------
    certificate
        A certificate, or its file.
    model
        A network, or its file, for which to prove the claim in place of the certificate's own.
        Parameters that size the uncertainty in both get the certificate's values. All others keep
        the model's.
    rigorous
        Redo the proof in exact and ball arithmetic. This needs python-flint.
    independent
        Have a second verifier prove the claim too, which relies on neither the reductions nor the
        first checker. This needs python-flint, and takes only small networks.
    workers, scheduler, progress
        See `netiqc.Options`.

    Returns
    -------
    VerifyResult
        ``certified`` only if the checker has proved the claim. The message gives the values.

    Raises
    ------
    InputError
        If a file is damaged or of a newer format, or the network is past a limit.
    """
    if (rigorous or independent) and find_spec("flint") is None:
        flag = "--rigorous" if rigorous else "--independent"
        raise InputError("needs python-flint; install it with: pip install python-flint", flag)
    certificate = _opened(certificate)
    network, notes = (certificate.network, []) if model is None else _applied(certificate, model)
    with running(network, Settings(workers=workers, scheduler=scheduler, progress=progress)) as run:
        run.notes += notes
        _prove(run, certificate, network, rigorous, independent)
    proved = run.certificate is not None
    return VerifyResult(
        **run.fields(_claim(run, network, certificate.gain, rigorous, independent)),
        parameters=network.parameters,
        gain=certificate.gain if proved else None,
        rigorous=rigorous and proved,
        independent=independent and proved,
    )


def _opened(certificate: Certificate | str | os.PathLike[str]) -> Certificate:
    if isinstance(certificate, Certificate):
        return certificate
    if not isinstance(certificate, str | os.PathLike):
        raise TypeError(f"expected a netiqc.Certificate or its file, not {certificate!r:.80}")
    from netiqc.proof.certificate_file import load_certificate

    return load_certificate(certificate)


def _applied(
    certificate: Certificate, model: Network | str | os.PathLike[str]
) -> tuple[Network, list[str]]:
    """The model with the certificate's sizes of the uncertainty, and a note on each change."""
    if isinstance(model, str | os.PathLike):
        from netiqc.model.file import load

        model = load(model)
    if not isinstance(model, Network):
        raise TypeError(f"expected a netiqc.Network or its file, not {model!r:.80}")
    own, certified = model.parameters, certificate.parameters
    sizing = set(size_parameters(certificate.network))
    values = {name: certified[name] for name in size_parameters(model) if name in sizing}
    notes = [
        f"The claim was checked at the certificate's {name} = {value:.14g}, and not at the "
        f"model's own {name} = {own[name]:.14g}."
        for name, value in values.items()
        if value != own[name]
    ]
    return model.with_parameters(**values), notes


def _prove(
    run: Run, certificate: Certificate, network: Network, rigorous: bool, independent: bool
) -> None:
    """Give the run a certificate for the network, or raise `NoProof`."""
    witness, gain, resolved = certificate._witness, certificate.gain, resolve(network)
    if rigorous:
        from netiqc.proof.rigorous.limits import require_small_network

        require_small_network(resolved)
    if independent:
        require_small_model(resolved)
    run.progress("preparing", None)
    performance = gain is not None and bool(len(resolved.disturbances) and len(resolved.errors))
    claim = Certificate(network, gain if performance else None, witness)
    checker = checker_of(claim, run.executor, run.progress, require_memory)
    require_nominal_stability(checker, network)
    if gain is not None and not performance:
        raise _misfit("it bounds a gain, and the model has no 'disturbances' or no 'errors'")
    try:
        setup = _setup_for(certificate, network)
        problem = checker.problem(setup)
    except InputError as error:
        raise _misfit(error.cause) from None
    loop = checker.loop
    for shard in problem.shards if loop.active.any() else ():
        require_memory(shard.form, run.executor.workers)

    if independent:  # first, so that it refuses a large network at once
        from netiqc.analysis.hints import evidence
        from netiqc.verifier.proof import prove

        try:
            prove(*evidence(claim, checker, problem), run.progress)
        except Refused as refusal:
            message = f"The second verifier does not confirm the claim{_at(network)}: {refusal}."
            raise NoProof(Status.NOT_CERTIFIED, message) from None
    _require(checker.check(resolved, setup, witness.multipliers, gain), network, "")
    if rigorous:
        from netiqc.proof.rigorous.checker import check_rigorously

        bound = gain if loop.performance else None
        verdict = check_rigorously(
            loop, problem, witness.multipliers, bound, run.progress, checker.components_loop
        )
        _require(verdict, network, " in ball arithmetic")
    witness = replace(witness, setup=setup, recipe=checker.recipe)
    run.accept(Certificate(network, gain, witness), checker.steady)


def _setup_for(certificate: Certificate, network: Network) -> Setup:
    """The certificate's setup, with its parts carried over to a network by the agents' names."""
    setup = certificate._witness.setup
    if setup.partition is None or network is certificate.network:
        return setup
    parts = setup.partition.to_names(resolve(certificate.network).names)
    return replace(setup, partition=Partition.from_names(resolve(network), parts))


def _misfit(cause: str) -> NoProof:
    return NoProof(Status.NOT_CERTIFIED, f"The certificate does not fit the model: {cause}.")


def _require(verdict: Verdict, network: Network, how: str) -> None:
    if not verdict.proved:
        message = f"The certificate does not prove its claim{_at(network)}{how}: {verdict.reason}."
        raise NoProof(Status.NOT_CERTIFIED, message)


def _at(network: Network) -> str:
    """The sizes of the uncertainty, as the end of a clause."""
    values = network.parameters
    sizes = [f"{name} = {values[name]:.14g}" for name in size_parameters(network)]
    if len(sizes) > 12:
        sizes[10:] = [f"and {len(sizes) - 10:,} more values"]
    return f" at {', '.join(sizes)}" if sizes else ""


def _claim(
    run: Run, network: Network, gain: float | None, rigorous: bool, independent: bool
) -> str:
    claim = f"{stability_and_gain(run, gain)} for every admissible link{_at(network)}."
    claim += " The proof holds in exact and ball arithmetic." * rigorous
    return claim + " The second verifier confirms it." * independent
