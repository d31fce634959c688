"""The screen on a year of history, against three days: python -m benchmarks.history

The year is one simulated week's stored results, repeated.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from simulators.campaign import write_site
from simulators.loading import load_scenario
from simulators.tunnel import Simulation
from testbed import steady
from testbed.servers import Mosquitto, Service, eventually, program
from testbed.store import desk

_WEEK_HOURS, _WEEKS = 168, 52


def _store_of_a_year(folder: Path) -> None:
    write_site(simulation := Simulation(load_scenario("tianjin"), 1), folder)
    tables = {name: each for name, each in simulation.advance(_WEEK_HOURS).tables.items() if name != "samples"}
    with desk(folder / "data", folder / "site.toml") as monitor:
        monitor.receive(steady.messages(tables, 5000, "wujinglu"))
        monitor.refresh()
        for table in ("hours", "results"):
            monitor.db.execute(f"CREATE TEMP TABLE week AS SELECT * FROM {table}")
            for _ in range(_WEEKS):
                monitor.db.execute("UPDATE week SET hour = hour - ?", [_WEEK_HOURS])
                monitor.db.execute(f"INSERT INTO {table} SELECT * FROM week")
            monitor.db.execute("DROP TABLE week")


def main() -> None:
    with TemporaryDirectory() as scratch, sync_playwright() as playwright:
        _store_of_a_year(folder := Path(scratch))
        broker = Mosquitto(folder).start()
        monitor = Service(folder, "run", folder / "site.toml", "--broker", broker.url, "--data", folder / "data")
        try:
            monitor.start()
            eventually(lambda: monitor.json("/api/sites/wujinglu")["clock_ms"])
            browser = playwright.chromium.launch(executable_path=program("chromium"))
            for days in (3, 3, 365):  # the first warms the monitor up
                page, began_s = browser.new_page(), time.monotonic()
                page.goto(f"{monitor.url}/#days={days}")
                page.wait_for_function(
                    f"document.getElementById('history').data?.some(each => each.x.length >= {2 * days})"
                )
                print(f"{days} days: drawn in {time.monotonic() - began_s:.1f} s")
                page.close()
        finally:
            monitor.kill()
            broker.kill()


if __name__ == "__main__":
    main()
