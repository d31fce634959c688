"""Reading the broker's socket in bursts, against real Mosquitto."""

import asyncio
import random

from ingest.mqtt.broker import Broker
from testbed.servers import Mosquitto

UNLIMITED = "max_queued_messages 0\nmax_inflight_messages 0\n"


def received(broker, payloads):
    """What came of a backlog, and the most messages that one turn of the event loop brought."""

    async def receive():
        async with Broker.parse(broker.url).client() as client:
            await client.subscribe("t", 1)
            broker.publish([("t", each) for each in payloads])  # blocks the loop, so that they pile up
            largest = 0
            async with asyncio.timeout(60):
                while (before := len(client.messages)) < len(payloads):
                    await asyncio.sleep(0)
                    largest = max(largest, len(client.messages) - before)
            return [(await anext(client.messages)).payload for _ in payloads], largest

    return asyncio.run(receive())


def test_messages_of_any_size_come_whole_and_in_order_with_none_left_behind(tmp_path, started):
    chance = random.Random(1)
    sizes = [3_000_000, *chance.choices([0, 1, 120, 130, 16_370, 16_384, 40_000], k=300), 1]
    payloads = [chance.randbytes(each) for each in sizes]
    assert received(started(Mosquitto(tmp_path, UNLIMITED)), payloads)[0] == payloads


def test_a_flood_is_taken_in_bursts(tmp_path, started):
    payloads = [b"%100d" % each for each in range(5000)]
    found, largest = received(started(Mosquitto(tmp_path, UNLIMITED)), payloads)
    assert found == payloads
    assert 100 < largest <= 500
