"""The thread pool for large jobs.

numba's own ``parallel=True`` kills forked children or aborts under Python threads, depending on its back end. So
kernels release the GIL and run on threads made for the call. Each costs 0.1 to 0.3 ms, and pays for jobs of a few ms.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable
from threading import Thread
from typing import TypeVar

from ._checks import whole_number
from ._processors import default_threads

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_WORTH_THREADS = 3e-3  # seconds: ten times what a thread may cost
_chosen: int | None = None


def get_num_threads() -> int:
    """The most threads that one call uses.

    By default it is one for each processor that the process may run on, within a container's CPU quota, and no more
    than ``NUMBA_NUM_THREADS`` or, failing that, ``OMP_NUM_THREADS``.

    Examples
    --------
    >>> fq.get_num_threads() >= 1
    True
    """
    return default_threads() if _chosen is None else _chosen


def set_num_threads(count: int | None) -> None:
    """Set the most threads that one call uses, for the whole process. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        1 keeps all work on the calling thread. None restores the default.

    Examples
    --------
    >>> fq.set_num_threads(1)
    >>> fq.get_num_threads()
    1
    >>> fq.set_num_threads(None)
    """
    global _chosen
    _chosen = None if count is None else whole_number(count, "count", minimum=1)


def threads_for(seconds: float) -> int:
    """How many threads a job deserves that would take about this long on one."""
    return get_num_threads() if seconds > _WORTH_THREADS else 1


def run_tasks(function: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int) -> list[Outcome]:
    """``function`` of each task, in order. Ctrl-C waits for the running tasks, so keep each well under a second.

    The calling thread is one of the ``threads``, so little is lost where the others get no processor. After a failure
    no further task begins, and the error of the first task that failed is raised, as it would be on one thread.
    """
    if threads == 1 or sys.is_finalizing():  # Python 3.11 would then wait for ever for a thread to start
        return [function(task) for task in tasks]
    waiting = deque(enumerate(tasks))
    outcomes: dict[int, Outcome] = {}
    errors: dict[int, Exception] = {}

    def work() -> None:
        while not errors:
            try:
                place, task = waiting.popleft()
            except IndexError:
                return
            try:
                outcomes[place] = function(task)
            except Exception as error:
                errors[place] = error

    count, helpers = len(waiting), []
    try:
        for _ in range(min(threads, count) - 1):
            helper = Thread(target=work, name="fastq")
            try:
                helper.start()
            except RuntimeError:  # Python is shutting down, or the system has no thread to spare
                break
            helpers.append(helper)
        work()
    finally:
        waiting.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[min(errors)]
    return [outcomes[place] for place in range(count)]
