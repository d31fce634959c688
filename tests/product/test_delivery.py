"""Emptying the outbox, to real Mosquitto."""

import asyncio
import json
from contextlib import closing

import pytest

from ingest.mqtt.broker import Broker
from stream.store import outbox
from stream.store.database import connect
from stream.store.opening import claimed
from testbed.servers import eventually
from tunnelwatch.outlets.delivery import NotNowError, deliver
from tunnelwatch.outlets.mqtt import results_channel


@pytest.mark.parametrize(("failing", "sizes"), [(None, [8, 8, 4]), (2, [8, 8, 1, 8, 3])])
def test_many_sites_results_go_out_in_bundles_and_singly_after_a_failure(tmp_path, mosquitto, failing, sizes):
    channel, tried = results_channel(Broker.parse(mosquitto.url)), []
    publish = channel.send

    async def send(payload):
        tried.append(len(json.loads(payload)))
        if len(tried) == failing:
            raise NotNowError("the line is slow")
        await publish(payload)

    async def empty(db):
        delivering = asyncio.create_task(deliver(tmp_path / "data", channel))
        await asyncio.to_thread(eventually, lambda: not outbox.waiting(db))
        delivering.cancel()

    channel.send = send
    with claimed(tmp_path / "data"), closing(connect(tmp_path / "data")) as db:
        for site in range(20):
            payload = json.dumps({f"tunnelwatch/t{site}/results/whole/pm25": {"value": site}}).encode()
            outbox.queue(db, [outbox.Outgoing(channel.name, f"t{site}", payload)])
        asyncio.run(empty(db))
    with mosquitto.listening("tunnelwatch/+/results/#") as retained:
        eventually(lambda: len(retained) == 20)
    assert (sorted(each["value"] for each in retained), tried) == (list(range(20)), sizes)
