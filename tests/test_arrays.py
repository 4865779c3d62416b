"""Index arithmetic, against NumPy and plain Python."""

import numpy as np
import pytest

from netiqc.arrays import distinct, locate


@pytest.mark.parametrize("count", [0, 1, 200])
def test_distinct_values_are_those_of_numpy(count):
    values = np.random.default_rng(count).integers(-30, 30, count)
    assert distinct(values).tolist() == np.unique(values).tolist()


@pytest.mark.parametrize("ascending", [[], [4], [-2, 0, 3, 7]])
def test_values_are_located_or_reported_absent(ascending):
    values = range(-4, 10)
    expected = [ascending.index(value) if value in ascending else -1 for value in values]
    assert locate(np.array(ascending, dtype=int), np.array(values)).tolist() == expected
