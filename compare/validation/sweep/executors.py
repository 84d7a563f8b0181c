"""Runs jobs in sequence, on every core, or on a Dask cluster. An exception in one job does not stop the others."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, cast

from compare.validation.sweep.processes import Processes
from faultwave import FaultwaveError, __version__
from faultwave.errors import describe_bug

_MOST_RUNNING = 256  # jobs that are submitted and not yet finished
_TIMEOUT = 10.0  # seconds for a scheduler to answer, or to find a worker
_VERSION_ADVICE = f"The scheduler and every worker need faultwave {__version__}."


class Cluster(Executor):
    """A Dask cluster that can report an outage. Dask itself would wait for ever."""

    def __init__(self, client: Any, **options: Any) -> None:
        self._client, self._executor = client, client.get_executor(**options | {"pure": False})
        self._scheduler = "the Dask scheduler" + (f" at {client.scheduler.address}" if client.scheduler else "")
        self._last_activity = time.monotonic()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments, **keywords)
        future.add_done_callback(self._note_activity)
        return future

    def _note_activity(self, future: Future[Any]) -> None:
        self._last_activity = time.monotonic()

    def outage(self) -> str:
        """The reason why no more jobs can finish, or an empty string if the cluster is working."""
        lost = f"the connection to {self._scheduler} was lost. Restart it, or verify the rows without Dask."
        if self._client.status != "running":
            return lost
        try:
            workers = self._client.sync(self._client.nthreads, callback_timeout=_TIMEOUT)
        except Exception:  # Dask has many exception types for a connection that is closed or silent
            return lost
        if workers:
            self._last_activity = time.monotonic()
        elif time.monotonic() - self._last_activity > _TIMEOUT:
            idle = f"has had no workers for {_TIMEOUT:g} s"
            return f"{self._scheduler} {idle}. Start a worker. {_VERSION_ADVICE}"
        return ""

    def withdraw(self) -> None:
        """Cancel these jobs and no others, in the background because a lost scheduler would never answer."""

        def cancel() -> None:
            with suppress(Exception):
                self._executor.shutdown(wait=False)

        if self._client.status == "running":
            threading.Thread(target=cancel, daemon=True).start()


def _watched(executor: Any) -> Executor:
    """A caller's Dask client, or its executor, as a `Cluster`. Any other executor is returned unchanged."""
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed and isinstance(executor, distributed.Client):
        return Cluster(executor)
    if distributed and isinstance(executor, distributed.cfexecutor.ClientExecutor):
        return Cluster(executor._client, **executor._kwargs)
    return cast(Executor, executor)


def run_job(function: Callable[..., Any], *arguments: Any) -> Any:
    """The job's result or its exception. Any exception that a future raises is therefore the executor's."""
    try:
        return function(*arguments)
    except (FaultwaveError, MemoryError) as error:
        return error
    except Exception as error:
        return RuntimeError(describe_bug(error, "simulating a row"))


def _executor_error(error: Exception, executor: Executor) -> RuntimeError:
    """An executor's own exception, explained for the user."""
    if isinstance(error, BrokenExecutor):
        return RuntimeError("a worker process died, possibly because it ran out of memory. Repeat the command.")
    detail = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".: ")
    if isinstance(executor, Cluster):
        return RuntimeError(f"the Dask cluster could not run the simulation ({detail}). {_VERSION_ADVICE}")
    return RuntimeError(f"the executor could not run the simulation ({detail}).")


def _submit(executor: Executor, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
    """The job's future. If the executor refuses the job, the future has that exception."""
    try:
        return executor.submit(run_job, function, *arguments)
    except Exception as error:
        refused = Future[Any]()
        refused.set_exception(error)
        return refused


def completed(
    function: Callable[..., Any], jobs: dict[int, tuple[Any, ...]], executor: Executor | None
) -> Iterator[tuple[int, Any]]:
    """Yield each job's number as the job ends, with the function's result or an exception.

    Every job is accounted for, even if the executor is lost.
    """
    if executor is None:
        yield from ((number, run_job(function, *job)) for number, job in jobs.items())
        return
    executor = _watched(executor)
    waiting, running = list(jobs)[::-1], dict[Future[Any], int]()
    try:
        while waiting or running:
            while waiting and len(running) < _MOST_RUNNING:
                number = waiting.pop()
                running[_submit(executor, function, jobs[number])] = number
            done = wait(running, _TIMEOUT / 10, FIRST_COMPLETED).done
            succeeded = [future for future in done if not future.cancelled() and future.exception() is None]
            for future in succeeded:
                yield running.pop(future), future.result()
            all_well = done and len(succeeded) == len(done)
            outage = executor.outage() if isinstance(executor, Cluster) and not all_well else ""
            if outage:
                yield from ((number, RuntimeError(outage)) for number in [*running.values(), *waiting])
                return
            for future in done.difference(succeeded):
                try:
                    future.result()
                except Exception as error:
                    yield running.pop(future), _executor_error(error, executor)
    finally:
        if running and isinstance(executor, Cluster):
            executor.withdraw()
        elif not isinstance(executor, Processes):  # whose jobs end with the pool
            for future in running:
                future.cancel()


@contextmanager
def all_cores(scheduler: str | None) -> Iterator[Executor]:
    """A process for each core, or the Dask cluster at this address."""
    with Processes() if scheduler is None else _cluster_at(scheduler) as executor:
        yield executor


@contextmanager
def _cluster_at(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise FaultwaveError(
            '--scheduler needs Dask. In the faultwave source folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_TIMEOUT)
    except (OSError, ValueError) as error:
        raise FaultwaveError(f"{address}: no Dask scheduler answers ({error}). Check the address.") from None
    logging.disable(logging.ERROR)  # Dask logs a traceback for each job that it loses
    try:
        yield Cluster(client)
    finally:
        with suppress(Exception):
            client.close(timeout=_TIMEOUT / 5)
        logging.disable(logging.NOTSET)
