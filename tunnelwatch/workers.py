"""Other cores, and other machines."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from multiprocessing import get_context, parent_process
from typing import TypeVar

from ingest.errors import InputError, OutageError

T = TypeVar("T")
_WORTH_SPREADING = 4  # tasks: a process takes a second or two to start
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


def spread(workers: int, function: Callable[..., T], *arguments: Iterable[object]) -> Iterator[T]:
    """As `map`, with only a few tasks waiting at a time."""
    tasks = zip(*arguments, strict=True)
    first = list(islice(tasks, _WORTH_SPREADING))
    if workers < 2 or len(first) < _WORTH_SPREADING:
        yield from (function(*each) for each in chain(first, tasks))
        return
    with local_pool(workers) as pool:
        waiting: deque[Future[T]] = deque()
        for each in chain(first, tasks):
            waiting.append(pool.submit(function, *each))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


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
