"""One interface for parallel work, on local threads or on a Dask cluster."""

from netiqc.parallel.executor import SERIAL, Executor, Shared
from netiqc.parallel.opening import open_executor

__all__ = ["SERIAL", "Executor", "Shared", "open_executor"]
