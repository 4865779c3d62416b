import json
import operator
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from netiqc.errors import InputError
from netiqc.parallel import SERIAL, open_executor


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_handles_are_resolved_and_results_keep_their_order(workers):
    with open_executor(workers) as opened:
        for executor in (opened, SERIAL):
            table = executor.share([k * k for k in range(50)])
            results = executor.map(operator.getitem, ((table, k) for k in range(50)))
            assert results == [k * k for k in range(50)]
            assert executor.map(abs, []) == []


def test_tasks_run_at_once_and_a_single_one_inline():
    with open_executor(3) as executor:
        assert sorted(executor.map(threading.Barrier(3).wait, [(20,)] * 3)) == [0, 1, 2]
        assert executor.map(threading.get_ident, [()]) == [threading.get_ident()]


def test_workers_draw_tasks_as_they_get_free_and_report_a_failure_to_make_one():
    makers = []

    def tasks():
        for index in range(6):
            makers.append(threading.current_thread())
            yield (index,)
        raise KeyError("no seventh task")

    with open_executor(2) as executor, pytest.raises(KeyError, match="seventh"):
        executor.map(abs, tasks())
    assert len(makers) == 6 and threading.current_thread() not in makers[2:]


def test_a_task_may_map_again():
    with open_executor(2) as executor:
        assert executor.map(executor.map, [(abs, [(-1,), (-2,)])] * 3) == [[1, 2]] * 3


def test_the_error_is_that_of_the_first_task_not_of_the_quickest():
    second_failed = threading.Event()

    def fail(index):
        if index == 0:
            second_failed.wait(20)
        second_failed.set()
        raise KeyError(index)

    with open_executor(2) as executor:
        with pytest.raises(KeyError, match="0"):
            executor.map(fail, [(0,), (1,)])
        assert executor.map(abs, [(-1,), (-2,)]) == [1, 2]


def test_tasks_see_the_callers_floating_point_settings():
    with open_executor(2) as executor, np.errstate(divide="raise"):
        assert [each["divide"] for each in executor.map(np.geterr, [()] * 2)] == ["raise"] * 2


def test_ctrl_c_returns_while_tasks_run_and_cancels_the_rest():
    both_run, release = threading.Barrier(2), threading.Event()
    started, finished = [], []

    def task(index):
        started.append(threading.current_thread())
        if index < 2 and both_run.wait(20) == 0:
            signal.raise_signal(signal.SIGINT)
        release.wait(20)
        finished.append(index)

    with pytest.raises(KeyboardInterrupt), open_executor(2) as executor:
        executor.map(task, [(index,) for index in range(10)])
    assert finished == []
    release.set()
    for thread in started:
        thread.join(20)
        assert not thread.is_alive()
    assert sorted(finished) == [0, 1]


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True, 10**6])
def test_a_wrong_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers: must be"), open_executor(workers):
        pass


def test_workers_and_a_scheduler_exclude_each_other():
    with pytest.raises(InputError, match="cannot be combined"), open_executor(2, "a scheduler"):
        pass


BLAS_THREADS = """
import json, os, sys
import numpy, threadpoolctl
from netiqc.parallel import open_executor

def threads():
    return [x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"]

before = threads()
with open_executor():
    with open_executor():
        import scipy.linalg
    inside = threads()
print(json.dumps([before, inside, threads(), os.environ["OPENBLAS_NUM_THREADS"]]))
assert "distributed" not in sys.modules
"""


def test_blas_has_one_thread_inside_even_if_it_loads_late():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    output = subprocess.check_output([sys.executable, "-c", BLAS_THREADS], env=environment)
    before, inside, after, variable = json.loads(output)
    if max(before, default=1) == 1:
        pytest.skip("needs two cores and a BLAS that threadpoolctl knows")
    assert set(inside) == {1}
    assert set(after) == set(before)
    assert variable == "2"
