"""The command as a process of its own."""

import json
import os
import subprocess
import sys
from textwrap import dedent

COMMAND = [sys.executable, "-m", "netiqc"]


def test_the_exit_code_and_the_json_reach_the_caller():
    done = subprocess.run(
        [*COMMAND, "check", "loop.yaml", "--set", "h=3", "--json"], capture_output=True
    )
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "not_certified")


def test_only_a_run_that_compiles_says_so(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = (
        subprocess.run([*COMMAND, "check", "loop.yaml"], env=environment, capture_output=True)
        for _ in range(2)
    )
    assert (first.stderr.count(b"compiling"), second.stderr.count(b"compiling")) == (1, 0)
    assert first.returncode == second.returncode == 0


def test_no_kernel_makes_numba_compile_its_text_routines(folder):
    """Assigning to a slice does, for its error message, and that adds a third to a first run."""
    script = """
        import netiqc
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            netiqc.margin(netiqc.example("chain"))
        print(*{found.data["dispatcher"].py_func.__module__ for _, found in recorder.buffer})
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", dedent(script)]
    modules = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    assert "netiqc.linalg" in modules and "numba.cpython.unicode" not in modules


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "netiqc", "--help"],
        capture_output=True,
        text=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "netiqc.cli" in loaded and not loaded & {"numpy", "rich", "yaml"}


def test_unused_modules_load_only_on_use_and_collection_resumes():
    script = """
        import gc, sys, threading
        from netiqc.cli import process
        process.COLLECT_AFTER = 0.01
        process.prepare()
        import netiqc.analysis.margin, numpy
        assert not {"numpy.f2py.f2py2e", "numpy.testing.overrides"} & set(sys.modules)
        numpy.testing.assert_allclose(1, 1)
        assert numpy.f2py.get_include()
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()
        assert gc.isenabled() and gc.get_threshold()[0] > 0
    """
    done = subprocess.run([sys.executable, "-c", dedent(script)], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "schema"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
