"""Where work is done: in processes on this machine, or on a Dask cluster."""

import asyncio
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import joblib
from joblib.externals import loky

from invlib import compiled
from invrun import provenance
from invrun.errors import StudyError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 5
PATIENCE_SECONDS = 120  # for a cluster that has no workers


def cores(jobs: int | None) -> int:
    """How many cores to use: ``jobs``, else INVLIB_JOBS, else all; never more than there are."""
    available: int = joblib.cpu_count()
    return min(compiled.threads(jobs), available)


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that keeps a child process, and its libraries, to its share of cores."""
    libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    limits = {f"{library}_NUM_THREADS": "1" for library in libraries}
    return limits | {"VECLIB_MAXIMUM_THREADS": "1", "INVLIB_JOBS": str(threads)}


@dataclass(frozen=True)
class Workers:
    """An executor, and a function that tells how many tasks it can run at once just now."""

    executor: futures.Executor
    capacity: Callable[[], int]

    def map(
        self, function: Callable[[Item], Answer], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Answer]]:
        """Yield answers as they finish. Only a few are ever in flight, so memory stays flat."""
        waiting = iter(items)
        running: dict[futures.Future[Answer], Item] = {}
        while True:
            room = max(0, 2 * self.capacity() - len(running))
            for item in islice(waiting, room):
                running[self.executor.submit(function, item)] = item
            if not running:
                return
            futures.wait(running, timeout=2, return_when=futures.FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                item = running.pop(future)
                try:
                    answer = future.result()
                except provenance.DifferentCodeError:
                    raise
                except futures.CancelledError:
                    raise StudyError("lost contact with the scheduler") from None
                except Exception as error:
                    raise StudyError(f"{item} failed: {type(error).__name__}: {error}") from error
                yield item, answer


@contextmanager
def local(jobs: int) -> Iterator[Workers]:
    """One single-threaded process for each job. They start with the first task."""
    executor = loky.ProcessPoolExecutor(
        jobs, initializer=_follow, initargs=(os.getpid(),), env=thread_limits(1)
    )
    try:
        yield Workers(executor, lambda: jobs)
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere the parent's number does not change when it ends
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """The workers of a running Dask scheduler, which must have the same code as this process."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install invlib's cluster extra (pip install distributed)"
        ) from None
    if not address.strip():
        raise ValueError(f"--scheduler must be an address such as tcp://HOST:8786, not {address!r}")

    async def knock() -> None:
        security = distributed.Security().get_connection_args("client")
        (await distributed.comm.connect(address, CONNECT_SECONDS, **security)).abort()

    try:
        # The client would wait for ever on a port that accepts a connection and says nothing.
        asyncio.run(asyncio.wait_for(knock(), CONNECT_SECONDS))
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds"
        ) from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"--scheduler {address!r} is not a usable address: {error}") from None
    try:
        _check_code(client)
        yield Workers(client.get_executor(pure=False), lambda: _threads(client, address))
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _check_code(client: Any) -> None:
    """Refuse at once the workers that are there now. Each block checks its worker again."""
    for worker, theirs in client.run(provenance.numerical_code, on_error="return").items():
        if not isinstance(theirs, Exception):
            provenance.require_same(provenance.numerical_code(), theirs, f"worker {worker}")
        elif not isinstance(theirs, OSError):  # a worker that has just left is no objection
            raise provenance.DifferentCodeError(f"worker {worker} cannot run invlib: {theirs}")


def _threads(client: Any, address: str) -> int:
    """The cluster's threads, waiting a while if it has none."""
    for waited in range(PATIENCE_SECONDS):
        try:
            threads: int = sum(client.nthreads(callback_timeout=PATIENCE_SECONDS).values())
        except (OSError, AttributeError):  # a client that has given up has no scheduler to ask
            raise StudyError(f"lost contact with the scheduler at {address}") from None
        if threads:
            return threads
        if not waited:
            print(f"Waiting for workers to join {address}", file=sys.stderr)
        time.sleep(1)
    raise StudyError(f"the scheduler at {address} had no workers for {PATIENCE_SECONDS} seconds")
