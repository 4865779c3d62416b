"""Structures that use dense fronts on patterns small enough to check by brute force."""

from unittest import mock

from netiqc.linalg import supernodes
from netiqc.linalg.structure import Structure

# The longest sparse column in each way of splitting the work.
SPLITS = {"sparse": 10**6, "mixed": 6, "dense": -1}


def split_structure(pattern, split):
    with mock.patch.multiple(supernodes, _LONGEST=(SPLITS[split],), _LEAST_DENSE_WORK=1):
        return Structure(*pattern)
