import operator
import os
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from support import remote_tasks
from support.cluster import cluster, running_cluster, wait_until  # noqa: F401

from netiqc.errors import InputError
from netiqc.parallel import SERIAL, connection, open_executor


@pytest.fixture(scope="module")
def executor(cluster):  # noqa: F811
    with open_executor(scheduler=cluster.address) as opened:
        yield opened


@pytest.fixture
def reserved_address():
    """A loopback port that this test holds, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def gated_tasks(executor, folder, count):
    folder.mkdir()
    table = executor.share(np.arange(count) ** 2)
    return [(table, index, str(folder)) for index in range(count)]


def started_by(folder):
    """A process that runs one of the gated tasks, once one has begun."""
    wait_until(lambda: any(folder.glob("*.*")))
    return int(next(folder.glob("*.*")).suffix[1:])


def test_the_test_cluster_listens_only_on_loopback(cluster):  # noqa: F811
    for process in [cluster.scheduler, *cluster.workers]:
        sockets = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_results_equal_those_of_a_serial_run(executor):
    rng = np.random.default_rng(0)
    handle = executor.share(rng.normal(size=(30, 30)))
    tasks = [(handle, rng.normal(size=30)) for _ in range(7)]
    results = executor.map(np.linalg.solve, tasks)
    np.testing.assert_array_equal(results, SERIAL.map(np.linalg.solve, tasks))
    assert all(each.flags.writeable for each in results)
    assert executor.map(abs, []) == []


def test_every_worker_takes_part(executor, cluster):  # noqa: F811
    assert executor.workers == 2
    assert set(executor.map(os.getpid, [()] * 4)) == {each.pid for each in cluster.workers}


def test_arguments_that_look_like_dask_tasks_stay_data(executor):
    assert executor.map(lambda x: x, [((abs, -1),), ("key",)]) == [(abs, -1), "key"]


def test_the_first_failed_task_gives_its_own_error(executor):
    with pytest.raises(InputError) as caught:
        executor.map(remote_tasks.refuse_from, [(3, number) for number in range(8)])
    assert str(caught.value) == "task 3: too large"


def test_a_shared_object_arrives_once_and_goes_with_its_handle(executor):
    handle = executor.share(remote_tasks.Tracked(5))
    first = executor.map(remote_tasks.arrival, [(handle,)] * 4)
    assert executor.map(remote_tasks.arrival, [(handle,)] * 4) == first
    assert executor.map(remote_tasks.copies_alive, [()] * 2) == [1, 1]
    del handle
    wait_until(lambda: executor.map(remote_tasks.copies_alive, [()] * 2) == [0, 0], 20)


def test_ctrl_c_returns_while_tasks_run(executor, tmp_path):
    folder = tmp_path / "gate"
    tasks = gated_tasks(executor, folder, 2)

    def interrupt():
        started_by(folder)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        executor.map(remote_tasks.entry_after_gate, tasks)
    (folder / "open").touch()
    assert executor.map(abs, [(-1,), (-2,)]) == [1, 2]


def test_another_version_on_the_workers_is_refused(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr("netiqc.parallel.remote.installed_version", lambda: "0.0.0")
    with (
        pytest.raises(InputError, match=r"not 0\.0\.0.*same versions"),
        open_executor(scheduler=cluster.address),
    ):
        pass


def test_a_cluster_that_loses_its_processes_one_by_one(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_WORKER_SECONDS", 0.2)
    with running_cluster(tmp_path, workers=0) as own, ThreadPoolExecutor(1) as caller:
        with pytest.raises(InputError, match="no workers"), open_executor(scheduler=own.address):
            pass
        own.add_workers(2)
        with open_executor(scheduler=own.address) as executor:
            # Only the first task uses this object, so only the worker that dies holds it.
            private = executor.share([10, 20])
            assert executor.map(operator.getitem, [(private, 1), ([7], 0)]) == [20, 7]
            folder = tmp_path / "one dies"
            tasks = gated_tasks(executor, folder, 5)
            running = caller.submit(executor.map, remote_tasks.entry_after_gate, tasks)
            own.kill_worker(started_by(folder))
            (folder / "open").touch()
            assert running.result(60) == [0, 1, 4, 9, 16]
            assert executor.map(operator.getitem, [(private, 0), (private, 1)]) == [10, 20]

            # The last worker dies, and a new one comes in time.
            folder = tmp_path / "the last dies"
            tasks = gated_tasks(executor, folder, 3)
            running = caller.submit(executor.map, remote_tasks.entry_after_gate, tasks)
            own.kill_worker(started_by(folder))
            (folder / "open").touch()
            own.add_workers(1)
            assert running.result(60) == [0, 1, 4]
            assert executor.map(operator.getitem, [(private, 1), (private, 0)]) == [20, 10]
            assert executor.workers == 2

            # None comes.
            monkeypatch.setattr(connection, "OUTAGE_SECONDS", 2.0)
            folder = tmp_path / "none comes"
            tasks = gated_tasks(executor, folder, 2)
            running = caller.submit(executor.map, remote_tasks.entry_after_gate, tasks)
            own.kill_worker(started_by(folder))
            with pytest.raises(InputError, match="lost all its workers"):
                running.result(60)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_a_scheduler_that_freezes_or_dies_gives_an_error(tmp_path, monkeypatch):
    with (
        running_cluster(tmp_path, workers=1) as own,
        ThreadPoolExecutor(1) as caller,
        open_executor(scheduler=own.address) as executor,
    ):
        tasks = gated_tasks(executor, tmp_path / "gate", 2)
        running = caller.submit(executor.map, remote_tasks.entry_after_gate, tasks)
        started_by(tmp_path / "gate")
        with monkeypatch.context() as patch:
            patch.setattr(connection, "OUTAGE_SECONDS", 0.5)
            own.scheduler.send_signal(signal.SIGSTOP)
            with pytest.raises(InputError, match="has not answered"):
                running.result(60)
        own.scheduler.send_signal(signal.SIGCONT)

        running = caller.submit(executor.map, remote_tasks.entry_after_gate, tasks)
        with pytest.raises(TimeoutError):
            running.result(0.3)
        own.scheduler.kill()
        with pytest.raises(InputError, match="connection was lost"):
            running.result(60)


def test_an_unreachable_scheduler_is_named(reserved_address, monkeypatch, capfd):
    pytest.importorskip("distributed")
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with (
        pytest.raises(InputError, match=f"{reserved_address}: cannot be reached"),
        open_executor(scheduler=reserved_address),
    ):
        pass
    assert "Traceback" not in capfd.readouterr().err


def test_a_missing_dask_is_explained(reserved_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"), open_executor(scheduler=reserved_address):
        pass


@pytest.mark.parametrize("address", ["", "tcp://", "two words", "127.0.0.1:99999", 8786])
def test_a_malformed_address_is_refused(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)  # nothing here may connect
    with pytest.raises(InputError, match="not an address"), open_executor(scheduler=address):
        pass
