"""Keeps a small store of the present format, for every later version to open: python -m testbed.keep_store"""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

from stream.store import alerts, outbox
from stream.store.database import FILE_NAME
from stream.store.migrations import FORMAT_VERSION
from testbed import steady
from testbed.store import desk

STORES = Path(__file__).parents[1] / "tests" / "stream" / "stores"
ACKNOWLEDGED_MS = 1_709_517_600_000

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with desk(folder / "data", steady.write(folder, {}, tables=steady.CO_LIMIT) / "site.toml") as monitor:
            outbox.open_alert_channels(monitor.db, ["mqtt"])
            messages = steady.messages(steady.with_co_episode(), rows_each=60)
            monitor.receive([*messages, ("tunnelwatch/steady/flow", b"{oops")])
            monitor.refresh()
            (entry,) = alerts.entries(monitor.db, "steady")
            alerts.acknowledge(monitor.db, "steady", entry.id, ACKNOWLEDGED_MS)
        with (STORES / f"format-{FORMAT_VERSION}.sqlite.gz").open("xb") as file:
            file.write(gzip.compress((folder / "data" / FILE_NAME).read_bytes(), mtime=0))
