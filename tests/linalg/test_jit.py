"""Compiled kernels are kept between runs, and never outlive the code that they came from."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import netiqc

SOURCES = {
    "constants": "OFFSET = 100\n",
    "shapes": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "helper": """
from netiqc.linalg.jit import inlined
from netiqc.linalg.packs import intrinsic
import constants

@inlined
def shifted(x):
    return twice(x) + constants.OFFSET

def generate(context, builder, signature, arguments):
    return builder.mul(arguments[0], arguments[0].type(2))

@intrinsic
def twice(typing, x):
    return x(x), generate
""",
    "main": """
from netiqc.linalg.jit import kernel
from helper import shifted
from shapes import Pair

@kernel
def outer(pair):
    return shifted(pair.left)

print(outer(Pair(left=1, right=5)), "loaded" if outer.stats.cache_hits else "compiled")
""",
}


@pytest.fixture
def project(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    return tmp_path


def run(project, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = str(Path(netiqc.__file__).parents[1])
    command = [sys.executable, "-B", str(project / "main.py")]
    done = subprocess.run(command, env=environment | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_kernel_follows_every_change_to_what_it_uses(project):
    assert run(project) == ("102 compiled", "")
    edit(project / "constants.py", "OFFSET", "UNUSED = 1\nOFFSET")
    assert run(project) == ("102 loaded", "")
    for name, old, new, result in [
        ("helper", "twice(x) +", "twice(x) -", -98),
        ("helper", "type(2)", "type(3)", -97),
        ("constants", "100", "200", -197),
        ("shapes", "left right", "right left", -197),
    ]:
        edit(project / f"{name}.py", old, new)
        assert run(project) == (f"{result} compiled", "")
    assert len({file.name.rsplit("-", 2)[1] for file in project.rglob("*.nbc")}) == 1


def test_a_damaged_cache_is_replaced(project):
    run(project)
    (saved,) = project.rglob("*.nbc")
    saved.write_bytes(saved.read_bytes()[:500])
    assert run(project) == ("102 compiled", "")
    assert run(project) == ("102 loaded", "")


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_without_a_writable_folder_it_runs_and_says_how_to_get_a_cache(project):
    # A file in a folder's place stops even the superuser.
    blocked = project / "__pycache__"
    blocked.touch()
    homeless = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    answer, errors = run(project, **homeless)
    assert answer == "102 compiled"
    assert "set NUMBA_CACHE_DIR" in errors
    homeless["NUMBA_CACHE_DIR"] = str(project / "cache")
    assert [run(project, **homeless) for _ in range(2)] == [
        ("102 compiled", ""),
        ("102 loaded", ""),
    ]


def test_all_compiled_code_goes_through_the_one_cache():
    importers = {
        path.name
        for path in Path(netiqc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("numba")
        if {alias.name for alias in node.names} & {"jit", "njit", "vectorize", "overload"}
    }
    assert importers == {"jit.py"}
