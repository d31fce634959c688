import multiprocessing
import os
import time

import pytest

from tunnelwatch.runtime.workers import local_pool


def test_an_interruption_ends_the_workers_without_waiting_for_their_tasks():
    others, tasks = set(multiprocessing.active_children()), []

    def interrupted():
        with local_pool(1) as pool:
            assert pool.submit(os.getpid).result() != os.getpid()
            tasks.append(pool.submit(time.sleep, 120))
            while not tasks[0].running():
                time.sleep(0.01)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert "terminated abruptly" in str(tasks[0].exception())
    assert set(multiprocessing.active_children()) <= others
