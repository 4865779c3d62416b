"""One interface for parallel work, on local threads or on a Dask cluster."""

from netiqc.parallel.executor import SERIAL, Executor, Shared, Task
from netiqc.parallel.opening import open_executor

__all__ = ["SERIAL", "Executor", "Shared", "Task", "open_executor"]
