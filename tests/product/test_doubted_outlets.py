"""A doubt reaches real InfluxDB and MQTT's results, and leaves them again."""

import json

import pandas as pd

from ingest.feeds import RESULTS
from stream.live.site import LiveSite
from stream.store import outbox, settings
from testbed import steady
from testbed.findings import CORRECTED_FLOW, biased_flowmeter, by_day
from testbed.store import desk
from tunnelwatch import api
from tunnelwatch.live.sites import load_sites
from tunnelwatch.outlets.archive import Archive
from tunnelwatch.outlets.composer import Composer
from tunnelwatch.outlets.influx import Influx
from tunnelwatch.outlets.points import CHANNEL


def doubts_in(influxd):
    rows = influxd.rows("SELECT * FROM hourly")
    return {(row["time"], row["quantity"], row["method"]): row["doubt"] for row in rows if row["doubt"]}


def test_earlier_hours_get_a_doubt_and_lose_it(tmp_path, influxd):
    feeds, database = steady.lively(hours=3 * 24), Influx(influxd.address)
    site_file = steady.write(tmp_path / "site", feeds) / "site.toml"

    def deliver(monitor):
        """Returns the doubt in the newest NOx result for MQTT."""
        monitor.refresh()
        waiting = outbox.oldest(monitor.db, CHANNEL, 10_000)
        database.send_all(list(waiting.values()), lambda done: None)
        outbox.done(monitor.db, waiting)
        (retained,) = outbox.oldest(monitor.db, RESULTS, 10).values()
        return json.loads(retained)[f"tunnelwatch/steady/{RESULTS}/whole/nox"]["doubt"]

    with biased_flowmeter(), desk(tmp_path / "data", site_file) as monitor:
        monitor.live = LiveSite(monitor.db, monitor.site, Composer(influx=True))
        on_mqtt = []
        for day in by_day(feeds):
            monitor.receive(steady.messages(day, 2000))
            on_mqtt.append(deliver(monitor))
        assert on_mqtt == ["", "", "flowmeter reads 18 % high"]
        archive = Archive()
        exported = api.stored(tmp_path / "data", lambda *_: None, archive.add_hours)
        rows = exported.results().hourly.dropna(subset="doubt").itertuples()
        wanted = {(int(row.time.timestamp() * 1000), row.quantity, row.method): row.doubt for row in rows}
        assert pd.Timestamp(min(wanted)[0], unit="ms", tz="UTC") == steady.START
        assert doubts_in(influxd) == wanted

        site_file.write_text(site_file.read_text() + CORRECTED_FLOW)
        settings.renew(monitor.db, load_sites([site_file])[0][0])
        assert (deliver(monitor), doubts_in(influxd)) == ("", {})

    archive.add_totals(*exported.records)
    database.send_all(archive.payloads, lambda done: None)
    assert doubts_in(influxd) == wanted
