"""A value means the same in a file, whichever reader takes it, and in a message."""

import csv
import io
import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec import msgpack

import tunnelwatch
from ingest.errors import InputError
from ingest.files import fast_csv, spooling
from ingest.files.campaign import Campaign
from ingest.kinds import Kind
from ingest.mqtt.messages import Decoder
from ingest.records import Series
from ingest.samples import samples_frame
from ingest.values.statuses import good_codes, status_code
from stream.grid.codes import without_codes
from stream.store import migrations
from stream.store.intake import OTHER_FIELDS, UNUSED_FIELDS_PER_FEED
from testbed import steady
from testbed.comparing import assert_same_results
from testbed.steady import pick
from testbed.store import desk
from tunnelwatch.live.sites import load_sites

START = pd.Timestamp("2024-03-14T13:00:00Z")  # 14:00 at the site
START_MS, MINUTE_MS = int(START.timestamp() * 1000), 60_000
NOW_MS = START_MS + 600 * MINUTE_MS
INLET = "tunnelwatch/steady/station/inlet"

# How each minute after START may be stamped.
STAMPS = {
    "iso": lambda minute: f"2024-03-14T13:{minute:02}:00Z",
    "local": lambda minute: f"2024-03-14 14:{minute:02}",
    "slashes": lambda minute: f"2024/03/14 14:{minute:02}:00",
    "offset": lambda minute: f"2024/03/14 21:{minute:02}:00+08:00",
    "day first": lambda minute: f"14.03.2024 14:{minute:02}",
    "american": lambda minute: f"3/14/2024 2:{minute:02}:00 PM",
    "named": lambda minute: f"14 Mar 2024 13:{minute:02} UTC",
    "chinese": lambda minute: f"2024年3月14日 14时{minute:02}分",
    "compact": lambda minute: f"2024031414{minute:02}00",
    "seconds": lambda minute: START_MS // 1000 + 60 * minute,
    "milliseconds": lambda minute: str(START_MS + MINUTE_MS * minute),
}
# Each heading's field, and the scale and offset that lead to its unit.
HEADINGS = {
    "no_ppb": ("no_ppb", 1, 0),
    **{field: (field, 1, 0) for field in ("co_ppm", "pn_cm3", "pn_ugm3", "fuel_ugm3", "co2_mgm3", "pm10_ugm3")},
    "NOx (ppb)": ("nox_ppb", 1, 0),
    "二氧化氮 [ppb]": ("no2_ppb", 1, 0),
    "pm2.5_ugm3": ("pm25_ugm3", 1, 0),
    "BC (ng/m3)": ("bc_ugm3", 1e-3, 0),
    "temperature_k": ("temperature_c", 1, -273.15),
    "Pressure (kPa)": ("pressure_hpa", 10, 0),
}
NUMBERS = {
    **{41.5: 41.5, 7: 7, "-0.25": -0.25, "+2": 2, " 3 ": 3, "1e3": 1000, "41,5": 41.5, "0,125": 0.125, "１２": 12},
    **{"<0.5": 0.25, "< 0,5": 0.25, "≤4": 2, "1 234,5": 1234.5, "1,234.5": 1234.5, "1.234,5": 1234.5, "−3": -3},
    **dict.fromkeys(["", "NA", "nan", "null", "--", "ND", "n.d.", "<LOD", "#N/A", "No data", "缺测", ">100"]),
    **{".5": 0.5, "5.": 5, "-1.5E-2": -0.015, "007": 7, "-0": 0, "41.50": 41.5, 1e15: 1e15, "NaN": None},
    **{999.9: 999.9, -99: -99, "-9999": -9999, "999,9": 999.9},
}
OWN_HEADINGS = [heading for heading, (field, _, _) in HEADINGS.items() if heading == field]
FAST_CELLS = [41.5, 7, "-0.25", "+2", " 3 ", "1e3", "", ".5", "5.", "-1.5E-2", "007", "-0", "41.50", 1e15, "-9999"]
STATUSES = {"ok": "ok", "OK.": "ok", "ＯＫ": "ok", 0: "0", "0.00": "0", "Cal": "cal", "Zero.": "zero", "": None}


def stored_status(word):
    """The store's rule since its first format."""
    return float(word) if word.isdecimal() else -1.0 - zlib.crc32(word.encode())


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def from_file(folder):
    series = Campaign(folder).inputs().series
    return {
        (field, time_ms): value
        for (_, field), each in series.items()
        for time_ms, value in zip(each.time_ms.tolist(), each.value.tolist(), strict=True)
    }


def from_general_reader(folder):
    with patch.object(spooling, "read_fast_csv", side_effect=fast_csv.UnusualError):
        return from_file(folder)


def delivered(folder, rows, topic=INLET):
    (delivery,) = Decoder(load_sites([folder / "site.toml"])).deliveries(topic, json.dumps(rows).encode(), NOW_MS)
    return delivery


def from_messages(folder, rows, topic=INLET):
    delivery = delivered(folder, rows, topic)
    assert delivery.rejections == []
    return {(field, time_ms): value for field, time_ms, value in delivery.readings}


def wanted_of(rows):
    wanted = {}
    for minute, row in enumerate(rows):
        time_ms = START_MS + minute * MINUTE_MS
        if word := STATUSES[row["status"]]:
            wanted["status", time_ms] = stored_status(word)
        for heading in row.keys() & HEADINGS:
            (field, scale, offset), value = HEADINGS[heading], NUMBERS[row[heading]]
            if value == -9999:  # one of the site's codes, which the engine flags
                wanted[field, time_ms] = value
            elif value is not None and not (offset and value in (999.9, -99)):
                wanted[field, time_ms] = value * scale + offset
    return wanted


@st.composite
def awkward_rows(draw):
    """Half are in our own layout, which the fast reader tries. It must read each cell rightly, or give the file up."""
    own_layout = draw(st.booleans())
    stamp = STAMPS[draw(st.sampled_from(["iso", "local"] if own_layout else list(STAMPS)))]
    headings = draw(st.lists(st.sampled_from(OWN_HEADINGS if own_layout else list(HEADINGS)), min_size=1, unique=True))
    cells = st.sampled_from(FAST_CELLS if own_layout and draw(st.booleans()) else list(NUMBERS))
    statuses = [
        draw(st.sampled_from(["ok", "OK."])),
        *draw(st.lists(st.sampled_from(list(STATUSES)), min_size=3, max_size=3)),
    ]
    return [
        {"time": stamp(minute), **{each: draw(cells) for each in headings}, "status": status}
        for minute, status in enumerate(statuses)
    ]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(awkward_rows())
@example([{"time": STAMPS["iso"](at), "no_ppb": each, "status": "ok"} for at, each in enumerate(NUMBERS)])
def test_both_readers_and_both_kinds_of_topic_read_the_same_rows_alike(tmp_path_factory, rows):
    folder = steady.write(tmp_path_factory.mktemp("site"), {}, tables='[[stations.inlet.topics]]\ntopic = "device"\n')
    (folder / "inlet.csv").write_text(as_csv(rows), encoding="utf-8")
    wanted = pytest.approx(wanted_of(rows))
    assert from_general_reader(folder) == wanted
    assert from_file(folder) == wanted
    assert from_messages(folder, rows) == wanted
    assert from_messages(folder, rows, "device") == wanted


@pytest.mark.parametrize("cell", NUMBERS)
def test_the_fast_reader_reads_a_lone_awkward_cell_rightly_or_gives_up(tmp_path, cell):
    rows = [{"time": STAMPS["iso"](at), "no_ppb": each, "status": "ok"} for at, each in enumerate([7, cell])]
    (steady.write(tmp_path, {}) / "inlet.csv").write_text(as_csv(rows), encoding="utf-8")
    assert from_file(tmp_path) == wanted_of(rows)


def test_the_fast_reader_keeps_every_own_heading_and_simple_cell(tmp_path, monkeypatch):
    rows = [
        {"time": STAMPS["iso"](at), **dict.fromkeys(OWN_HEADINGS, each), "status": "ok"}
        for at, each in enumerate(FAST_CELLS)
    ]
    (steady.write(tmp_path, {}) / "inlet.csv").write_text(as_csv(rows))
    monkeypatch.setattr("ingest.files.feed.read_tables", lambda *_: pytest.fail("the general reader was called"))
    assert from_file(tmp_path) == wanted_of(rows)


def test_the_fast_reader_keeps_a_file_with_codes_and_spelt_statuses(tmp_path, monkeypatch):
    rows = [
        {"time": STAMPS["iso"](at), "no_ppb": each, "status": "OK."} for at, each in enumerate(["1e3", 999.9, "-9999"])
    ]
    (steady.write(tmp_path, {}) / "inlet.csv").write_text(as_csv(rows))
    monkeypatch.setattr("ingest.files.feed.read_tables", lambda *_: pytest.fail("the general reader was called"))
    assert from_file(tmp_path) == wanted_of(rows)


@pytest.mark.parametrize("spelling", STAMPS)
def test_a_message_may_be_stamped_as_a_file_is(tmp_path, spelling):
    row = {"Timestamp": STAMPS[spelling](7), "no_ppb": 1}
    assert from_messages(steady.write(tmp_path, {}), row) == {("no_ppb", START_MS + 7 * MINUTE_MS): 1}


def test_the_spellings_of_files_are_read_live():
    case = Path(__file__).parent / "cases" / "file-spellings"
    decoder, eight_ms = Decoder(load_sites([case / "site.toml"])), 1_772_438_400_000  # 2026-03-02T08:00Z
    messages = [json.loads(each) for each in (case / "messages.jsonl").read_text().splitlines()]
    deliveries = [decoder.decode(each["topic"], each["payload"].encode(), eight_ms) for each in messages]
    assert [each.rejections for each in deliveries] == [[]] * 8
    assert [
        ((ms - eight_ms) / MINUTE_MS, field, value) for each in deliveries for field, ms, value in each.readings
    ] == [
        *[(0, "nox_ppb", 0.25), (1, "nox_ppb", 41.5), (3, "nox_ppb", 41.5), (4, "pm25_ugm3", 12)],
        *[(5, "temperature_c", 16.85), (6, "nox_ppb", 41), (7, "nox_ppb", 41)],
    ]


@pytest.mark.parametrize(
    ("feed", "stamp", "cell", "setting", "value"),
    [
        ("stations.inlet", "2024-02-01 01:00", {"no_ppb": "1,234"}, 'decimal = ","', 1.234),
        ("stations.inlet", "2024-02-01 01:00", {"no_ppb": "1,234"}, 'decimal = "."', 1234),
        ("traffic", "2024-02-01 01:00", {"count": "1.500"}, 'decimal = ","', 1500),
        ("stations.inlet", "01/02/2024 01:00", {"no_ppb": 5}, 'date_order = "dmy"', 5),
    ],
)
def test_an_ambiguous_cell_is_refused_with_the_setting_that_settles_it(tmp_path, feed, stamp, cell, setting, value):
    key, rows = setting.partition(" ")[0], [{"time": stamp, **cell}, {"time": stamp[:-1] + "1", **cell}]
    topic = f"tunnelwatch/steady/{feed.replace('stations.', 'station/')}"
    (steady.write(tmp_path, {}) / f"{feed.removeprefix('stations.')}.csv").write_text(as_csv(rows))
    with pytest.raises(InputError, match=key):
        from_file(tmp_path)
    refused = delivered(tmp_path, rows[0], topic)
    assert (refused.readings, key in refused.rejections[0].reason) == ([], True)

    steady.write(tmp_path, {}, tables=f"[[{feed}.topics]]\n{setting}\n[[{feed}.files]]\n{setting}\n")
    wanted = {(*cell, 1_706_745_600_000 + at * MINUTE_MS): value for at in range(2)}  # 2024-02-01T00:00Z
    assert from_messages(tmp_path, rows, topic) == from_file(tmp_path) == wanted


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"time": "2024-03-14", "hour": 14, "no_ppb": 1}, "is not a time"),
        ({"time": "2024/03/14 08:00-09:00", "no_ppb": 1}, "range of times"),
        ({"time": "2024/02/30 08:00", "no_ppb": 1}, "is not a time"),
        ({"time": "2024/03/13 24:30", "no_ppb": 1}, "is not a time"),
        ({"time": 45365.5, "no_ppb": 1}, "no count from 1970"),
        ({"time_utc": "2024-03-14 13:00", "no_ppb": 1}, "'time' is missing"),
        ({"time": STAMPS["iso"](0), "NO (ppb)": 1, "nitric oxide, ppb": 2}, "several keys could be no_ppb"),
        ({"time": STAMPS["iso"](0), "nitric oxide": 1}, "has no unit"),
    ],
)
def test_a_message_that_leaves_a_doubt_is_refused(tmp_path, row, said):
    delivery = delivered(steady.write(tmp_path, {}), row)
    assert (delivery.readings, said in delivery.rejections[0].reason) == ([], True)


def test_a_point_among_decimal_commas_is_not_guessed(tmp_path):
    rows = [{"time": STAMPS["iso"](at), "co_ppb": each} for at, each in enumerate(["941,5", "1.020"])]
    (steady.write(tmp_path, {}) / "inlet.csv").write_text(as_csv(rows))
    with pytest.raises(InputError, match=r"line 3.*Set decimal"):
        from_file(tmp_path)
    steady.write(
        tmp_path, {}, tables="".join(f'[[stations.inlet.{each}]]\ndecimal = ","\n' for each in ("topics", "files"))
    )
    assert list(from_file(tmp_path).values()) == list(from_messages(tmp_path, rows).values()) == [941.5, 1020]


@pytest.mark.parametrize(
    ("sent", "left"),
    [
        ([990, 999.9, 1010], [0.99, 0.9999, 1.01]),
        ([90, 999.9, 110], [0.09, 0.11]),
        ([-80, -99, 5], [-0.08, -0.099, 0.005]),
    ],
)
def test_a_code_in_a_converted_field_is_judged_by_its_neighbours(tmp_path, sent, left):
    rows = [{"time": STAMPS["iso"](at), "BC (ng/m3)": each} for at, each in enumerate(sent)]
    (steady.write(tmp_path, {}) / "inlet.csv").write_text(as_csv(rows))
    assert from_file(tmp_path) == from_messages(tmp_path, rows)
    (series,) = Campaign(tmp_path).inputs().series.values()
    assert without_codes(series, "bc_ugm3", ()).value.tolist() == pytest.approx(left)


def test_a_reading_that_only_looks_like_a_converted_code_stays():
    series = Series(np.arange(3) * MINUTE_MS, np.array([0.1, 0.9999, -0.099]))
    assert without_codes(series, "bc_ugm3", ()).value.tolist() == [0.1, 0.9999, -0.099]


def test_a_weight_that_a_vehicle_can_have_is_no_code(tmp_path):
    rows = [{"time": STAMPS["iso"](at), "id": at, "gross_weight_kg": kg} for at, kg in enumerate([9999, 99999, -99])]
    (steady.write(tmp_path, {}) / "vehicles.csv").write_text(as_csv(rows))
    for passages in (
        delivered(tmp_path, rows, "tunnelwatch/steady/vehicle").passages,
        Campaign(tmp_path).inputs().passages,
    ):
        assert [Kind.decode(each.kind).weight_class for each in passages] == ["medium", "", ""]


@pytest.mark.parametrize("key", ["lane_no", "lane number", "lanes", "volume"])
def test_a_counter_keeps_its_count_and_is_told_which_key_was_not_read(tmp_path, key):
    delivery = delivered(
        steady.write(tmp_path, {}), {"time": STAMPS["iso"](0), "count": 5, key: 1}, "tunnelwatch/steady/traffic"
    )
    assert (delivery.readings, delivery.rejections, delivery.unused) == ([("count", START_MS, 5)], [], {key})


@pytest.mark.parametrize(
    ("key", "shown"), [("ABC1DEF", "*******"), ("AB-1 CD", "**-* **"), ("1ABCDEF", "*******"), ("temp2", "temp2")]
)
def test_a_key_that_could_be_a_plate_is_starred_out_whole(tmp_path, key, shown):
    assert delivered(steady.write(tmp_path, {}), {"time": STAMPS["iso"](0), "no_ppb": 1, key: 1}).unused == {shown}


@pytest.mark.parametrize(
    ("fields", "is_said"),
    [
        (["count_reverse"], True),
        (["count_forward"], True),
        (["count_forward", "count"], False),
        (["count_forward", "count_reverse"], False),
    ],
)
def test_a_counter_of_one_direction_is_noted(tmp_path, fields, is_said):
    feeds = steady.tables(hours=1)
    feeds["traffic"] = feeds["flow"][["time"]].assign(**dict.fromkeys(fields, 20))
    for results in live_and_replayed(tmp_path, feeds):
        assert any("taken as all the traffic" in note for note in results.notes) == is_said


def live_and_replayed(tmp_path, feeds, tables=""):
    folder = steady.write(tmp_path / "campaign", feeds, tables=tables)
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds))
        monitor.refresh()
    return tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder)


@pytest.mark.parametrize("rise", [[20, 60, 400], []], ids=["after a rise", "at once"])
def test_an_analyser_that_is_pegged_at_a_code_raises_its_limit(tmp_path, rise):
    feeds = steady.tables(hours=3)
    feeds["outlet"].loc[73 - len(rise) : 130, "co_ppm"] = [*rise, *[999.9] * 58]
    for results in live_and_replayed(
        tmp_path, feeds, '[[alerts.limits]]\nfield = "co_ppm"\nabove = 100\nminutes = 15\n'
    ):
        assert results.alerts.query("kind == 'limit'")["value"].tolist() == pytest.approx([999.9])
        assert np.isnan(pick(results.hourly, "co")["value"].tolist()[1])


def test_a_mass_named_pn_stays_apart_from_the_particle_number(tmp_path):
    feeds = steady.tables(hours=2)
    for name in ("inlet", "outlet"):
        feeds[name] = feeds[name].eval("pn_ugm3 = pm25_ugm3").eval("pn_cm3 = 1000 * pm25_ugm3")
    for results in live_and_replayed(tmp_path, feeds):
        for quantity, value, unit in (("pn_mass", 12, "mg/km"), ("pn", 12e12, "1/km")):
            rows = pick(results.hourly, quantity)
            assert (rows["value"].tolist(), set(rows["unit"])) == (pytest.approx([value] * 2), {unit})


def test_a_limit_on_a_mass_named_pn_goes_by_that_mass(tmp_path):
    feeds = steady.tables(hours=2)
    feeds["outlet"] = feeds["outlet"].assign(pn_ugm3=150.0, pn_cm3=9000.0)
    limit = '[[alerts.limits]]\nfield = "pn_ugm3"\nabove = 100\nminutes = 15\n'
    for results in live_and_replayed(tmp_path, feeds, limit):
        assert results.alerts.query("kind == 'limit'")[["quantity", "value"]].to_numpy().tolist() == [["pn_mass", 150]]
        assert not any("cannot raise" in note for note in results.notes)


def test_no_and_no2_stand_in_for_a_coded_nox_which_is_counted(tmp_path):
    feeds = steady.tables(hours=2)
    wanted = pick(tunnelwatch.replay(steady.write(tmp_path / "sound", feeds)).hourly, "nox")["value"].tolist()
    feeds["outlet"] = feeds["outlet"].eval("nox_ppb = no_ppb + no2_ppb")
    feeds["outlet"].loc[70:109, "nox_ppb"] = -99
    for results in live_and_replayed(tmp_path, feeds):
        assert pick(results.hourly, "nox")["value"].tolist() == pytest.approx(wanted)
        assert results.quality[["field", "reason", "minutes"]].to_numpy().tolist() == [["nox_ppb", "missing_code", 40]]


def test_a_stored_mass_named_pn_is_migrated(tmp_path):
    keys = [["value", "whole", "pn", "transit"], ["parcels", "pn", "pn", "pn"], ["value", "pn", "nox", "transit"]]
    with closing(sqlite3.connect(tmp_path / "store")) as db:
        with patch.object(migrations, "FORMAT_VERSION", 2):
            migrations.migrate(db, 0)
        db.execute(
            "INSERT INTO evidence VALUES ('a', 1, ?)",
            [zlib.compress(msgpack.encode([[key, [1], b"12"] for key in keys]))],
        )
        for quantity in ("nox", "pn", "pn_per_fuel"):
            db.execute(
                "INSERT INTO results VALUES ('a', 1, 'whole', ?, 'transit', 12, 11, 13, 'ok', 60, 0)", [quantity]
            )
        migrations.migrate(db, 2)
        assert {each for (each,) in db.execute("SELECT quantity FROM results")} == {
            "nox",
            "pn_mass",
            "pn_mass_per_fuel",
        }
        ((packed,),) = db.execute("SELECT packed FROM evidence")
    keys[0][2] = keys[1][2] = "pn_mass"
    assert msgpack.decode(zlib.decompress(packed)) == [[key, [1], b"12"] for key in keys]


def test_samples_are_read_alike(tmp_path):
    cells = {"1,5": (1.5, False), "<0,5": (0.5, True), "ND": (0, True), "0,5 U": (0.5, True), "2 J": (2, False)}
    rows = [
        {"Site": "inlet", "Start": STAMPS["slashes"](at), "End": STAMPS["slashes"](at + 1), "Benzene (ppb)": each}
        for at, each in enumerate([*cells, "--", "-99", ">100"])
    ]
    (steady.write(tmp_path, {}) / "samples.csv").write_text(as_csv(rows))
    live = samples_frame(delivered(tmp_path, rows, "tunnelwatch/steady/samples").samples)
    assert list(zip(live["value"], live["below"], strict=True)) == list(cells.values())
    pd.testing.assert_frame_equal(live, Campaign(tmp_path).samples())


def test_vehicles_are_read_alike(tmp_path):
    rows = [
        {"time": STAMPS["slashes"](at), "Event ID": f"{at}.0", "Plate No": "TRUCK1", "Speed (mph)": each}
        for at, each in enumerate(["50,0", "--", 999.9])
    ]
    (steady.write(tmp_path, {}) / "vehicles.csv").write_text(as_csv(rows))
    live = delivered(tmp_path, rows, "tunnelwatch/steady/vehicle").passages
    assert [(each.id, each.speed_kmh) for each in live] == [("0", 80.4672), ("1", None), ("2", None)]
    read, sent = ([each._replace(mark=0) for each in own] for own in (Campaign(tmp_path).inputs().passages, live))
    assert repr(read).replace("nan", "None") == repr(sent)


@pytest.mark.parametrize("time", ["iso", "slashes"], ids=["fast reader", "general reader"])
def test_directions_are_read_alike(tmp_path, time):
    reverse = {"forward": False, " REVERSE": True, "": False, "unknown": False, "Away": True, "ＮＢ": False}
    reverse |= {"02": True, 2.0: True, 350: False, "100": False, "101,5": True, -90: True}
    rows = [{"time": STAMPS[time](at), "id": at, "direction": each} for at, each in enumerate(reverse)]
    words = '[words]\nforward_deg = 10\ndirection = { away = "reverse", nb = "forward", 2 = "reverse" }'
    rows = [each for each in rows if time == "slashes" or "," not in str(each["direction"])]
    (steady.write(tmp_path, {}, tables=words) / "vehicles.csv").write_text(as_csv(rows))
    live = [each.reverse for each in delivered(tmp_path, rows, "tunnelwatch/steady/vehicle").passages]
    assert (
        live == Campaign(tmp_path).inputs().passages.reverse.tolist() == [reverse[each["direction"]] for each in rows]
    )


def test_statuses_that_earlier_versions_stored_keep_their_meaning():
    good = good_codes(("ok", "0", "Läuft.", "Straße"))
    assert {*map(stored_status, ["ok", "ok.", "0", "läuft.", "läuft", "straße"]), status_code("STRASSE")} <= {*good}
    assert not {*map(stored_status, ["cal", "cal.", "1", "not ok"])} & {*good}


@pytest.mark.parametrize(
    ("values", "every_minutes", "codes"),
    [
        ([30, 999.9, 31], 1, [1]),
        ([700, 999.9, 650], 60, []),
        ([700, 999.9, 999.9, 650], 1, [1, 2]),
        ([990, 999.9, 999.9, 1001], 1, []),
        ([700, 30, 999.9, 31], 60, [2]),
        ([-9999, -99, 4, -99], 1, [1, 3]),
    ],
)
def test_a_code_is_told_from_a_reading_by_its_neighbours(values, every_minutes, codes):
    time_ms = np.arange(len(values)) * every_minutes * MINUTE_MS
    left = without_codes(Series(time_ms, np.array(values, float)), "no_ppb", (-9999,))
    assert left.time_ms.tolist() == np.delete(time_ms, codes).tolist()


def test_live_equals_replay_on_awkward_feeds(tmp_path):
    feeds = steady.tables(hours=4)
    outlet = feeds["outlet"].assign(status="OK.", pressure_hpa=999.9, serial="A7")
    outlet.loc[70:86, "pm25_ugm3"] = 999.9
    outlet.loc[130:135, "pm25_ugm3"] = -99
    feeds["outlet"] = outlet.assign(no_ppb=outlet["no_ppb"].map(lambda each: f"{each:.2f}".replace(".", ",")))
    feeds["inlet"] = feeds["inlet"].drop(columns="temperature_c").assign(temperature_k=298.15)
    feeds["inlet"] = feeds["inlet"].rename(columns={"pm25_ugm3": "PM2.5 (µg/m³)"})
    folder = steady.write(tmp_path / "campaign", feeds)
    with desk(tmp_path / "data", folder / "site.toml") as monitor:
        for messages in np.array_split(np.array(steady.messages(feeds), object), 12):
            monitor.receive(messages)
            monitor.refresh()
        shown = {each.feed: each for each in monitor.on_screen(None).feeds}
    live, replayed = tunnelwatch.export(tmp_path / "data"), tunnelwatch.replay(folder)
    assert_same_results(live, replayed)
    # Seventeen minutes of codes leave too few for the second hour; six do not spoil the third.
    assert pick(live.hourly, "pm25")["value"].tolist() == pytest.approx([12, np.nan, 12, 12], nan_ok=True)
    assert live.quality[["reason", "minutes"]].to_numpy().tolist() == [["missing_code", 17], ["missing_code", 6]]
    for each in (live, replayed):
        (note,) = (note for note in each.notes if "taken for no value" in note)
        assert note.endswith("23 of station/outlet pm25_ugm3.")
    assert [any("not read" in note and "serial" in note for note in each.notes) for each in (live, replayed)] == [
        True
    ] * 2
    assert (shown["station/outlet"].rejected, shown["station/outlet"].unused_fields) == (0, {"serial": 240})


def test_unused_fields_are_bounded_and_never_name_a_plate(tmp_path):
    time = STAMPS["iso"](0)
    camera = {"time": time, "id": 1, "plate": "SECRET", "SECRET": 1, "XY77ZZZ": 1, "plateColor": "blue"}
    station = {"time": time, "no_ppb": 1, "XY77ZZZ": 1, "rh": 50, "no2_flow": 1}
    flow = {"time": time, "velocity_ms": 1, **{"x" * (1 + each // 9) + "abcdefghi"[each % 9]: 1 for each in range(90)}}
    messages = [("vehicle", camera), ("station/inlet", station), ("station/inlet", station), ("flow", flow)]
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        for feed, row in messages:
            monitor.receive([(f"tunnelwatch/steady/{feed}", json.dumps(row).encode())], NOW_MS)
        monitor.refresh()
        unused = {feed: log.unused_fields for feed, log in monitor.live.feeds.items()}
    assert unused["vehicle"] == {"******": 1, "*******": 1, "platecolor": 1}
    assert unused["station/inlet"] == {"*******": 2, "no2_flow": 2, "rh": 2}
    assert (len(unused["flow"]), unused["flow"][OTHER_FIELDS]) == (UNUSED_FIELDS_PER_FEED + 1, 1)
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir()).upper()
    assert (b"SECRET" in stored, b"XY77ZZZ" in stored) == (False, False)
