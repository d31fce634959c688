"""Other cores, and other machines."""

import ctypes
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, TypeVar

from ingest.errors import InputError, OutageError

if TYPE_CHECKING:  # a new worker must reach `follow_parent` without waiting for pandas
    from ingest.files.fast_csv import Mapper

T = TypeVar("T")
A = TypeVar("A")
_TURN_S = 0.0002
_CONNECT_S = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def follow_parent(*lifelines: Connection) -> None:
    """End this process when its parent dies, or closes the other end of a lifeline.

    Ctrl-C reaches the whole group, but is the parent's to handle.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := parent_process():
            wait([parent.sentinel, *lifelines])
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """A pool of processes. An exception ends them at once, since a task may have minutes to go."""
    context = get_context("spawn")
    lifeline, our_end = context.Pipe(duplex=False)
    with lifeline, our_end:
        pool = ProcessPoolExecutor(workers, context, follow_parent, (lifeline,))
        try:
            yield pool
        except BaseException:
            our_end.close()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def threads(workers: int) -> Iterator["Mapper"]:
    """A `map` that starts at once, and keeps a few tasks ahead. The work must mostly let go of the GIL."""
    if workers < 2:
        yield map
        return

    def each_of(function: Callable[[A], T], arguments: Iterable[A]) -> Iterator[T]:
        started = (pool.submit(function, each) for each in arguments)
        return _in_order(deque(islice(started, 2 * workers)), started)

    # Each array operation gives the GIL up, and would wait the usual 5 ms for a busy thread to hand it back.
    usual_s, pool = sys.getswitchinterval(), ThreadPoolExecutor(workers)
    sys.setswitchinterval(_TURN_S)
    try:
        yield each_of
    finally:
        pool.shutdown(cancel_futures=True)
        sys.setswitchinterval(usual_s)
        _give_memory_back()


def _give_memory_back() -> None:
    """What threads have freed stays theirs, and the next stage's memory would come on top."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _in_order(waiting: deque[Future[T]], others: Iterator[Future[T]]) -> Iterator[T]:
    while waiting:
        found = waiting.popleft().result()
        waiting.extend(islice(others, 1))
        yield found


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
