"""Other cores, and other machines."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from multiprocessing import get_context, parent_process
from multiprocessing.pool import AsyncResult, ThreadPool
from typing import TypeVar

from ingest.errors import InputError, OutageError

T = TypeVar("T")
A = TypeVar("A")
_TURN_S = 0.0002
_CONNECT_S = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def follow_parent() -> None:
    """Ctrl-C reaches the whole group, but is the parent's to handle. If the parent dies, so does this process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    pool = ProcessPoolExecutor(workers, get_context("spawn"), follow_parent)
    try:
        yield pool
    except BaseException:
        for process in list(pool._processes.values()):  # a task may have minutes to go
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def spread(workers: int, function: Callable[[A], T], arguments: Iterable[A]) -> Iterator[T]:
    """As `map`, on threads, with only a few tasks waiting at a time. The work must mostly let go of the GIL."""
    tasks = iter(arguments)
    first = list(islice(tasks, 2))
    if workers < 2 or len(first) < 2:
        yield from map(function, chain(first, tasks))
        return
    with _quick_turns(), ThreadPool(workers) as pool:  # unlike an executor's, its threads do not hold up Ctrl-C
        waiting: deque[AsyncResult[T]] = deque()
        for each in chain(first, tasks):
            waiting.append(pool.apply_async(function, [each]))
            if len(waiting) > workers:
                yield waiting.popleft().get()
        while waiting:
            yield waiting.popleft().get()


@contextmanager
def _quick_turns() -> Iterator[None]:
    """Each array operation gives the GIL up, and would wait the usual 5 ms for a busy thread to hand it back."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """A Dask scheduler's workers. It gives a lost worker's tasks to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, here and on the workers: install Tunnelwatch with '[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S)
    except ValueError as error:
        raise InputError(f"--scheduler: '{address}' is no address. Write it as tcp://HOST:8786.") from error
    except OSError as error:
        raise OutageError(
            f"--scheduler: there is no answer from {address}. Check that `dask scheduler` runs there."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, _CONNECT_S)
        except TimeoutError as error:
            raise OutageError(
                f"--scheduler: {address} has no worker. Start one with `dask worker {address}`."
            ) from error
        yield client.get_executor(pure=False)
