"""Which way vehicles drove, from files and from messages."""

import json

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from ingest.errors import InputError
from ingest.files.campaign import Campaign
from stream.grid.minutes import Minutes
from stream.store.inputs import feed_logs, load_inputs, rejections
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.store import desk
from tunnelwatch.cli.draft import inspect

START_MS = 1_709_510_400_000  # 2024-03-04T00:00:00Z


def campaign(folder, settings="", **tables):
    steady.write(folder, {}, tables=settings)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return Campaign(folder)


def camera_file(directions, separator=","):
    rows = [(f"2024-03-04T00:00:{place:02}Z", str(place), each) for place, each in enumerate(directions)]
    return "".join(separator.join(row) + "\n" for row in [("time", "id", "direction"), *rows])


@pytest.mark.parametrize("separator", [",", ";"], ids=["fast reader", "general reader"])
def test_a_cameras_file_says_which_vehicles_drove_in_reverse(tmp_path, separator):
    read = campaign(tmp_path, vehicles=camera_file(["forward", "reverse", "", " Reverse", "unknown"], separator))
    assert read.inputs().passages.reverse.tolist() == [False, True, False, True, False]
    assert read.notes == []


def words(**meanings):
    return "[words.direction]\n" + "".join(f'{theirs} = "{ours}"\n' for theirs, ours in meanings.items())


def received(folder, feed, rows, topic=None):
    """The inputs, the reasons for rejections, and the unread fields, after a message for each row."""
    with desk(folder / "data", folder / "site.toml") as monitor:
        monitor.receive([(topic or f"tunnelwatch/steady/{feed}", json.dumps(each).encode()) for each in rows], START_MS)
        unused = feed_logs(monitor.db, "steady")[feed].unused_fields
        return load_inputs(monitor.db, "steady", 0, 2 * START_MS), rejections(monitor.db)["reason"].tolist(), unused


def camera_rows(directions):
    return [{"time": START_MS + 1000 * at, "id": at, "direction": each} for at, each in enumerate(directions)]


def test_words_that_nothing_explains_count_as_forward_and_are_named(tmp_path):
    read = campaign(tmp_path, vehicles=camera_file(["in", "out"]))
    live, rejected, unused = received(tmp_path, "vehicle", camera_rows(["in", "out"]))
    assert read.inputs().passages.reverse.tolist() == live.passages.reverse.tolist() == [False, False]
    assert (rejected, unused) == ([], {"direction": 2})
    assert "count as forward (2, the first on line 2)" in read.notes[0]
    assert "[words.direction]" in read.notes[0]


def test_once_words_are_explained_another_is_an_error(tmp_path):
    read = campaign(tmp_path, words(north="forward"), vehicles=camera_file(["north", "south"]))
    with pytest.raises(InputError, match=r"line 3, column 'direction'.*\[words.direction\]"):
        read.inputs()
    live, (reason,), _ = received(tmp_path, "vehicle", camera_rows(["north", "south"]))
    assert len(live.passages) == 2
    assert "[words.direction]" in reason


@pytest.mark.parametrize(
    "by_topic",
    [
        'where.direction = "reverse"',
        'unless.direction = "forward"',
        'direction = "reverse"\nfields = { id = "id", direction = "direction" }',
    ],
)
def test_the_one_direction_that_a_filter_keeps_is_forward(tmp_path, by_topic):
    settings = f'[[vehicles.files]]\nwhere.direction = "reverse"\n[[vehicles.topics]]\n{by_topic}'
    read = campaign(tmp_path, settings, vehicles=camera_file(["forward", "reverse"]))
    live, rejected, unused = received(tmp_path, "vehicle", camera_rows(["forward", "reverse"]))
    for passages in (read.inputs().passages, live.passages):
        assert [(each.id, each.reverse) for each in passages] == [("1", False)]
    assert (read.notes, rejected, unused) == ([], [], {})


def test_a_lane_may_tell_the_direction_and_stays_the_lane(tmp_path):
    settings = '[[vehicles.files]]\nfields.direction = "lane"\n' + words(**{"1": "forward", "2": "reverse"})
    read = campaign(tmp_path, settings, vehicles="time,id,lane\n2024-03-04T00:00:00Z,7,1\n2024-03-04T00:00:00Z,7,2\n")
    assert [(each.lane, each.reverse) for each in read.inputs().passages] == [("1", False), ("2", True)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_last_report_that_knows_gives_the_direction(tmp_path, order):
    settings = '[[vehicles.topics]]\npreset = "axis"\n' + words(**{"in": "forward", "out": "reverse"})
    steady.write(tmp_path, {}, tables=settings)
    reports = [
        {"capture_timestamp": START_MS + 1000 * at, "carID": car, "carState": "update", "carMoveDirection": direction}
        for at, (car, direction) in enumerate([(1, "in"), (1, "out"), (1, "unknown"), (2, "in"), (3, "unknown")])
    ]
    live, rejected, _ = received(tmp_path, "vehicle", reports[::order])
    assert (live.passages.reverse.tolist(), rejected) == ([True, False, False], [])


def test_a_published_campaign_keeps_its_directions_though_the_site_swaps_our_words(tmp_path):
    read = campaign(tmp_path, words(forward="reverse", reverse="forward"), vehicles=camera_file(["forward", "reverse"]))
    live, _, _ = received(tmp_path, "vehicle", camera_rows(read.read("vehicle")["direction"]))
    assert read.inputs().passages.reverse.tolist() == live.passages.reverse.tolist() == [True, False]


def counted(folder, settings, minutes):
    """The counter's first minutes by field, which must be the same from a file and from messages."""
    rows = [{"time": f"2024-03-04T00:{at:02}:00Z", **row} for at, its in enumerate(minutes) for row in its]
    read = campaign(folder, settings, traffic=pd.DataFrame(rows).to_csv(index=False))
    live, rejected, _ = received(folder, "traffic", rows)
    assert rejected == []
    from_file, from_messages = (
        {
            field: [None if np.isnan(value) else value for value in channel.value[: len(minutes)]]
            for field, channel in Minutes(read.site, inputs, START_MS // 3_600_000, 1).channels["traffic"].items()
        }
        for inputs in (read.inputs(), live)
    )
    assert from_file == from_messages
    assert read.inputs().counter_since_ms == live.counter_since_ms == START_MS
    return from_file


NORTH = {"direction": "north", "count": 6, "count_hddv": 1, "speed_kmh": 70}
SOUTH = {"direction": "south", "count": 4, "count_hddv": 2, "speed_kmh": 30}
FOUR_LANES = {1: "forward", 2: "forward", 3: "reverse", 4: "reverse"}
COMPASS = words(north="forward", south="reverse")


def test_a_counters_two_rows_add_up_and_one_alone_is_no_total(tmp_path):
    found = counted(tmp_path, COMPASS, [[NORTH, SOUTH], [SOUTH, NORTH], [NORTH], [SOUTH], *[[NORTH, SOUTH]] * 4])
    assert found["count"] == [10, 10, None, None, 10, 10, 10, 10]
    assert found["count_hddv"] == [3, 3, None, None, 3, 3, 3, 3]
    assert found["count_reverse"] == [4, 4, None, None, 4, 4, 4, 4]
    assert (found["speed_kmh"][0], found["speed_reverse_kmh"][0]) == (70, 30)


@pytest.mark.parametrize(
    "given", [("count_forward", "count_reverse"), ("count", "count_reverse"), ("count", "count_forward")]
)
def test_any_two_of_the_total_and_its_parts_will_do(tmp_path, given):
    row = {name: {"count": 10, "count_forward": 6, "count_reverse": 4}[name] for name in given}
    found = counted(tmp_path, "", [[row | {"speed_reverse_kmh": 30}], [row | {"speed_reverse_kmh": 900}]])
    assert (found["count"], found["count_reverse"], found["speed_reverse_kmh"]) == ([10, 10], [4, 4], [30, None])


def test_a_total_below_its_part_is_not_used(tmp_path):
    found = counted(tmp_path, "", [[{"count": total, "count_reverse": 4}] for total in (4, 3, None)])
    assert found["count"] == [4, None, None]


@pytest.mark.parametrize("word", ["forward", "reverse", "north", ""])
def test_a_counter_that_only_ever_names_one_direction_counts_all_traffic(tmp_path, word):
    assert counted(tmp_path, "", [[NORTH | {"direction": word}]] * 2)["count"] == [6, 6]


def test_a_correction_of_the_count_applies_to_the_total(tmp_path):
    correction = '[[traffic.corrections]]\nfield = "count"\ngain = 1.5\noffset = 2\n'
    assert counted(tmp_path, correction + COMPASS, [[NORTH, SOUTH]] * 2)["count"] == [17, 17]


def test_two_rows_in_unexplained_words_name_the_mend(tmp_path):
    with pytest.raises(InputError, match=r"\[words.direction\]"):
        counted(tmp_path, "", [[NORTH, SOUTH]] * 2)


@pytest.mark.parametrize(
    ("settings", "lanes", "expected"),
    [
        ('sum_by = "direction"', {3: "forward", 7: "reverse"}, {"count": 10}),
        ('sum_by = "lane"', FOUR_LANES, {"count_forward": 3, "count_reverse": 7}),
        ('where = { direction = "reverse", lane = 3 }', FOUR_LANES, {"count": 3}),
    ],
)
def test_counts_are_summed_and_filtered_as_the_site_says(tmp_path, settings, lanes, expected):
    rows = "".join(f"2024-03-04T00:0{at}:00Z,{lane},{way},{lane}\n" for at in range(2) for lane, way in lanes.items())
    read = campaign(tmp_path, f"[[traffic.files]]\n{settings}", traffic="time,lane,direction,count\n" + rows)
    assert {field: each.value[0] for (_, field), each in read.inputs().series.items()} == expected


def test_a_file_of_counts_by_direction_is_drafted_as_the_counters(tmp_path):
    (tmp_path / "loops.csv").write_text("time,count_forward,count_reverse\n2024-03-04T00:00:00Z,6,4\n")
    assert [each.feeds for each in inspect(tmp_path)] == [["traffic"]]


def test_live_equals_replay_though_the_second_direction_comes_late(tmp_path):
    feeds = steady.tables(hours=12)
    time = feeds.pop("vehicles")["time"][::10]
    forward, reverse = (
        pd.DataFrame({"time": time, "direction": word, "count": count})
        for word, count in (("forward", 6), ("reverse", 4))
    )
    reverse = reverse[reverse["time"].dt.hour >= 10]
    steady.write(tmp_path / "site", feeds | {"traffic": pd.concat([forward, reverse])})
    with desk(tmp_path / "data", tmp_path / "site" / "site.toml") as monitor:
        for part in (feeds | {"traffic": forward}, {"traffic": reverse}):
            monitor.receive(steady.messages(part, rows_each=60))
            monitor.refresh()
    replayed = tunnelwatch.replay(tmp_path / "site")
    assert_same_results(tunnelwatch.export(tmp_path / "data"), replayed)
    hours = steady.pick(replayed.hourly, "pm25")
    assert hours["flag"].tolist() == ["no_count"] * 10 + ["ok"] * 2
    assert hours["value"][10] == pytest.approx(steady.EXPECTED["pm25"], rel=1e-3)
