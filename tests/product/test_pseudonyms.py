"""What a monitor keeps of a vehicle that it remembers, and that it is really gone afterwards."""

import json
import time
from contextlib import closing

import pandas as pd
import pytest

from ingest.config.fingerprint import fingerprint
from ingest.config.site import load_site
from ingest.errors import InputError, OutageError
from ingest.files.campaign import Campaign
from ingest.visits import pseudonym_of
from stream.store import visits
from stream.store.database import END_OF_TIME, KEY_FILE, connect
from stream.store.opening import reading
from testbed import steady
from testbed.servers import cli, drain, eventually
from testbed.store import KEY, desk
from tunnelwatch.cli import upkeep

ON, DAY_MS = "remember_vehicles_days = 2", 86_400_000
PLATES = [f"FAR{number:04}" for number in range(40)]


def site_with(tmp_path, settings=ON, feeds=None, tables=""):
    return steady.write(tmp_path / "site", feeds or {}, settings, tables) / "site.toml"


def traffic(plates, day=0):
    times = steady.stamps(len(plates) / 360, 10) + pd.Timedelta(days=day)
    return {"vehicles": pd.DataFrame({"time": times, "id": range(len(plates)), "plate": plates})}


def on_disk(folder, plates=PLATES, key=KEY):
    """The plates whose pseudonyms are anywhere in the folder's bytes. SQLite writes integers big-endian."""
    content = b"".join(each.read_bytes() for each in folder.glob("*.sqlite*") if not each.name.endswith("-shm"))
    return [each for each in plates if pseudonym_of(key, "steady", each).to_bytes(8, signed=True) in content]


def kept(db):
    return visits.load_visits(db, "steady", 0, END_OF_TIME)


@pytest.fixture
def data(tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / KEY_FILE).write_bytes(KEY)
    return folder


@pytest.mark.parametrize(("settings", "events"), [(ON, ["1", "2", "4", "7"]), ("", [])])
def test_only_read_plates_that_get_an_estimate_are_remembered_and_only_if_asked(tmp_path, data, settings, events):
    feeds = traffic(["CAR1", "TRUCK1", "BUS1", "VAN1", "FOREIGN9", "", "UNKNOWN", "truck-1"])
    with desk(data, site_file := site_with(tmp_path, settings, feeds)) as monitor:
        monitor.receive(steady.messages(feeds) * 2)
        for found in (kept(monitor.db), Campaign(site_file.parent).spool().visits()):
            assert found["id"].tolist() == events
            assert pd.factorize(found["pseudonym"])[0].tolist() == [0, 1, 2, 0][: len(events)]


def test_a_plate_that_the_camera_doubts_is_not_remembered(tmp_path, data):
    camera = '[[vehicles.topics]]\ntopic = "camera"\nseveral_reports = true\nmin_confidence = 0.8\n'
    camera += 'fields = { id = "id", plate = "plate", confidence = "score" }'
    rows = [{"time": "2024-03-04T00:00:00Z", "id": n, "plate": "TRUCK1", "score": n / 10} for n in (5, 9)]
    with desk(data, site_with(tmp_path, tables=camera)) as monitor:
        monitor.receive([("camera", json.dumps(each).encode()) for each in rows])
        assert kept(monitor.db)[["id", "is_report"]].to_numpy().tolist() == [["9", True]]


def test_a_pseudonym_differs_by_site_and_by_key():
    assert len({pseudonym_of(key, site, "TRUCK1") for key in (b"one", b"other") for site in "ab"}) == 4


def test_the_setting_changes_no_fingerprint_and_cannot_outlast_the_estimates(tmp_path):
    assert len({fingerprint(load_site(site_with(tmp_path, each))) for each in (ON, "")}) == 1
    load_site(site_with(tmp_path, "keep_raw_days = 5\nremember_vehicles_days = 5"))
    with pytest.raises(InputError, match=r"remember_vehicles_days.*keep_raw_days, which is 5"):
        load_site(site_with(tmp_path, "keep_raw_days = 5\nremember_vehicles_days = 6"))


def test_one_plate_or_all_are_erased_from_the_file_and_its_log_beside_a_monitor(tmp_path, data, capsys):
    with desk(data, site_with(tmp_path)) as monitor:
        monitor.receive(steady.messages(traffic(PLATES * 50), 100)[::-1])
        assert on_disk(data) == PLATES
        upkeep.forget(data, "far-0000", False)
        assert (on_disk(data), len(kept(monitor.db))) == (PLATES[1:], 39 * 50)
        upkeep.forget(data, None, True)
        assert on_disk(data) == []
    assert capsys.readouterr().out == "Visits erased: 50.\nVisits erased: 1,950.\n"


def test_an_erasure_that_is_not_complete_says_so(tmp_path, data, monkeypatch):
    monkeypatch.setattr(upkeep, "_LOG_PATIENCE_S", 0)
    with desk(data, site_with(tmp_path)) as monitor:
        monitor.receive(steady.messages(traffic(PLATES)))
        for plate, everyone in ((None, False), (" ", False), ("FAR0000", True)):
            with pytest.raises(InputError, match="either"):
                upkeep.forget(data, plate, everyone)
        (data / KEY_FILE).unlink()
        with pytest.raises(InputError, match="without this key"):
            upkeep.forget(data, "FAR0000", False)
        with reading(data) as db:
            kept(db)
            with pytest.raises(OutageError, match="Run this again"):
                upkeep.forget(data, None, True)
        upkeep.forget(data, None, True)
        assert on_disk(data) == []


def test_visits_expire_by_the_sites_clock_and_by_their_arrival(tmp_path, data):
    now_ms, later = int(time.time() * 1000), steady.tables(hours=1)["flow"]
    later["time"] += pd.Timedelta(days=2, hours=12)
    with desk(data, site_with(tmp_path)) as monitor:
        for feeds in (traffic(PLATES[:20] * 20), traffic(PLATES[20:] * 20, day=1), {"flow": later}):
            monitor.receive(steady.messages(feeds, 100), now_ms)
        monitor.refresh()
        for after_ms, left in ((2 * DAY_MS, PLATES[20:]), (2 * DAY_MS + 1, [])):
            visits.expire_received(monitor.db, now_ms + after_ms)
            assert visits.clear_log(monitor.db, 0)
            assert on_disk(data) == left


def test_taking_the_setting_out_erases_them_and_a_running_monitor_keeps_no_more(tmp_path, data):
    with desk(data, site_with(tmp_path)) as monitor:
        monitor.receive(steady.messages(traffic(PLATES)))
        with closing(connect(data)) as db:
            upkeep.settings.register(db, load_site(site_with(tmp_path, "")))
        monitor.receive(steady.messages(traffic(PLATES, day=1)))
        assert visits.clear_log(monitor.db, 0)
        assert on_disk(data) == []


def test_a_back_up_has_no_key_and_no_pseudonym_and_a_monitor_goes_on_without_them(tmp_path, mosquitto, run_monitor):
    data, copy, monitor = tmp_path / "data", tmp_path / "copy", run_monitor(site_with(tmp_path))
    mosquitto.publish(steady.messages(traffic(PLATES)))
    drain(mosquitto, monitor, "steady")
    key = (data / KEY_FILE).read_bytes().strip()
    assert cli("backup", "--data", data, "--out", copy).returncode == 0
    assert (on_disk(data, key=key), on_disk(copy, key=key)) == (PLATES, [])
    assert not [each for each in copy.iterdir() if key in each.read_bytes()]
    assert cli("forget", "--data", data, "--plate", PLATES[0]).stdout == "Visits erased: 1.\n"

    monitor.stop()
    (data / KEY_FILE).unlink()
    monitor.start()
    eventually(lambda: not on_disk(data, key=key))

    monitor.stop()
    data.rename(tmp_path / "aside")
    copy.rename(data)
    monitor.start()
    mosquitto.publish(steady.messages(traffic(PLATES, day=1)))
    drain(mosquitto, monitor, "steady")
    assert on_disk(data, key=(data / KEY_FILE).read_bytes().strip()) == PLATES
    assert "FAR00" not in monitor.log.read_text()


def test_a_stale_copy_of_an_expired_visit_goes_with_the_next_day(tmp_path, data):
    """SQLite leaves one now and then when it moves rows. Here it is made to leave them all."""
    with desk(data, site_with(tmp_path)) as monitor:
        monitor.receive(steady.messages(traffic(PLATES)))
        monitor.db.execute("PRAGMA secure_delete = OFF")
        visits.expire_before(monitor.db, monitor.site, int(steady.START.timestamp() + 200) * 1000)
        monitor.db.execute("PRAGMA secure_delete = ON")
        assert visits.clear_log(monitor.db, 0)
        assert (len(kept(monitor.db)), on_disk(data)) == (20, PLATES)
        visits.expire_received(monitor.db, int(time.time() * 1000) + DAY_MS)
        assert visits.clear_log(monitor.db, 0)
        assert on_disk(data) == PLATES[20:]
