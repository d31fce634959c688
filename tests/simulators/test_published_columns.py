import json

import pandas as pd

from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from simulators.publisher import publish_tables
from testbed.tunnels import real_traffic_tunnels


async def test_the_publisher_sends_each_vehicles_speed_and_direction(tmp_path):
    sent = []

    class Client:
        async def publish(self, topic, payload, **_):
            rows = json.loads(payload)
            sent.extend(rows if isinstance(rows, list) else [rows])

    write_campaign(real_traffic_tunnels()["Two-way"], tmp_path, days=1, seed=1)
    await publish_tables(Client(), "here", {"vehicle": Campaign(tmp_path).read("vehicle")}, speed=0)
    columns = ["time", "speed_kmh", "direction"]
    assert pd.DataFrame(sent)[columns].equals(pd.read_csv(tmp_path / "vehicles.csv")[columns])
