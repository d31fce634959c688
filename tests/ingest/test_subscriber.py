import asyncio
from contextlib import asynccontextmanager, suppress

from ingest.mqtt.broker import Broker
from ingest.mqtt.subscriber import CommitError, Subscriber


async def until(check):
    async with asyncio.timeout(60):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


@asynccontextmanager
async def subscribed(mosquitto, commit):
    subscriber = Subscriber(Broker.parse(mosquitto.url), "tester", {"t/#": 1}, commit)
    task = asyncio.create_task(subscriber.run())
    await until(lambda: subscriber.problem is None)
    yield subscriber
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


def keeping(payloads):
    async def commit(messages):
        payloads.extend(payload for _, payload in messages)

    return commit


async def test_what_was_not_committed_comes_again_and_what_was_does_not(mosquitto):
    offered, second, third = [], [], []

    async def never_finishes(messages):
        offered.extend(messages)
        await asyncio.Event().wait()

    async with subscribed(mosquitto, never_finishes):
        mosquitto.publish([("t/a", b"1")])
        await until(lambda: offered)
        await asyncio.sleep(0.2)  # time for an automatic acknowledgement to leave, if there were one
    mosquitto.publish([("t/a", b"2")])
    async with subscribed(mosquitto, keeping(second)):
        await until(lambda: b"2" in second)
        await asyncio.sleep(0.2)
    async with subscribed(mosquitto, keeping(third)):
        mosquitto.publish([("t/a", b"3")])
        await until(lambda: b"3" in third)
    assert (second, third) == ([b"1", b"2"], [b"3"])


async def test_a_failed_commit_is_tried_again(mosquitto):
    attempts = []

    async def fails_once(messages):
        attempts.append(messages)
        if len(attempts) == 1:
            raise CommitError("the disk is full")

    async with subscribed(mosquitto, fails_once):
        mosquitto.publish([("t/a", b"1")])
        await until(lambda: len(attempts) == 2)
    assert attempts == [[("t/a", b"1")]] * 2


async def test_it_reconnects_when_the_broker_comes_back(mosquitto):
    payloads = []
    async with subscribed(mosquitto, keeping(payloads)) as subscriber:
        mosquitto.stop()
        await until(lambda: subscriber.problem)
        mosquitto.start()
        await until(lambda: subscriber.problem is None)
        mosquitto.publish([("t/a", b"back")])
        await until(lambda: payloads)
    assert payloads == [b"back"]
