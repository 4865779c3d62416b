"""What is public can never change, and is documented."""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest

import netiqc
import netiqc.uncertainty

FUNCTIONS = {
    "budget": "network costs limits gain_at_most **options",
    "check": "network **options",
    "compare_partitions": "network partitions over **options",
    "example": "name",
    "falsify": "network over seed time_limit between guide progress",
    "gain": "network **options",
    "load": "path",
    "load_certificate": "path",
    "margin": "network over gain_at_most **options",
    "paper_partitions": "",
    "plot_partitions": "comparison path",
    "plot_response": "response path",
    "plot_sweep": "result path",
    "recheck": "certificate network trust **options",
    "report": "network path over seed **options",
    "simulate": "network duration seed counterexample step initial_state outputs inputs progress",
    "sweep": "network vary over gain_at_most **options",
    "to_control": "network",
    "tune": "network free over gain_at_most least_gain **options",
    "verify": "certificate model rigorous independent workers scheduler progress",
}
CLASSES = """BudgetResult Certificate CheckResult Counterexample FalsifyResult GainResult InputError
LinkInterval MarginResult Network Options PartitionComparison PartitionRow RecheckResult
ReportResult Response Status SweepResult SweepRow TuneResult VerifyResult WeakLink"""
FOR_NEW_KINDS = """Basis Delay Filter Gain Kind LinearFilter Member Multiplier Nonlinearity Product
Shape Signal SizeError VaryingGain register"""
PUBLIC = {
    **{name: getattr(import_module(f"netiqc.{m}"), name) for name, m in netiqc._HOMES.items()},
    **{name: getattr(netiqc.uncertainty, name) for name in netiqc.uncertainty.__all__},
}


def section(thing, title):
    """The names that a numpydoc section describes."""
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-{{3}}|\Z)", inspect.getdoc(thing), re.M | re.S
    )
    heads = re.findall(r"^([^\s:][^:\n]*)", found[1], re.M) if found else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


def test_the_public_names():
    assert sorted(netiqc.__all__) == sorted([*FUNCTIONS, *CLASSES.split()])
    assert sorted(netiqc.uncertainty.__all__) == FOR_NEW_KINDS.split()
    assert all(callable(getattr(netiqc, name)) for name in netiqc.__all__)
    assert re.fullmatch(r"\d+\.\d+\.\d+", netiqc.__version__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_arguments(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    names = ["**" * (each.kind is each.VAR_KEYWORD) + each.name for each in parameters]
    assert names == FUNCTIONS[name].split()


@pytest.mark.parametrize("name", PUBLIC)
def test_numpydoc(name):
    thing = PUBLIC[name]
    assert thing.__doc__ and thing.__doc__.split("\n\n")[0].strip().endswith((".", "?"))
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        assert section(thing, "Parameters") == set(signature.parameters)
        assert section(thing, "Returns") or signature.return_annotation in (None, "None")
        return
    if dataclasses.is_dataclass(thing) and name in netiqc.__all__:
        fields = {field for field in thing.__annotations__ if not field.startswith("_")}
        assert fields <= section(thing, "Attributes")
    for key, member in vars(thing).items():
        if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
            assert inspect.getdoc(getattr(thing, key)), key
