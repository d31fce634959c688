import asyncio
import json

import pandas as pd
import pytest

from simulators.publisher import publish_tables


async def test_rows_leave_when_their_devices_would_have_sent_them(monkeypatch):
    sent, clock = [], [0.0]

    class Client:
        async def publish(self, topic, payload, **_):
            sent.append((clock[0], topic, json.loads(payload)))

    async def sleep(seconds):
        clock[0] += seconds

    tables = {
        "flow": pd.DataFrame({"time_ms": [0, 60_000], "velocity_ms": [1.5, None]}),
        "vehicle": pd.DataFrame({"time_ms": [10_500], "id": ["7"]}),
    }
    with monkeypatch.context() as patch:
        patch.setattr(asyncio, "sleep", sleep)
        patch.setattr(asyncio.get_running_loop(), "time", lambda: clock[0])
        await publish_tables(Client(), "here", tables, speed=10)
    assert [at for at, *_ in sent] == pytest.approx([0, (60 - 10.5) / 10, (120 - 10.5) / 10])
    assert [message for _, *message in sent] == [
        ["tunnelwatch/here/vehicle", {"time": "1970-01-01T00:00:10.500Z", "id": "7"}],
        ["tunnelwatch/here/flow", {"time": "1970-01-01T00:00:00Z", "velocity_ms": 1.5}],
        ["tunnelwatch/here/flow", {"time": "1970-01-01T00:01:00Z", "velocity_ms": None}],
    ]
