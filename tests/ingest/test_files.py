import gzip

import pandas as pd
import pytest

from ingest.errors import InputError
from ingest.files.campaign import Campaign
from ingest.files.tables.text import read_bytes
from ingest.kinds import Kind
from testbed import steady

HOUR_MS = 3_600_000


def read(tmp_path, **files):
    steady.write(tmp_path, {})
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Campaign(tmp_path).inputs()


def ms(stamp):
    return int(pd.Timestamp(stamp).timestamp() * 1000)


CLEAN = "time,no_ppb\n2024-03-04T00:00:00Z,1.5\n2024-03-04T00:01:00Z,\n2024-03-04T00:02:00Z,-2\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , ").replace("time", "Time").replace("no_", "NO_").rstrip(),
        "\n" + CLEAN.replace(",\n", ",NaN\n\n,\n"),
        "time,no_ppb\n2024-03-04 01:02,-2\n2024-03-04T08:00+08:00,1.5\n2024-03-04 01:02,-2\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    series = read(tmp_path, inlet=content).series["station/inlet", "no_ppb"]
    assert series.time_ms.tolist() == [ms("2024-03-04T00:00Z"), ms("2024-03-04T00:02Z")]
    assert series.value.tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("-2", "two", "line 4, column 'no_ppb': 'two' is not a number"),
        ("\n2024-03-04T00:02:00Z,-2", "\n\n\n2024-03-04T00:02:00Z,inf", "line 6, column 'no_ppb'"),
        ("1.5", "1,5", "line 2: 3 cells"),
        ("2024-03-04T00:01:00Z", "04/03/2024 00:01", "day or the month first. Set date_order"),
        ("2024-03-04T00:01:00Z", "4 past 1", "line 3, column 'time'.*ISO 8601"),
        ("2024-03-04T00:01:00Z", "2024-02-30T00:01:00Z", "line 3, column 'time'"),
        ("2024-03-04T00:01:00Z", "2024-03-31 02:30", "line 3.*clock change in Europe/Zurich"),
        ("2024-03-04T00:01:00Z", "2024-10-27 02:30", "line 3.*clock change in Europe/Zurich"),
        ("2024-", "1970-", "line 2.*Set the device's clock"),
        ("00:02:00Z", "00:00:00Z", "line 4.*differs from line 2"),
        ("no_ppb", "no_pbb", "line 1: 'no_pbb' has no unit that we know"),
        ("no_ppb", "humidity", "no field holds a reading"),
        ("2024-03-04T00:0", "", "no column 'time'"),
        (CLEAN, "", "the file is empty"),
    ],
)
def test_a_wrong_table_is_named_with_its_line(tmp_path, old, new, said):
    with pytest.raises(InputError, match=f"inlet.csv.*{said}"):
        read(tmp_path, inlet=CLEAN.replace(old, new))


@pytest.mark.parametrize("step", ["1h", "1min"])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_order_of_rows_settles_the_hour_that_autumn_repeats(tmp_path, step, direction):
    moments = pd.date_range("2024-10-26T22:00Z", "2024-10-27T04:00Z", freq=step)
    rows = [f"{each:%Y-%m-%d %H:%M},{place}\n" for place, each in enumerate(moments.tz_convert("Europe/Zurich"))]
    series = read(tmp_path, inlet="time,no_ppb\n" + "".join(rows[::direction])).series["station/inlet", "no_ppb"]
    assert (series.time_ms.tolist(), series.value.tolist()) == ([ms(each) for each in moments], list(range(len(rows))))


def test_counts_of_over_an_hour_are_refused(tmp_path):
    with pytest.raises(InputError, match="2 hours apart"):
        read(tmp_path, traffic="time,count\n2024-03-04T00:00Z,1200\n2024-03-04T02:00Z,1200\n")


@pytest.mark.parametrize("table", ["time,id,lane\n{0},1,1\n{0},1,2\n{0},1,2\n", "time,plate\n{0},\n{0},\n"])
def test_vehicles_of_one_second_are_told_apart_by_lane_or_row(tmp_path, table):
    assert len(read(tmp_path, vehicles=table.format("2024-03-04T00:00:00Z")).passages) == 2


def test_plates_match_whatever_their_case_spaces_and_dashes_and_all_vehicles_count(tmp_path):
    plates = ["truck-1", " Tr uck–·1", "", "NOBODY", "car1"]
    rows = "".join(f"2024-03-04T00:00:{place}0Z,{place},{plate}\n" for place, plate in enumerate(plates))
    passages = read(tmp_path, vehicles="time,id,plate\n" + rows + "2024-03-04T00:00:40Z,4,\n").passages
    truck, car = Kind("diesel", "heavy"), Kind("gasoline", "light")
    assert [Kind.decode(each.kind) for each in passages] == [truck, truck, Kind(), Kind(), car]
    assert "plate" not in vars(passages)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"registry": steady.REGISTRY + "SECRET7,deisel,heavy\n"}, "registry.csv, line 6, column 'fuel'.*diesel"),
        ({"registry": steady.REGISTRY + "SECRET7,cng,heavy\nsecret-7,cng,light\n"}, "line 7.*on line 6 too"),
        ({"vehicles": "time,id,plate\nSECRET7,1,2024-03-04T00:00:00Z\n"}, "vehicles.csv, line 2, column 'time'"),
        ({"vehicles": "time,id,plate\n2024-03-04T00:00:00Z,1,SECRET7,x\n"}, "vehicles.csv, line 2"),
    ],
)
def test_errors_in_tables_of_plates_quote_none(tmp_path, files, said):
    with pytest.raises(InputError, match=said) as caught:
        read(tmp_path, inlet=CLEAN, **files)
    assert "secret" not in str(caught.value).lower()


def test_files_and_columns_that_were_not_read_are_named(tmp_path):
    steady.write(
        tmp_path, {"inlet": steady.tables(1)["inlet"].assign(humidity=50), "outlte": steady.tables(1)["outlet"]}
    )
    campaign = Campaign(tmp_path)
    campaign.inputs()
    assert "outlte.csv was not read" in campaign.notes[0]
    assert campaign.notes[1] == "inlet.csv: these columns were not read: humidity."


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_over_the_limit_is_refused_however_small_it_is_zipped(tmp_path, pack):
    (path := tmp_path / "large").write_bytes(pack(b"0" * (2**21 + 1)))
    with pytest.raises(InputError, match="over 2 MiB"):
        read_bytes(path, 2**21)
