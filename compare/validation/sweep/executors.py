"""Running jobs one by one, on every core or on a Dask cluster, so that one that raises loses no others."""

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from faultwave import FaultwaveError, __version__
from faultwave.errors import describe_bug

_IN_FLIGHT = 256
_PATIENCE = 10.0  # seconds for a scheduler to answer, or to find a worker
_NEEDS = f"The scheduler and every worker need faultwave {__version__}."


class Cluster(Executor):
    """A Dask cluster that can be asked whether to go on waiting, since Dask itself would wait for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._executor, self.address = client, client.get_executor(pure=False), address
        self._had_workers = time.monotonic()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments, **keywords)
        future.add_done_callback(self._heard)
        return future

    def _heard(self, future: Future[Any]) -> None:
        self._had_workers = time.monotonic()

    def trouble(self) -> str:
        """Why no more jobs will end; empty if they may."""
        lost = f"the Dask scheduler at {self.address} was lost. Start it again, or leave out --scheduler."
        if self._client.status != "running":
            return lost
        try:
            workers = self._client.sync(self._client.nthreads, callback_timeout=_PATIENCE)
        except Exception:  # Dask has many kinds for a connection that is closed or silent
            return lost
        if workers:
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > _PATIENCE:
            return f"the Dask scheduler at {self.address} has had no workers for {_PATIENCE:g} s. Start one. {_NEEDS}"
        return ""


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """Runs where the job does, so that whatever a future raises is the executor's doing and not the job's."""
    try:
        return function(*arguments)
    except (FaultwaveError, MemoryError) as error:
        return error
    except Exception as error:
        return RuntimeError(describe_bug(error, "simulating a row"))


def _not_run(error: Exception, executor: Executor) -> RuntimeError:
    """What an executor's own exception means to the user."""
    if isinstance(error, BrokenExecutor):
        return RuntimeError("a worker process died, perhaps for want of memory. Run it again.")
    detail = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".: ")
    if isinstance(executor, Cluster):
        return RuntimeError(f"the Dask cluster could not run it ({detail}). {_NEEDS}")
    return RuntimeError(f"the executor could not run it ({detail}).")


def completed(
    function: Callable[..., Any], jobs: dict[int, tuple[Any, ...]], executor: Executor | None
) -> Iterator[tuple[int, Any]]:
    """As each job ends: its number, and what the function returned for its arguments, or else an exception.

    Every job is accounted for, even if the executor is lost.
    """
    if executor is None:
        yield from ((number, _attempt(function, *job)) for number, job in jobs.items())
        return
    waiting, running = list(jobs)[::-1], dict[Future[Any], int]()
    try:
        while waiting or running:
            while waiting and len(running) < _IN_FLIGHT:
                number = waiting.pop()
                try:
                    running[executor.submit(_attempt, function, *jobs[number])] = number
                except Exception as error:
                    refused = Future[Any]()
                    refused.set_exception(error)
                    running[refused] = number
            done = wait(running, _PATIENCE / 10, FIRST_COMPLETED).done
            succeeded = [future for future in done if not future.cancelled() and future.exception() is None]
            for future in succeeded:
                yield running.pop(future), future.result()
            all_well = done and len(succeeded) == len(done)
            trouble = executor.trouble() if isinstance(executor, Cluster) and not all_well else ""
            if trouble:
                yield from ((number, RuntimeError(trouble)) for number in [*running.values(), *waiting])
                return
            for future in done.difference(succeeded):
                try:
                    future.result()
                except Exception as error:
                    yield running.pop(future), _not_run(error, executor)
    finally:
        if not isinstance(executor, Cluster):  # its jobs end with its client, and cancelling waits for an answer
            for future in running:
                future.cancel()


@contextmanager
def all_cores(scheduler: str | None) -> Iterator[Executor]:
    """A process for each core, or the Dask cluster at this address."""
    if scheduler is not None:
        with _cluster_at(scheduler) as cluster:
            yield cluster
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else min(os.cpu_count() or 1, 61)
    # Ctrl-C is the parent's to handle.
    pool = ProcessPoolExecutor(
        cores, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster_at(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise FaultwaveError('a scheduler needs Dask. In the clone, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise FaultwaveError(f"{address}: no Dask scheduler answers ({error}). Check the address.") from None
    logging.disable(logging.ERROR)  # Dask logs a traceback for each job that it loses
    try:
        yield Cluster(client, address)
    finally:
        with suppress(Exception):
            client.close(timeout=_PATIENCE / 5)
        logging.disable(logging.NOTSET)
