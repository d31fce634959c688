"""The `publish` command."""

import asyncio
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt
import pandas as pd

from analytics.resampling import MINUTE_MS
from ingest.errors import OutageError
from ingest.fields import SAMPLES
from ingest.files.campaign import Campaign, campaign_folders
from ingest.mqtt.broker import Broker
from simulators.campaign import write_campaign
from simulators.loading import scenario_names
from simulators.publisher import as_sample_rows, publish_tables
from tunnelwatch.cli.simulation import ALL, scenarios_named
from tunnelwatch.cli.terminal import progress_bars

Tables = dict[str, pd.DataFrame]


def publish_campaigns(places: list[Path], broker_url: str, speed: float, from_now: bool) -> None:
    """Several start together."""
    broker = Broker.parse(broker_url)
    with TemporaryDirectory(prefix="tunnelwatch-") as scratch:
        campaigns = [Campaign(each) for place in places for each in _folders(place, Path(scratch))]
        tables = [_tables(each, from_now) for each in campaigns]

    async def publish(site: str, own: Tables) -> None:
        async with broker.client() as client:
            await publish_tables(
                client, site, own, speed, lambda done: progress(f"Publishing {site}", done, _rows(own))
            )

    async def together() -> None:
        await asyncio.gather(*(publish(each.site.id, own) for each, own in zip(campaigns, tables, strict=True)))

    try:
        with progress_bars() as progress:
            asyncio.run(together())
    except aiomqtt.MqttError as error:
        raise OutageError(f"{broker}: {error}. Check the broker and publish again: repeats count once.") from error
    for campaign, own in zip(campaigns, tables, strict=True):
        print(*campaign.notes, f"Published {_rows(own):,} rows of {campaign.site.id} to {broker}.", sep="\n")


def _folders(place: Path, scratch: Path) -> list[Path]:
    if place.exists() or str(place) not in (*scenario_names(), ALL):
        return campaign_folders(place)
    scenarios = scenarios_named([str(place)])
    for name, scenario in scenarios.items():
        print(f"There is no folder '{place}', so {name} is simulated, as `tunnelwatch simulate` would.")
        write_campaign(scenario, scratch / name, days=scenario.days, seed=1)
    return [scratch / name for name in scenarios]


def _tables(campaign: Campaign, from_now: bool) -> Tables:
    tables = {feed: campaign.read(feed) for feed in campaign.sources}
    if len(samples := campaign.samples()):
        tables[SAMPLES] = as_sample_rows(samples)
    first_ms = min((table["time_ms"].min() for table in tables.values() if len(table)), default=0)
    shift_ms = (int(time.time() * 1000) - first_ms) // MINUTE_MS * MINUTE_MS * from_now
    return {
        feed: table.assign(**{name: table[name] + shift_ms for name in ("time_ms", "end_ms") if name in table})
        for feed, table in tables.items()
    }


def _rows(tables: Tables) -> int:
    return sum(map(len, tables.values()))
