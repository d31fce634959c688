import json
import random

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import tunnelwatch
from ingest.doubles import mark_of
from ingest.files.campaign import Campaign
from stream.checks.doubles import doubled_findings
from stream.checks.reporting import Reporter
from stream.store.inputs import load_inputs
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.store import desk

START_MS = int(steady.START.timestamp()) * 1000


def table_of(reads):
    """From (second, plate) or (second, plate, speed). Ids count the rows."""
    table = pd.DataFrame([(*each, None)[:3] for each in reads], columns=["time", "plate", "speed_kmh"])
    return table.assign(time=steady.START + pd.to_timedelta(table["time"], unit="s"), id=range(len(table)))


def both_ways(tmp_path, reads, **more):
    """What gives the inputs of a span: from a file, and from a store that got them shuffled, across a restart."""
    feeds = {"vehicles": table_of(reads).assign(**more)}
    folder, messages = steady.write(tmp_path, feeds), steady.messages(feeds)
    random.Random(0).shuffle(messages)
    for part in (messages[::2], messages[1::2]):
        with desk(tmp_path / "data", folder / "site.toml") as monitor:
            monitor.receive(part)
    yield Campaign(folder).spool().between
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        yield lambda *span: load_inputs(monitor.db, "steady", *span)


def seconds_of(between, start_s=0, end_s=10**6):
    passages = between(START_MS + 1000 * start_s, START_MS + 1000 * end_s).passages
    return ((passages.time_ms - START_MS) // 1000).tolist()


@pytest.mark.parametrize(
    ("reads", "seconds"),
    [
        ([(1, "AB12 CDE"), (2, "CAR1"), (3, "ab12-cde")], [1, 2]),
        ([(0, "CAR1"), (5, "CAR1"), (11, "CAR1")], [0, 11]),
        ([(3598, "津A12345"), (3601, "津A12345"), (3602, "津A12346")], [3598, 3602]),
        ([(second, "CAR1") for second in range(0, 100, 4)], [0]),
        ([(7, "CAR1"), (7, "CAR1")], [7]),
        ([(1, ""), (2, "")], [1, 2]),
        ([(1, each) for each in ("", "UNKNOWN", "no plate", "未识别", "0000000", "AB?12??", "-") * 2], [1] * 14),
    ],
)
def test_one_plate_within_seconds_is_one_vehicle_however_the_span_is_cut(tmp_path, reads, seconds):
    for between in both_ways(tmp_path, reads):
        assert seconds_of(between) == seconds
        for cut_s in (2, 50, 3600):
            assert seconds_of(between, end_s=cut_s) + seconds_of(between, start_s=cut_s) == seconds


def test_random_reads_against_the_plain_rule(tmp_path):
    rng = random.Random(1)
    reads = sorted((rng.randrange(900), f"LONGPLATE{rng.randrange(12)}") for _ in range(600))
    wanted = [at for n, (at, plate) in enumerate(reads) if not any(plate == p and at - t <= 5 for t, p in reads[:n])]
    assert len(wanted) < 550
    assert [seconds_of(each) for each in both_ways(tmp_path, reads)] == [wanted, wanted]


def test_the_fuller_read_is_kept_at_the_earlier_time(tmp_path):
    reads = [(1, "NEW1", 40), (3, "NEW1", 50), (20, "CAR1"), (22, "CAR1", 60), (40, "VAN1", 70), (41, "VAN1", 80)]
    for between in both_ways(tmp_path, [*reads, (50, "BUS1", 30)], fuel=["", "diesel", *[""] * 5]):
        found = between(0, 2 * START_MS).passages
        assert [(each.time_ms - START_MS, each.id, each.speed_kmh) for each in found] == [
            (1000, "1", 50),
            (20_000, "3", 60),
            (40_000, "4", 70),
            (50_000, "6", 30),
        ]
        assert found.doubled.tolist() == [True, True, True, False]


@pytest.mark.parametrize("plates", [["", "NEW1"], ["NEW1", ""]])
def test_an_event_that_is_sent_with_and_without_its_plate_still_finds_its_double(tmp_path, plates):
    for between in both_ways(tmp_path, [(1, plates[0]), (1, plates[1]), (3, "NEW1")], id=[1, 1, 2]):
        assert seconds_of(between) == [1]


def test_a_camera_that_reports_each_vehicle_several_times(tmp_path):
    folder = steady.write(tmp_path, {}, tables='[[vehicles.topics]]\ntopic = "camera"\nseveral_reports = true\n')
    reads = [(1, 1, ""), (2, 1, "CAR1"), (3, 2, "CAR1"), (4, 3, "VAN1"), (5, 4, "")]
    rows = [{"time": START_MS + 1000 * second, "id": event, "plate": plate} for second, event, plate in reads]
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        monitor.receive([("camera", json.dumps(each).encode()) for each in rows])
        assert seconds_of(lambda *span: load_inputs(monitor.db, "steady", *span)) == [1, 4, 5]


def test_marks_link_nothing_across_a_minute_a_site_or_a_key():
    marks = [mark_of(b"key", "a", "CAR1", START_MS + 27_000 + 60_000 * minute) for minute in range(100)]
    marks += [mark_of(*each, "CAR1", START_MS + 27_000) for each in ((b"other", "a"), (b"key", "b"))]
    assert len({half for each in marks for half in divmod(each, 2**31)}) == 2 * len(marks)


def test_results_are_the_clean_ones_and_a_lost_key_undoes_nothing(tmp_path):
    feeds = steady.tables(hours=2)
    clean, vehicles = tunnelwatch.replay(steady.write(tmp_path / "clean", feeds)), feeds["vehicles"]
    again = vehicles[vehicles["plate"] == "TRUCK1"]
    again = again[again["id"].diff(-1) != -1]  # or it would link two trucks that share the plate
    again = again.assign(time=again["time"] + pd.Timedelta(seconds=2), id=again["id"] + 10_000)
    doubled = feeds | {"vehicles": pd.concat([vehicles, again]).sort_values("time")}
    folder = steady.write(tmp_path / "doubled", doubled)
    for key, sent in ((b"first", doubled), (b"second", feeds)):
        with desk(tmp_path / "data", folder / "site.toml", key) as monitor:
            monitor.receive(steady.messages(sent, 60))
            monitor.refresh()
    for found in (tunnelwatch.replay(folder), tunnelwatch.export(tmp_path / "data")):
        assert_same_results(found, clean)
        pd.testing.assert_frame_equal(found.mix, clean.mix)


@pytest.mark.parametrize(("doubled", "verdict"), [(0, "ok"), (10, "small"), (200, "small")])
def test_the_finding_is_a_share_of_the_read_plates(tmp_path, doubled, verdict):
    reads = [(10 * n, "CAR1") for n in range(200)] + [(10 * n + 1, "CAR1") for n in range(doubled)] + [(5, "")]
    campaign = Campaign(steady.write(tmp_path, {"vehicles": table_of(reads)}))
    (found,) = doubled_findings(campaign.inputs(), Reporter(campaign.site, START_MS, START_MS + 3_600_000))
    assert (found.check, found.unit, found.verdict, found.value) == ("doubled", "%", verdict, doubled / 2)
    assert [found.low, found.high] == pytest.approx(100 * np.array(binomtest(doubled, 200).proportion_ci()))
