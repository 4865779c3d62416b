"""Fitting a filtered shape takes a second or more, so most tests search without."""

import pytest

from netiqc.analysis.studies import enrichment

WITH_SHAPES = (
    "test_filtered",
    "test_examples",
    "test_manual",
    "test_no_counterexample_below_margin",
    "test_references",
    "verifier/",
)


@pytest.fixture(autouse=True, scope="module")
def shapes_only_where_they_are_tested(request):
    with pytest.MonkeyPatch.context() as patch:
        if not any(part in request.node.nodeid for part in WITH_SHAPES):
            patch.setattr(enrichment, "blank_shapes", lambda loop, resolved: [])
        yield
