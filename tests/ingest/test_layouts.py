"""Files as people and instruments save them. Every expected value is the one written into the file."""

import io
from datetime import datetime, time

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.errors import InputError
from ingest.files.campaign import Campaign
from testbed import steady

# Zurich is an hour ahead in March, so these are 22:00, 23:00 and 00:00 UTC.
WANTED = {"2024-03-14 22:00": 1234.5, "2024-03-14 23:00": -2.0, "2024-03-15 00:00": 7.25}
VALUES = ("1234.5", "-2", "7.25")
ISO = ("2024-03-14 23:00", "2024-03-15 00:00", "2024-03-15 01:00")


def text(header="time,NO2 (ppb)", stamps=ISO, values=VALUES, between=",", before="", after=""):
    return before + "\n".join([header, *map(between.join, zip(stamps, values, strict=True))]) + "\n" + after


def read(folder, content, options="", name="inlet.csv"):
    steady.write(folder, {}, tables=f"[[stations.inlet.files]]\n{options}\n")
    for each, its in (content if isinstance(content, dict) else {name: content}).items():
        (folder / each).write_bytes(its if isinstance(its, bytes) else its.encode())
    campaign = Campaign(folder)
    found = {
        field: dict(zip(pd.to_datetime(each.time_ms, unit="ms").strftime("%Y-%m-%d %H:%M"), each.value, strict=True))
        for (_, field), each in campaign.inputs().series.items()
    }
    return found, " ".join(campaign.notes)


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(map(pd.Series, rows)).to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()


ROWS = [[datetime.fromisoformat(stamp), float(value)] for stamp, value in zip(ISO, VALUES, strict=True)]
AS_SAVED = {
    "gbk": text("监测时间,二氧化氮（ppb）").encode("gbk"),
    "big5": text("監測時間,二氧化氮(ppb)").encode("big5"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "subscript": text("Date/Time\tNO₂ [nmol/mol]", between="\t"),
    "decimal comma": text("Zeit;no2, ppb", values=("1.234,5", "-2", "7,25"), between=";"),
    "quoted thousands": text(values=('"1,234.5"', "−2", "7.25 ppb")),
    "spaces": text("Date  Time   NO2_ppb", between="   "),
    "title and footer": text(before="Tunnel, east tube\nExported:,2024-04-01\n\n", after="\nTotal,1239.75\nEnd\n"),
    "units below": text("TIME,NO2\n,ppb"),
    "heading of two lines": text('Time,"NO2\n(ppb)"'),
    "in ppt": text("time,NO2 (ppt)", values=("1234500", "-2000", "7250")),
    "joined files": text() + text(),
    "cut short": text("time,NO2 (ppb),rh", values=[f"{each},50" for each in VALUES], after="2024-03-15 02:00,7"),
    "date and 24:00": text("Date,Time,NO2 (ppb)", ("14/03/2024,23:00", "14/03/2024,24:00", "15/03/2024,01:00")),
    "date once a day": text("Date,Hour,NO2 (ppb)", ("20240314,23", "20240315,0", ",1")),
    "hour ranges": text("日期,时间,NO2 (ppb)", ("2024/3/14,23:00-24:00", "2024/3/15,0:00-1:00", "2024/3/15,1:00-2:00")),
    "american": text(stamps=("3/14/2024 11:00 PM", "3/15/2024 12:00 AM", "3/15/2024 1:00:00 am")),
    "month names": text(stamps=("14-Mar-24 23:00", "15 März 2024 00:00", '"March 15, 2024 01:00"')),
    "chinese dates": text(stamps=("2024年3月14日 23时", "2024年3月15日", "2024年03月15日 01时00分")),
    "compact": text(stamps=("202403142300", "202403150000", "202403150100")),
    "parts": text("Year,Month,Day,Hour,NO2 ppb", ("2024,3,14,23", "2024,3,15,0", "2024,3,15,1")),
    "serial days": text(stamps=("45365.95833", "45366", "45366.04167")),
    "epoch": text(stamps=("1710453600000", "1710457200000", "1710460800000")),
    "utc in the heading": text("Time (UTC),NO2 (ppb)", WANTED),
    "utc in a title": text(stamps=WANTED, before="All times are UTC\n"),
    "a column for pm": text(
        "Date,Time,AM/PM,NO2 (ppb)", ("14/03/2024,11:00,PM", "15/03/2024,12:00,AM", "15/03/2024,1:00,AM")
    ),
    "ranges": text(stamps=("2024-03-14 23:00-00:00", "2024-03-15 00:00-01:00", "2024-03-15 01:00-02:00")),
    "a logger's own temperature": text("time,NO2 (ppb),Temp", values=[f"{each},31" for each in VALUES]),
    "ends": text("End time,NO2 (ppb)", (*ISO[1:], "2024-03-15 02:00")),
    "long": text("Date time,Species,Value,Units", values=[f"NO2,{each},ppb" for each in VALUES]),
    "workbook": workbook(
        notes=[["Read me"]], data=[["East tube"], [], [None, "Time", "NO2 (ppb)"], *([None, *r] for r in ROWS)]
    ),
    "workbook, two cells": workbook(
        data=[["Date", "Time", "NO2 (ppb)"], *([t.date(), time(t.hour), v] for t, v in ROWS)]
    ),
    "parquet": pd.DataFrame(
        {"NO2 (ppb)": WANTED.values()}, pd.to_datetime(list(WANTED), utc=True).tz_convert("Asia/Tokyo")
    ).to_parquet(),
    "toa5": text(
        '"TOA5","1","CR6"\n"TIMESTAMP","NO2_Avg"\n"TS","ppb"\n"","Avg"',
        [f'"{each}:00"' for each in (*ISO[1:], "2024-03-15 02:00")],
    ),
    "icartt": text(
        "17, 1001\nA\nB\nC\nD\n1, 1\n2024, 03, 14, 2024, 04, 01\n3600\nTime_Start, seconds\n1\n0.25\n-9999\nNO2, ppbv\n"
        "0\n2\nLLOD_FLAG: -8888\nTime_Start, NO2",
        ("79200", "82800", "86400"),
        ("4938", "-8", "29"),
        after="90000,-9999\n93600,-8888\n",
    ),
    "uk-air": text(
        'All Data GMT hour ending\nDate,Time,"Nitrogen dioxide",Status',
        ("2024-03-14,23:00:00", "2024-03-14,24:00:00", "2024-03-15,01:00:00"),
        [f"{each},V ppb" for each in VALUES],
        after="2024-03-15,02:00:00,900,S ppb\n",
    ),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_an_ordinary_file_gives_what_a_clean_one_does(tmp_path, form):
    assert read(tmp_path, AS_SAVED[form])[0] == {"no2_ppb": WANTED}


TWO_SITES = "site,time,NO2 (ppb)\n" + "".join(f"A,{t},{v}\nB,{t},5\n" for t, v in zip(ISO, VALUES, strict=True))
ASKED = {
    'units."NO2"': (text("time,NO2"), 'units.NO2 = "ppb"'),
    "fields.no2_ppb": (
        text("time,NO2 (ppb),NO2 [ppb]", values=[f"{v},1" for v in VALUES]),
        'fields.no2_ppb = "NO2 (ppb)"',
    ),
    "fields": (text("time,Channel 4"), 'fields.no2_ppb = "channel 4"'),
    'where."site"': (TWO_SITES, 'where.site = "A"'),
    "overlap": (text(values=("1", "1", "1")) + text(), 'overlap = "last"'),
    "decimal": (text("time;NO2 (ppt)", values=("1234500", "-2,000", "7,250"), between=";"), 'decimal = "."'),
    "missing": (text(after="2024-03-15 02:00,Zero\n"), 'missing = "zero"'),
    "skip_bad": (text(after="2024-03-15 02:00,1,2\n"), "skip_bad = true"),
    "header": (text("")[1:], 'header = ["time", "no2_ppb"]'),
    "time": (text("Sent,Taken,NO2 (ppb)", [f"2024-04-01 08:00,{each}" for each in ISO]), 'time = "Taken"'),
    "time_format": (text(stamps=("2024 074 23h", "2024 075 00h", "2024 075 01h")), 'time_format = "%Y %j %Hh"'),
    "sheet": (workbook(a=[["time", "no2_ppb"], *ROWS], b=[["time", "no2_ppb"], ROWS[0]]), 'sheet = "a"'),
}


@pytest.mark.parametrize("key", ASKED)
def test_what_is_ambiguous_names_the_setting_that_decides_it(tmp_path, key):
    content, answer = ASKED[key]
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    assert f"et {key} = " in str(caught.value)
    assert "[[stations.inlet.files]]" in str(caught.value)
    assert read(tmp_path, content, answer)[0] == {"no2_ppb": WANTED}


def test_day_and_month_are_asked_about_unless_a_setting_or_the_other_files_tell(tmp_path):
    files = {"a1.csv": "time,no2_ppb\n03/04/2024 12:00,1\n"}
    with pytest.raises(InputError, match='date_order = "dmy" or "mdy"'):
        read(tmp_path, files, 'path = "a*.csv"')
    assert list(read(tmp_path, files, 'path = "a*.csv"\ndate_order = "mdy"')[0]["no2_ppb"]) == ["2024-03-04 11:00"]
    found, notes = read(
        tmp_path, files | {"a2.csv": "time,no2_ppb\n13/04/2024 12:00,2\n13/04/2024 13:00,\n"}, 'path = "a*.csv"'
    )
    assert (list(found["no2_ppb"]), "other files show" in notes) == (["2024-04-03 10:00", "2024-04-13 10:00"], True)


def test_files_may_overlap_and_two_values_name_both_places(tmp_path):
    files = {"b.csv": text(stamps=ISO[:2], values=VALUES[:2]), "a.csv": text(stamps=ISO[:0:-1], values=VALUES[:0:-1])}
    assert read(tmp_path, files, 'path = "?.csv"')[0] == {"no2_ppb": WANTED}
    with pytest.raises(InputError, match=r"b.csv, line 3.*line 3 of .*a.csv"):
        read(tmp_path, files | {"b.csv": files["b.csv"].replace("-2", "-3")}, 'path = "?.csv"')


def test_what_was_skipped_or_decided_is_counted(tmp_path):
    rest = ("2024-03-15 02:00,<0.5", "2024-03-15 03:00,-99", "2024-03-15 04:00,#N/A", "2099-01-01 00:00,1", "Mean,3")
    found, notes = read(tmp_path, text(after="\n".join(rest)))
    assert found == {"no2_ppb": WANTED | {"2024-03-15 01:00": 0.25, "2024-03-15 02:00": -99}}  # the engine drops -99
    assert [f"(1, the first on line {line})" in notes for line in range(4, 10)] == [False, True, False, *[True] * 3]


@pytest.mark.parametrize("first", [0, 1])
def test_hours_as_columns_with_their_flags(tmp_path, first):
    header = "Date;Pollutant;Unit;" + ";".join(f"H{first + hour:02};V{hour}" for hour in range(24))
    row = "2024-03-15;NO2;µg/m³;" + ";".join(f"{hour};{'N' if hour == 5 else 'V'}" for hour in range(24))
    found, _ = read(tmp_path, f"{header}\n{row}\n".encode("cp1252"), 'ok_status = "V"\ntimezone = "UTC"')
    assert found == {"no2_ugm3": {f"2024-03-15 {hour:02}:00": hour for hour in range(24) if hour != 5}}


def test_each_series_of_a_long_table_settles_the_repeated_hour_by_itself(tmp_path):
    rows = [f"2024-10-27 {hour:02}:00,{name},{n},ppb" for name in ("NO", "O3") for n, hour in enumerate((1, 2, 2, 3))]
    found, _ = read(tmp_path, "time,species,value,unit\n" + "\n".join(rows))
    wanted = {"2024-10-26 23:00": 0, "2024-10-27 00:00": 1, "2024-10-27 01:00": 2, "2024-10-27 02:00": 3}
    assert found == {"no_ppb": wanted, "o3_ppb": wanted}


@pytest.mark.parametrize(
    ("content", "options", "field", "value"),
    [
        (";;\nTime Date Flags no2\n01:00 03-04-24 ---- 6.5\n", 'units.no2 = "ppb"', "no2_ppb", 6.5),
        (
            "DATE TIME FRAC_DAYS_SINCE_JAN1 EPOCH_TIME ALARM_STATUS CO2\n2024-03-04 09:00:00 63 1709510400.2 0 420\n",
            "",
            "co2_ppm",
            420,
        ),
        (
            "Model:\tLI-7810\nDATAH\tSECONDS\tNANOSECONDS\tCH4\nDATAU\tsecs\tnsecs\tppb\nDATA\t1709510400\t5\t2010\n",
            "",
            "ch4_ppb",
            2010,
        ),
        (
            "AETHALOMETER\n\nDate(yyyy/MM/dd); Time(hh:mm:ss); Pressure(Pa); Status; BC6;\n\n"
            "2024/03/04 01:00:00 101325 128 1500 7 7\n",
            "",
            "bc_ugm3",
            1.5,
        ),
        (
            "Serial Number,Variant\n1,\n\nTime Stamp,System status,PM-2.5 MC\n04 - 三月 - 2024 01:00:00,0,8.5\n",
            "",
            "pm25_ugm3",
            8.5,
        ),
        (
            "15 1001\nA\nB\nC\nD\n1 1\n2024 3 3 2024 4 1\n0\n"
            "days from the date\n1\n0.1\n9999\nTemperature (K)\n0\n0\n1.0 2982\n",
            "",
            "temperature_c",
            25.05,
        ),
    ],
    ids=["thermo", "picarro", "licor", "ae33", "teom", "ames"],
)
def test_instruments_formats(tmp_path, content, options, field, value):
    assert read(tmp_path, content, options)[0][field] == {"2024-03-04 00:00": pytest.approx(value)}


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (text("time,NO2 (µg/m³)"), 'fields.no2_ppb = "NO2"', "is in ugm3, so it cannot be no2_ppb"),
        (text("time,NO2 (ppb),NO (ppb)", values=["1,2"] * 3, after="time,NO (ppb),NO2 (ppb)\n"), "", "change here"),
        (text("time;CO2 (ppm)", values=("1.150", "1.020", "1.100"), between=";"), "", "Set decimal"),
        (text("time,NO2 (ug/Nm3)"), 'fields.no2_ppb = "NO2 (ug/Nm3)"', "a unit that we do not know"),
        (text("time,NO2\n,ppb") + text("time,NO2\n,ug/m3"), "", "units change"),
        (text("Zeit (MEZ),NO2 (ppb)"), "", "Set timezone"),
        (text(values=('"1', "2", '3"')), "", "Close the quote"),
        (text(), 'fields = { "NO2" = "no2_ppb" }', "Put ours first"),
        (text(), 'path = "nowhere/*.csv"', "no file matches"),
    ],
    ids=range(9),
)
def test_what_would_be_misread_is_refused(tmp_path, content, options, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content, options)


@settings(max_examples=120)
@given(
    st.sampled_from([each for each in AS_SAVED.values() if isinstance(each, str)]),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 20), st.text('\n\t ,;"-:.0195e<é时', max_size=3)), max_size=3
    ),
)
def test_a_mangled_file_raises_nothing_but_an_input_error(tmp_path_factory, content, changes):
    for place, length, instead in changes:
        content = content[: place % len(content)] + instead + content[place % len(content) + length :] + " "
    try:
        found, _ = read(tmp_path_factory.mktemp("mangled"), content)
    except InputError as error:
        assert "inlet.csv" in str(error)  # noqa: PT017
    else:
        assert all(abs(value) < float("inf") for each in found.values() for value in each.values())


@settings(max_examples=40)
@given(
    st.sampled_from(["%d/%m/%Y %H:%M:%S.%f", "%d %b %y %I:%M:%S.%f %p", "%d.%m.%Y %Hh%M:%S.%f", "%Y%m%d %H%M:%S.%f"]),
    st.lists(st.integers(0, 86_399_999), min_size=2, max_size=8, unique=True).map(sorted),
)
def test_spelt_stamps_keep_their_minutes_and_seconds(tmp_path_factory, pattern, past_midnight_ms):
    stamps = pd.to_datetime(past_midnight_ms, unit="ms", origin="2024-03-14")
    content = text(stamps=stamps.strftime(pattern), values=["1"] * len(stamps))
    read(folder := tmp_path_factory.mktemp("spelt"), content, 'timezone = "UTC"\ninterval_s = 1')
    found = Campaign(folder).inputs().series["station/inlet", "no2_ppb"].time_ms
    assert pd.to_datetime(found, unit="ms").tolist() == stamps.tolist()


def test_each_instruments_status_speaks_for_its_own_analysers_even_with_fields(tmp_path):
    files = {
        "a.csv": text("time,Ch1,status", values=["1,span"] * 3),
        "b.csv": text("time,PM10 (ug/m3),status", values=["1,ok"] * 3),
    }
    options = 'path = "a.csv"\nfields.no2_ppb = "Ch1"\n[[stations.inlet.files]]\npath = "b.csv"'
    assert set(read(tmp_path, files, options)[0]) == {"no2_ppb", "nox_status", "pm10_ugm3", "pm_status"}


def test_a_networks_file_of_several_sites_and_one_with_the_quantity_in_its_title(tmp_path):
    header = 'All Data GMT hour ending\nSite Name,,"North",,"South"\nDate,Time,Ozone,Status,Nitrogen dioxide,Status'
    two = text(
        header,
        [f"2024-03-14,{each}" for each in ("22:15", "22:30", "22:45")],
        [f"1,V ppb,{each},V ppb" for each in VALUES],
    )
    with pytest.raises(InputError, match='site = "North" or "South"'):
        read(tmp_path, two)
    found, _ = read(tmp_path, two, 'site = "South"')
    assert found == {"no2_ppb": {"2024-03-14 22:00": 1234.5, "2024-03-14 22:15": -2, "2024-03-14 22:30": 7.25}}
    hours = ",".join(f"{each:02}:00" for each in range(1, 25))
    values = ",".join(map(str, range(24)))
    across = f"All Data GMT hour ending\nNitrogen dioxide ug/m3\nDate,{hours}\n##01-07-2024,{values}\n"
    assert read(tmp_path, across)[0] == {"no2_ugm3": {f"2024-07-01 {hour:02}:00": hour for hour in range(24)}}


def test_counts_by_lane_are_asked_about_and_added_up(tmp_path):
    rows = "".join(f"2024-03-04T00:0{minute}Z,{lane},5\n" for minute, lane in ((0, 1), (0, 2), (1, 1)))
    steady.write(tmp_path, {}).joinpath("traffic.csv").write_text("time,Lane No,count\n" + rows)
    with pytest.raises(InputError, match='sum_by = "Lane No"'):
        Campaign(tmp_path).inputs()
    steady.write(tmp_path, {}, tables='[[traffic.files]]\nsum_by = "Lane No"')
    assert Campaign(tmp_path).inputs().series["traffic", "count"].value.tolist() == [10]


def test_overlapping_camera_files_without_ids_count_each_vehicle_once(tmp_path):
    steady.write(tmp_path, {}, tables='[vehicles]\nfiles = "v?.csv"')
    for name, plates in {"v1": ("CAR1", "VAN1", "", ""), "v2": ("VAN1", "", "", "TRUCK1")}.items():
        (tmp_path / f"{name}.csv").write_text(
            "Time,Plate\n" + "".join(f"2024-03-04T10:00Z,{each}\n" for each in plates)
        )
    assert len(Campaign(tmp_path).inputs().passages) == 5
