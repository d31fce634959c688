"""The fast reader must give what the careful one gives, or leave the file to it."""

import gzip
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import InputError
from ingest.files import fast_csv, feed, spooling
from ingest.files.campaign import Campaign
from testbed import steady

STAMPS = ["2024-03-04T00:{:02}:00Z", "2024-03-04 08:{:02}+08:00", "2024-03-04 01:{:02}:00.5", "2024-10-27T02:{:02}"]
ODD_NUMBERS = ["", "-999", "-99", "999.9", "9999", "1e3", "+2", " 3 ", "nan", "inf", "1.500", '"4"', "<1", "0x1", "1,5"]
ODD_WORDS = [
    "",
    " CAR1",
    "car 1",
    "TRUCK1",
    "7.0",
    "n/a",
    "cam-CAR1",
    "ＣＡＲ１",
    "Total",
    "diesel",
    "ok",
    "a\x00b",
    "7 ",
]
TABLES = {
    "inlet": {"no_ppb": "1.5", "pressure_hpa": "1001", "status": "ok"},
    "traffic": {"count": "12", "speed_kmh": "50"},
    "vehicles": {"id": "7", "plate": "VAN1", "lane": "1", "speed_kmh": "50", "fuel": "petrol"},
}


def outcome(folder):
    try:
        found = (read := Campaign(folder)).inputs()
    except InputError as error:
        return str(error)
    series = {key: (each.time_ms.tolist(), each.value.tolist()) for key, each in found.series.items()}
    return series, repr(list(found.passages)), found.counter_since_ms, read.notes


def carefully(folder):
    with (
        patch.object(spooling, "read_fast_csv", side_effect=fast_csv.UnusualError),
        patch.object(spooling.Spooling, "_belong_together", return_value=True),
    ):
        return outcome(folder)


@st.composite
def files(draw):
    name, stamp = draw(st.sampled_from(sorted(TABLES))), draw(st.sampled_from(STAMPS))
    fields = draw(st.lists(st.sampled_from(sorted(TABLES[name])), min_size=1, unique=True))
    minutes = draw(st.just([*range(6)]) | st.lists(st.integers(0, 5), min_size=1, max_size=6))
    rows = [[stamp.format(minute), *(TABLES[name][each] for each in fields)] for minute in minutes]
    for _ in range(draw(st.integers(0, 2))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(fields)))] = draw(st.sampled_from(ODD_NUMBERS + ODD_WORDS))
    lines, end = [",".join(each) for each in [["time", *fields], *rows]], draw(st.sampled_from(["\n", "\r\n", "\n\n"]))
    return name, end.join(lines) + draw(st.sampled_from(["", end])), draw(st.sampled_from([60, 2**23]))


@given(files())
def test_whatever_the_file_both_readers_agree(tmp_path_factory, file):
    name, text, block_bytes = file
    (folder := steady.write(tmp_path_factory.mktemp("site"), {})).joinpath(f"{name}.csv").write_bytes(text.encode())
    with patch.object(fast_csv, "_BLOCK_BYTES", block_bytes):
        assert outcome(folder) == carefully(folder)


def test_our_own_layout_is_read_in_blocks_without_the_careful_reader(tmp_path, monkeypatch):
    folder = steady.write(tmp_path, steady.lively(30))
    (folder / "flow.csv.gz").write_bytes(gzip.compress(b"\xef\xbb\xbf" + (folder / "flow.csv").read_bytes()))
    (folder / "flow.csv").unlink()
    wanted = carefully(folder)
    monkeypatch.setattr(fast_csv, "_BLOCK_BYTES", 5000)
    monkeypatch.setattr(feed, "read_tables", lambda *_: pytest.fail("it was read whole"))
    assert outcome(folder) == wanted


@pytest.mark.parametrize("last_row", ["2024-03-04T00:00:00Z,9", "2024-03-04T03:00:00Z,fast"])
def test_a_fault_in_a_late_block_is_still_found(tmp_path, monkeypatch, last_row):
    with (steady.write(tmp_path, steady.tables()) / "flow.csv").open("a") as file:
        file.write(last_row)
    monkeypatch.setattr(fast_csv, "_BLOCK_BYTES", 1000)
    assert "flow.csv, line 182" in outcome(tmp_path)
