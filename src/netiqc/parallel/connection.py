"""A connection to a Dask scheduler on which no wait lasts for ever."""

import asyncio
import logging
import re
import time
import warnings
from collections.abc import Callable, Coroutine
from concurrent import futures
from contextlib import suppress
from typing import Any

from netiqc.errors import InputError

CONNECT_SECONDS = 4.0
FIRST_WORKER_SECONDS = 4.0
OUTAGE_SECONDS = 30.0  # how long a run outlasts a silent scheduler, or having no workers
POLL_SECONDS = 0.5
WORKERS_KEEP_FAILING = "several workers in turn failed on the same task; they may lack memory"

_ADDRESS = re.compile(r"([a-z]+://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")
# These log tracebacks for faults that are reported here in one line.
_LOGGERS = ("distributed", "distributed.client")


class Connection:
    """A Dask client that reports every fault of the cluster as an `InputError`.

    Attributes
    ----------
    threads
        The number of threads of each worker that takes tasks, as of the last `refresh`.
    """

    def __init__(self, address: str) -> None:
        match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
        if match is None or not 0 < int(match["port"]) < 65536:
            raise InputError(f"{address!r} is not an address like tcp://HOST:8786", "scheduler")
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a cluster needs Dask: install it with pip install 'dask[distributed]'", "scheduler"
            ) from None
        self._place = f"scheduler {address}"
        self.threads: dict[str, int] = {}
        self._refreshed = -float("inf")
        self._levels = {name: logging.getLogger(name).level for name in _LOGGERS}
        for name in _LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._client: Any = None
        try:
            try:
                self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                raise self.fault(
                    f"cannot be reached ({_brief(error)}); is `dask scheduler` running there?"
                ) from None
            # By default the client holds each message back for 10 ms, to send several at once.
            self._client.scheduler_comm.interval = 0.001
            if not self._find_workers(FIRST_WORKER_SECONDS):
                raise self.fault(f"has no workers; start one with `dask worker {address}`")
        except BaseException:
            self.close()
            raise

    def fault(self, cause: str) -> InputError:
        """The error for a fault of this cluster."""
        return InputError(cause, self._place)

    def refresh(self) -> None:
        """Bring `threads` up to date if it is stale, waiting for a worker if there is none."""
        stale = time.monotonic() - self._refreshed >= POLL_SECONDS
        if stale and not self._find_workers(OUTAGE_SECONDS):
            raise self.fault(
                "lost all its workers (they ended, or paused for lack of memory), "
                f"and none came within {OUTAGE_SECONDS:g} s"
            )

    def submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a call on this worker, or on another if it is gone. Returns a Dask future."""
        self._require_connected()
        try:
            with warnings.catch_warnings():
                # The scheduler is meant to hold the data, to send them again after a loss.
                warnings.filterwarnings("ignore", "Sending large graph")
                return self._client.submit(
                    function, *arguments, pure=False, workers=[worker], allow_other_workers=True
                )
        except Exception as error:
            raise self._explain(error) from None

    def gather(self, pending: list[Any], keep_waiting: Callable[[], bool]) -> list[Any] | None:
        """The results of Dask futures, or None as soon as ``keep_waiting`` says no."""

        async def fetch() -> Any:
            return await self._client.gather(pending, asynchronous=True)

        gathering = self._start(fetch)
        try:
            while not futures.wait([gathering], POLL_SECONDS).done:
                self.refresh()
                if not keep_waiting():
                    return None
            try:
                return gathering.result()
            except Exception as error:
                raise self._explain(error) from None
        finally:
            gathering.cancel()

    def close(self) -> None:
        """Disconnect, which frees all that this client has on the cluster."""
        if self._client is not None:
            with suppress(Exception):  # the scheduler may be gone
                self._client.close(timeout=1)
        for name, level in self._levels.items():
            logging.getLogger(name).setLevel(level)

    def _start(self, request: Callable[[], Coroutine[Any, Any, Any]]) -> futures.Future[Any]:
        self._require_connected()
        return asyncio.run_coroutine_threadsafe(request(), self._client.loop.asyncio_loop)

    def _find_workers(self, patience: float) -> bool:
        async def ask() -> Any:
            return await self._client.scheduler.ncores_running()

        deadline = time.monotonic() + patience
        while True:
            asking = self._start(ask)
            silent_until = time.monotonic() + OUTAGE_SECONDS
            try:
                while not futures.wait([asking], POLL_SECONDS).done:
                    self._require_connected()
                    if time.monotonic() > silent_until:
                        raise self.fault(f"has not answered for {OUTAGE_SECONDS:g} s")
                if asking.cancelled() or asking.exception():
                    raise self._lost()
                threads = asking.result()
            finally:
                asking.cancel()
            if threads:
                self.threads = dict(sorted(threads.items()))
                self._refreshed = time.monotonic()
                return True
            if time.monotonic() > deadline:
                return False
            time.sleep(POLL_SECONDS / 5)

    def _require_connected(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> InputError:
        return self.fault("the connection was lost during the run")

    def _explain(self, error: Exception) -> InputError:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return self.fault(WORKERS_KEEP_FAILING)
        if self._client.status != "running" or isinstance(error, OSError | futures.CancelledError):
            return self._lost()
        return self.fault(
            f"cannot run the work ({_brief(error)}); the scheduler and every worker need the same "
            "versions of Python, netiqc and Dask as this machine"
        )


def _brief(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]
