"""The executor interface, and the executor that runs in the calling thread."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

Result = TypeVar("Result")
Task: TypeAlias = tuple[Any, ...]


class Shared:
    """A handle that stands for a large read-only object among a task's arguments.

    It is resolved only where it is an argument itself, not inside a list or another object.
    The workers keep the object for as long as the handle lives.
    """

    __slots__ = ("__weakref__", "value")

    def __init__(self, value: Any) -> None:
        self.value = value


def run_task(function: Callable[..., Result], task: Task) -> Result:
    """Call ``function`` on the task's arguments, with each handle replaced by its object."""
    return function(*[item.value if isinstance(item, Shared) else item for item in task])


class Executor:
    """Runs independent tasks. This base class runs them in turn, in the calling thread.

    Attributes
    ----------
    workers
        How many tasks can run at once.
    """

    workers: int = 1

    @property
    def local(self) -> "Executor":
        """An executor in this process, for work that is not worth a trip to a cluster."""
        return self

    def share(self, value: Any) -> Shared:
        """Send a large, read-only, picklable object to the workers once.

        Returns
        -------
        Shared
            A handle to put among the arguments of this executor's tasks.
        """
        return Shared(value)

    def map(self, function: Callable[..., Result], tasks: Iterable[Task]) -> list[Result]:
        """Call ``function`` once for each task.

        Parameters
        ----------
        function
            A picklable function that changes none of its arguments: on a cluster it works on
            copies, and runs again if its worker dies.
        tasks
            Tuples of arguments, any of which may be a handle from `share`. Local workers draw
            them one at a time, so what a generator does to make one is parallel work too.

        Returns
        -------
        list
            The results in task order. If tasks fail, the first one's exception is raised.
        """
        return [run_task(function, task) for task in tasks]


SERIAL = Executor()
