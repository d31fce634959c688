"""A seeded run of faults against a real monitor and a real Mosquitto. The benchmark runs a longer one."""

import random
import signal
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd

import tunnelwatch
from stream.store.database import FILE_NAME
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.servers import Mosquitto, Service, drain, eventually

_ROWS_EACH = 7
_VEHICLES = "tunnelwatch/steady/vehicle"


def traffic_with_traps(hours, seed):
    """Some vehicles share their second with another, and the camera's ids start again from zero every 500."""
    feeds = steady.lively(hours, seed)
    vehicles = pd.concat([feeds["vehicles"], feeds["vehicles"][::9].assign(plate="TRUCK1")])
    vehicles = vehicles.sort_values("time", kind="stable", ignore_index=True)
    return feeds | {"vehicles": vehicles.assign(id=np.arange(len(vehicles)) % 500)}


class FaultRun:
    FAULTS = (
        "killed_at_a_random_moment",
        "killed_between_receipt_and_commit",
        "killed_while_starting",
        "stopped_and_away",
        "broker_restarted",
        "broker_forgets_the_session",
        "site_added",
    )

    def __init__(self, folder, seed):
        self.folder, self.seed, self.random = folder, seed, random.Random(seed)
        self.site_file = steady.write(folder / "site", {}) / "site.toml"
        self.broker = Mosquitto(
            folder, f"user root\npersistence true\npersistence_location {folder}/\nmax_queued_messages 1000000\n"
        )
        self.monitor = Service(folder, "run", self.site_file, "--broker", self.broker.url, "--data", folder / "data")
        self.never_delivered, self.sites, self.counts = set(), ["steady"], Counter()

    def run(self, hours, rounds):
        """Every fault once in each round. Raises AssertionError unless the results equal the replay."""
        feeds = traffic_with_traps(hours, self.seed)
        messages = steady.messages(feeds, _ROWS_EACH)
        faults = [each for _ in range(rounds) for each in self.random.sample(self.FAULTS, len(self.FAULTS))]
        with ExitStack() as stack:
            for process in (self.broker, self.monitor):
                stack.callback(process.kill)
                process.start()
            retained = next(each for each in messages if each[0] == _VEHICLES)
            self.broker.publish([retained], retain=True)
            drain(self.broker, self.monitor, "steady")
            messages.remove(retained)
            for fault, places in zip(faults, np.array_split(np.arange(len(messages)), len(faults)), strict=True):
                getattr(self, fault)(self._shuffled_with_repeats([messages[each] for each in places]))
                self.counts[fault] += 1
            drain(self.broker, self.monitor, "steady")
            assert self.monitor.stop() == 0
        self._compare([retained, *(each for each in messages if each not in self.never_delivered)])
        assert "Traceback" not in self.monitor.log.read_text()

    def _shuffled_with_repeats(self, messages):
        messages = messages + self.random.sample(messages, len(messages) // 10)
        self.random.shuffle(messages)
        self.counts["messages"] += len(messages)
        return messages

    def _compare(self, acknowledged):
        replayed = tunnelwatch.replay(steady.write(self.folder / "acknowledged", steady.tables_of(acknowledged)))
        exported = tunnelwatch.export(self.folder / "data")
        assert_same_results(exported, replayed, site="steady")
        assert replayed.hourly["value"].notna().mean() > 0.1
        assert sorted(set(exported.hourly["site"])) == sorted(self.sites)
        self.counts["values compared"] = int(replayed.hourly["value"].notna().sum())

    def killed_at_a_random_moment(self, messages):
        with self.broker.publishing(messages):
            time.sleep(self.random.uniform(0, 0.3))
            self.monitor.kill()
        self.monitor.start()

    def killed_between_receipt_and_commit(self, messages):
        with closing(sqlite3.connect(self.folder / "data" / FILE_NAME, timeout=60, isolation_level=None)) as db:
            db.execute("BEGIN IMMEDIATE")  # the monitor now receives, but cannot commit
            self.broker.publish(messages)
            time.sleep(0.5)
            self.monitor.kill()
        self.monitor.start()

    def killed_while_starting(self, messages):
        self.monitor.kill()
        self.broker.publish(messages)
        self.monitor.launch()
        time.sleep(self.random.uniform(0.5, 4))
        self.monitor.kill()
        self.monitor.start()

    def stopped_and_away(self, messages):
        self.broker.publish(messages[:50])
        self.monitor.process.send_signal(signal.SIGTERM)
        assert self.monitor.process.wait(60) == 0
        self.broker.publish(messages[50:])
        self.monitor.start()

    def broker_restarted(self, messages):
        self.broker.publish(messages[::2])
        self.broker.stop()
        self.broker.start().publish(messages[1::2])
        eventually(self.monitor.ready)

    def broker_forgets_the_session(self, messages):
        """What it had queued is gone. That was never acknowledged, so the replay leaves it out too."""
        lost = set(sorted(set(messages))[::8])
        drain(self.broker, self.monitor, "steady")
        self.monitor.kill()
        self.broker.publish(lost)
        self.broker.kill()
        (self.folder / "mosquitto.db").unlink(missing_ok=True)
        self.broker.start()
        assert "tunnelwatch_sessions_lost_total 1" in self.monitor.start().get("/metrics").text
        self.broker.publish([each for each in messages if each not in lost])
        self.never_delivered |= lost

    def site_added(self, messages):
        self.monitor.kill()
        self.broker.publish(messages)
        self.sites.append(name := f"added{len(self.sites)}")
        (added := self.site_file.with_stem(name)).write_text(self.site_file.read_text().replace("steady", name))
        self.monitor.command.append(str(added))
        self.monitor.start()
        self.broker.publish(steady.messages(steady.tables(hours=1), rows_each=600, site=name))
