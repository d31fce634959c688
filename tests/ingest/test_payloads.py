"""Devices' own payloads, written after their vendors' descriptions."""

import json
import random
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import InputError
from ingest.kinds import Kind
from ingest.mqtt.messages import Decoder
from ingest.mqtt.presets import PRESETS
from stream.store.inputs import load_inputs, rejections
from testbed import steady
from testbed.store import desk
from tunnelwatch.live.sites import load_sites

S = 1_709_510_400  # 2024-03-04T00:00:00Z
MS, ISO = 1000 * S, "2024-03-04T00:00:00Z"


def site_with(folder, feed, settings):
    topic = "" if "topic" in tomllib.loads(settings) or "frigate" in settings else 'topic = "device/+"\n'
    return steady.write(folder, {}, tables=f"[[{feed}.topics]]\n{topic}{settings}\n") / "site.toml"


def stored(folder, feed, settings, payloads, topic="device/1"):
    messages = [each if isinstance(each, tuple) else (topic, json.dumps(each).encode()) for each in payloads]
    with desk(folder / "data", site_with(folder, feed, settings)) as monitor:
        monitor.receive(messages, MS)
        return load_inputs(monitor.db, "steady", 0, 2 * MS), rejections(monitor.db)["reason"].tolist()


@pytest.mark.parametrize(
    ("settings", "payload"),
    [
        ('preset = "telegraf"', {"name": "air", "tags": {}, "fields": {"no2_ppb": 5, "uptime": 9}, "timestamp": S}),
        (
            'preset = "telegraf"\nwhere."tags.at" = "inlet"\nfields.no2_ppb = "no2"\nunits.no2 = "ppm"',
            {
                "metrics": [
                    {"tags": {"at": at}, "fields": {"no2": no2}, "timestamp": S * 10**9}
                    for at, no2 in (("inlet", 0.005), ("x", 1))
                ]
            },
        ),
        (
            'preset = "campbell"\nfields.no2_ppb = "NO2_Avg"',
            {
                "type": "Feature",
                "Properties": {"observationNames": ["ok", "NO2_Avg"], "observations": {ISO: [True, 5]}},
            },
        ),
        (
            'preset = "campbell"',
            {
                "head": {"fields": [{"name": "NO2_Avg", "units": "ppb"}]},
                "data": [{"time": "2024-03-04T01:00:00", "no": 7, "vals": [5]}],
            },
        ),
        (
            'time = ["d", "t"]\ntime_format = "%d.%m.%Y %H:%M"\ntimezone = "UTC"\nfields.no2_ppb = "a.0.N.O2"',
            {"d": "04.03.2024", "t": "00:00", "a": [{"n.o2": "5"}]},
        ),
        (
            'time = "ts"\ntime_format = "epoch_ms"\nmissing = -1',
            [{"ts": str(MS), "NO2 (ppb)": 5}, {"ts": MS + 1, "NO2 (ppb)": -1}],
        ),
        ('time_format = "arrival"', {"no2_ppb": 5}),
        ('field = "no2_ppb"', 5),
    ],
)
def test_an_analysers_payload(tmp_path, settings, payload):
    inputs, rejected = stored(tmp_path, "stations.inlet", settings, [payload])
    found = {key: (each.time_ms.tolist(), each.value.tolist()) for key, each in inputs.series.items()}
    assert (found, rejected) == ({("station/inlet", "no2_ppb"): ([MS], [5])}, [])


def frigate(kind, number, seconds, plate=None, score=0.9, label="car", zones=("north",)):
    after = {"id": f"{S + number}.5-x", "label": label, "start_time": S + number, "frame_time": S + number + seconds}
    after |= {"recognized_license_plate": plate, "recognized_license_plate_score": score, "entered_zones": zones}
    return {"type": kind, "before": {}, "after": after | {"false_positive": False}}


def axis(state, number, seconds, plate, score=0.9, direction="in"):
    times = {"capture_timestamp": str(MS + 1000 * (number + seconds)), "carID": str(number), "carState": state}
    return times | {"plateUTF8": plate, "plateConfidence": str(score), "carMoveDirection": direction}


def recognizer(seconds, *reads):
    results = [{"plate": plate.lower(), "score": score, "direction": degrees} for plate, score, degrees in reads]
    return {
        "hook": {"id": "camera-1"},
        "data": {"timestamp": f"2024-03-04T00:00:{seconds:02}.000Z", "results": results},
    }


def alpr(seconds, plate, confidence=90, degrees=10):
    read = {"best_plate_number": plate, "best_confidence": confidence, "travel_direction": degrees}
    return {
        "data_type": "alpr_group",
        "epoch_start": MS + 1000 * seconds,
        "epoch_end": MS + 1000 * seconds + 900,
        **read,
    }


# Each: a truck at second 0, reported several times; a doubtful read at second 10; and a car that goes the other way.
CAMERAS = {
    "frigate": (
        'where.entered_zones = "north"',
        [
            frigate("new", 0, 0),
            frigate("update", 0, 1, "CAR1"),
            (
                "frigate/tracked_object_update",
                json.dumps(
                    {"type": "lpr", "id": f"{S}.5-x", "plate": "TRUCK1", "score": 0.95, "timestamp": S + 2}
                ).encode(),
            ),
            frigate("end", 0, 3),
            frigate("end", 10, 1, "TRUCK1", 0.4),
            frigate("end", 20, 1, "CAR1", zones=["south"]),
            (
                "frigate/tracked_object_update",
                json.dumps({"type": "lpr", "id": f"{S + 20}.5-x", "plate": "CAR1", "timestamp": S + 21}).encode(),
            ),
            frigate("end", 30, 1, label="person"),
        ],
    ),
    "axis": (
        'direction = "in"',
        [
            axis("new", 0, 0, "CAR1", direction="unknown"),
            axis("update", 0, 1, "TRUCK1"),
            axis("lost", 0, 9, "TRUCK1"),
            axis("new", 10, 0, "TRUCK1", 0.4, "unknown"),
            axis("new", 20, 0, "CAR1", direction="unknown"),
            axis("lost", 20, 5, "CAR1", direction="out"),
            {"platform": "Artpec", "numFrames": "120"},
        ],
    ),
    "plate_recognizer": (
        "direction_deg = 0",
        [
            recognizer(0, ("TRUCK1", 0.9, 350)),
            recognizer(10, ("TRUCK1", 0.9, 20), ("VAN1", 0.4, None), ("CAR1", 0.9, 180)),
            {"hook": {"event": "heartbeat"}, "data": {"camera_id": "1"}},
        ],
    ),
    "openalpr": (
        "direction_deg = 0",
        [
            {"data_type": "alpr_results", "epoch_time": MS + 300, "results": [{"plate": "TRUCK1", "confidence": 91}]},
            alpr(0, "TRUCK1"),
            alpr(10, "VAN1", 40),
            alpr(20, "CAR1", degrees=190),
            {"data_type": "heartbeat", "timestamp": MS},
        ],
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("preset", CAMERAS)
def test_a_camera_counts_each_vehicle_once_in_any_order(tmp_path, preset, seed):
    settings, payloads = CAMERAS[preset]
    payloads = random.Random(seed).sample(payloads * 2, 2 * len(payloads))
    settings = f'preset = "{preset}"\nmin_confidence = 0.7\n{settings}'
    inputs, rejected = stored(
        tmp_path, "vehicles", settings, payloads, "frigate/events" if preset == "frigate" else "device/1"
    )
    found = [(each.time_ms - MS, Kind.decode(each.kind)[:2]) for each in inputs.passages]
    assert (found, rejected) == ([(0, ("diesel", "heavy")), (10_000, ("", ""))], [])
    assert b"TRUCK1" not in b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir()).upper()


def test_the_same_plate_much_later_is_another_vehicle(tmp_path):
    inputs, _ = stored(tmp_path, "vehicles", 'preset = "openalpr"', [alpr(0, "CAR1"), alpr(1800, "CAR1")])
    assert len(inputs.passages) == 2


@pytest.mark.parametrize(
    ("settings", "payload", "said"),
    [
        ("", {"time": ISO, "NO2": 5}, "has no unit"),
        ('fields.no2_ppb = "a.b"', {"time": ISO, "a": {"c": 5}}, "none of the feed's fields"),
        ('fields.no2_ppb = "__import__(1)"', {"time": ISO}, "none of the feed's fields"),
        ('fields.no2_ppb = "x"\nunits.x = "ug/m3"', {"time": ISO, "x": 5}, "is sent in ugm3"),
        ('time = "ts"\ntime_format = "epoch_s"', {"ts": MS, "no2_ppb": 5}, "over a day ahead"),
        ('field = "no2_ppb"', "offline", "is not a number"),
    ],
)
def test_a_payload_that_does_not_fit_says_why(tmp_path, settings, payload, said):
    inputs, rejected = stored(tmp_path, "stations.inlet", settings, [payload])
    assert (inputs.series, [said in each for each in rejected]) == ({}, [True])


@pytest.mark.parametrize(
    ("feed", "settings", "said"),
    [
        ("flow", 'topic = "a/#/b"', "no MQTT topic"),
        ("flow", 'preset = "axis"', "not for this feed"),
        ("flow", 'stamps = "end"', "interval_s"),
        ("vehicles", "min_confidence = 0.5", "fields.confidence"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, feed, settings, said):
    with pytest.raises(InputError, match=said):
        load_sites([site_with(tmp_path, feed, settings)])


@pytest.fixture(scope="module")
def every_preset(tmp_path_factory):
    feeds = {name: "stations.inlet" if name in ("telegraf", "campbell") else "vehicles" for name in PRESETS}
    tables = "".join(f'[[{feed}.topics]]\ntopic = "t"\npreset = "{name}"\n' for name, feed in feeds.items())
    return Decoder(load_sites([steady.write(tmp_path_factory.mktemp("site"), {}, tables=tables) / "site.toml"]))


WORDS = st.sampled_from(
    "metrics fields timestamp data results time vals name after label car id plate score carState new carID "  # noqa: SIM905
    "capture_timestamp data_type alpr_group epoch_time direction no2_ppb observations properties".split()
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | WORDS | st.sampled_from([S, MS, ISO]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=5),
    max_leaves=12,
)
SOUND = [axis("new", 0, 0, "A"), alpr(0, "A"), recognizer(0, ("A", 1, 1)), frigate("end", 0, 0), {"timestamp": S}]


@given(st.sampled_from(SOUND), st.dictionaries(WORDS, JSON, max_size=3))
def test_no_payload_makes_a_preset_fail(every_preset, sound, changes):
    deliveries = every_preset.deliveries("t", json.dumps(sound | changes).encode(), MS)
    assert len(deliveries) == len(PRESETS)
    assert [each.reason for its in deliveries for each in its.rejections if "a fault in" in each.reason] == []


def test_unread_plates_are_each_a_vehicle_and_a_message_without_any_field_is_none(tmp_path):
    reads = [{"time": S + 20 * each, "uid": None, "lp": plate} for each, plate in enumerate(["unknown"] * 3 + [None])]
    inputs, rejected = stored(tmp_path, "vehicles", 'fields.plate = "lp"', [*reads, {"time": S + 5, "alive": True}])
    assert (len(inputs.passages), len(rejected)) == (4, 1)
