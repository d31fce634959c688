import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.kinds import Kind
from ingest.mqtt.messages import Decoder
from ingest.records import Passage, Reading
from testbed import steady
from tunnelwatch.live.sites import load_sites

STAMP, STAMP_MS = "2024-03-04T00:00:00Z", 19_786 * 86_400_000


@pytest.fixture(scope="module")
def decode(tmp_path_factory):
    decoder = Decoder(load_sites([steady.write(tmp_path_factory.mktemp("site"), {}) / "site.toml"]))

    def decode(feed, payload):
        content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return decoder.decode(f"tunnelwatch/steady/{feed}", content, STAMP_MS)

    return decode


def test_a_message_may_carry_any_fields_and_a_local_time(decode):
    delivery = decode("station/inlet", {"time": "2024-03-04 01:00", "no_ppb": 3, "co_ppm": None, "serial": "A1"})
    assert (delivery.readings, delivery.rejections) == ([Reading("no_ppb", STAMP_MS, 3.0)], [])


def test_one_bad_row_costs_a_list_only_that_row(decode):
    delivery = decode("flow", [{"time": STAMP, "velocity_ms": "fast"}, {"time": STAMP, "velocity_ms": 2}])
    assert delivery.readings == [Reading("velocity_ms", STAMP_MS, 2.0)]
    assert delivery.rejections[0].reason.startswith("row 1: 'velocity_ms' is not a number")
    assert "fast" in delivery.rejections[0].payload


@pytest.mark.parametrize(
    ("plate", "extra", "kind"),
    [
        ("truck 1", {}, Kind("diesel", "heavy")),
        ("TRUCK1", {"fuel": "gasoline"}, Kind("diesel", "heavy")),
        ("NOBODY", {"fuel": "Diesel", "weight_class": "heavy"}, Kind("diesel", "heavy")),
        ("NOBODY", {}, Kind()),
        (None, {}, Kind()),
    ],
)
def test_a_plate_becomes_a_kind(decode, plate, extra, kind):
    delivery = decode("vehicle", {"time": STAMP, "id": 7, "plate": plate, **extra})
    assert [each._replace(mark=0) for each in delivery.passages] == [Passage(STAMP_MS, "7", "", kind.encode(), None)]


@pytest.mark.parametrize(
    ("feed", "payload", "said"),
    [
        ("flow", b"\xff\x00", "not JSON"),
        pytest.param("flow", b"[" * 100_000, "nested over 32", id="bottomless"),
        pytest.param("flow", b" " * 2**24 + b"{}", "bytes are over the limit", id="large"),
        pytest.param("flow", [{}] * 100_001, "rows are over the limit", id="long"),
        pytest.param("flow", dict.fromkeys(map(str, range(1001))), "fields are over the limit", id="wide"),
        ("flow", b'{"a":' * 33 + b"1" + b"}" * 33, "nested over 32"),
        ("flow", 3, "not a JSON object"),
        ("flow", {"velocity_ms": 1}, "'time' is missing"),
        ("flow", {"time": "2099-01-01T00:00:00Z", "velocity_ms": 1}, "Set the device's clock"),
        ("flow", {"time": STAMP, "velocity_ms": True}, "not a number"),
        ("flow", {"time": STAMP, "velocity": 1}, "Name it 'velocity_ms'"),
        ("station/inlte", {"time": STAMP, "no_ppb": 1}, "Did you mean 'station/inlet'?"),
        ("traffic", {"time": STAMP, "lane": 1, "count": 5}, "sum of all lanes"),
        ("vehicle", {"time": STAMP, "plate": "A"}, "'id' is missing"),
    ],
)
def test_a_bad_message_comes_back_with_its_reason(decode, feed, payload, said):
    delivery = decode(feed, payload)
    assert said in delivery.rejections[0].reason
    assert delivery.readings == delivery.passages == []


def test_a_wrong_or_extra_field_costs_only_itself(decode):
    extra = decode("flow", {"time": STAMP, "velocity_ms": 1, "velocity_sd": 2})
    assert (len(extra.readings), extra.rejections) == (1, [])
    for wrong in ({"pm25_ugm3": "ERR"}, {"no2_pbb": 3}):
        delivery = decode("station/inlet", {"time": STAMP, "no_ppb": 3, **wrong})
        assert (delivery.readings, len(delivery.rejections)) == ([Reading("no_ppb", STAMP_MS, 3.0)], 1)
    for wrong in ({"speed_kmh": "fast"}, {"weight_class": "bus"}, {"plate": False}):
        delivery = decode("vehicle", {"time": STAMP, "id": 1, **wrong})
        assert (len(delivery.passages), len(delivery.rejections)) == (1, 1)


def test_a_plate_is_taken_out_of_an_event_id(decode):
    assert decode("vehicle", {"time": STAMP, "id": "0301_ab-15cde", "plate": "AB15 CDE"}).passages[0].id == "0301_*"


@pytest.mark.parametrize("feed", ["vehicle/SECRET", "traffic", "vehicle", "vehicles", "flow", "camera/SECRET77"])
@pytest.mark.parametrize(
    "payload",
    [
        {"time": "soon", "id": 1, "plate": "SECRET77"},
        [{"time": "SECRET77", "id": 1, "plate": "SECRET77"}],
        {"time": STAMP, "id": 1, "plate": "A", "fuel": "SECRET77"},
        b'{"plate": "SECRET77", ',
        {"time": STAMP, "vrm": "SECRET77"},
        b"2024-03-01T00:00Z,7,SECRET77",
    ],
)
def test_a_rejection_keeps_no_plate(decode, feed, payload):
    delivery = decode(feed, payload)
    assert delivery.rejections
    assert "SECRET" not in repr(delivery)


NAMES = st.sampled_from(["time", "id", "plate", "fuel", "speed_kmh", "no_ppb", "count", "velocity_ms"]) | st.text()
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters())
    | st.just(STAMP)
    | st.datetimes().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=4),
    max_leaves=8,
)


@given(
    st.sampled_from(["flow", "vehicle", "traffic", "station/inlet"]),
    st.binary()
    | JSON.filter(lambda each: each != [])
    | st.dictionaries(NAMES, JSON).map(lambda row: {**row, "time": STAMP}),
)
def test_decoding_never_raises_and_gives_text_that_can_be_stored(decode, feed, payload):
    delivery = decode(feed, payload)
    assert not any("a fault in Tunnelwatch" in each.reason for each in delivery.rejections)
    for text in (cell for row in (*delivery.rejections, *delivery.passages) for cell in row if isinstance(cell, str)):
        assert text.encode().decode() == text
