"""The comparison of the two checkers, from benchmarks/."""

import runpy
from pathlib import Path
from types import SimpleNamespace

two_checkers = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "two_checkers.py"))
)
