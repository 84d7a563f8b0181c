"""A pool of worker processes that cannot outlive the process that started them."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any

_MOST_PROCESSES = 61  # the limit of ProcessPoolExecutor on Windows


class Processes(ProcessPoolExecutor):
    """A process for each core. They end in mid-job if the pool is shut down, or if this process dies in any way."""

    def __init__(self) -> None:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
        cores = usable or min(os.cpu_count() or 1, _MOST_PROCESSES)
        context = multiprocessing.get_context("spawn")
        # Nothing is ever sent. The workers wait for this end to close, which the system does even after SIGKILL.
        far_end, self._lifeline = context.Pipe(duplex=False)
        with _quiet_tracker():
            super().__init__(cores, context, _start_worker, (far_end,))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Abandon the jobs. If any were cancelled, Python 3.11 would print a traceback as the workers end."""
        self._lifeline.close()
        super().shutdown(wait)


def _start_worker(lifeline: Any) -> None:
    def end_with_the_parent() -> None:
        wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=end_with_the_parent, daemon=True).start()


@contextmanager
def _quiet_tracker() -> Iterator[None]:
    """Settings for Python's resource tracker, a process that starts with the first pool and removes its semaphores.

    It must survive a hang-up, and need not warn that it has tidied up after a process that was killed.
    """
    if sys.platform == "win32":  # which has no tracker
        yield
        return
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        yield
    finally:
        sys.warnoptions.pop()
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
