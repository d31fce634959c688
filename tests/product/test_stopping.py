import subprocess
import sys

from tests.support.servers import ROOT

DEAF_ONCE = """
import asyncio, contextlib, signal
from tunnelwatch.cli.services import _serve

async def deaf_once():
    signal.raise_signal(signal.SIGTERM)
    with contextlib.suppress(asyncio.CancelledError):
        await asyncio.Event().wait()
    await asyncio.Event().wait()

async def service():
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(deaf_once())

_serve(service())
"""


def test_sigterm_stops_a_service_even_if_a_task_misses_its_cancellation():
    assert subprocess.run([sys.executable, "-c", DEAF_ONCE], cwd=ROOT, timeout=90).returncode == 0
