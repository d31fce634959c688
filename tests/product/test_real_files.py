"""Real instruments' and networks' files. Each is checked against a plain reading by pandas that knows its layout."""

import pandas as pd
import pytest

import tunnelwatch
from ingest.files.campaign import Campaign
from testbed.comparing import assert_same_results
from testbed.servers import shared
from tunnelwatch.cli.conversion import convert

HOUR = pd.Timedelta(hours=1)


def wide(time, column, scale=1, **options):
    def read(path):
        table = pd.read_csv(path, **options)
        return pd.Series(
            pd.to_numeric(table[column], errors="coerce").to_numpy() * scale, pd.DatetimeIndex(time(table))
        )

    return read


def stamps(*columns, **options):
    return lambda table: pd.to_datetime(table[list(columns)].astype(str).agg(" ".join, axis=1), utc=True, **options)


def after(start, column):
    return lambda table: pd.Timestamp(start, tz="UTC") + pd.to_timedelta(table[column], "s")


def hour_ending(date, time, **options):
    return lambda table: stamps(date, **options)(table) + HOUR * (table[time].str[:2].astype(int) - 1)


def by_parts(table):
    return pd.to_datetime(table[["Year", "Month", "Day", "Hour"]], utc=True)


def by_hours(days, values):
    return pd.Series(values.to_numpy(float).ravel(), [day + HOUR * hour for day in days for hour in range(24)])


def madrid(path):
    table = pd.read_csv(path, sep=";").query("ESTACION == 4 and MAGNITUD == 1")
    values = table.filter(regex=r"^H\d").where(table.filter(regex=r"^V\d").to_numpy() == "V")
    return by_hours(stamps("ANO", "MES", "DIA", format="%Y %m %d")(table), values)


def taiwan(path):
    table = pd.read_csv(path, encoding="big5").query("測項 == 'CO'")
    return by_hours(stamps("日期")(table), table.iloc[:, 3:])


def laqn(path):
    table = pd.read_csv(path).query("Species == 'NOX'")
    return pd.Series(table["Value"].to_numpy(), pd.DatetimeIndex(stamps("ReadingDateTime", dayfirst=True)(table)))


def teom_time(table):
    return pd.to_datetime(table["Time Stamp"].str.replace("六月", "06"), format="%d - %m - %Y %H:%M:%S", utc=True)


SPACED = {"sep": r"\s+"}
THERMO_HEADER = 'header=["time","date","flags","o3_ppb","a","b","c","d","e","f","g"]'
FILES = {
    "ae33_20250305.dat": ("bc_ugm3", wide(stamps(0, 1), 55, 1e-3, skiprows=8, header=None, **SPACED)),
    "beijing_daily_2016_bom.csv": ("pm25_ugm3", wide(stamps("date"), "PM2.5"), "units.PM2.5=ug/m3"),
    "campbell_toa5_a.dat": ("LWUpper", wide(stamps("TIMESTAMP"), "LWUpper", skiprows=[0, 2, 3])),
    "dongao_2019H1_hourly.csv": ("2S-9_no", wide(stamps("time"), "2S-9_no")),
    "foqat_aqi.csv": ("SO2", wide(stamps("Time"), "SO2")),
    "icartt_actamerica_20160715.ict": (
        "o3_ppb",
        wide(after("2016-07-15", "UTC"), "O3_MoleFraction", skiprows=141, skipinitialspace=True, na_values=[-999999]),
    ),
    "ilsvik_traffic_hourly.csv": (
        "count",
        wide(stamps("Til"), "Trafikkmengde"),
        "time=Til",
        "fields.count=Trafikkmengde",
    ),
    "laqn_long_format.csv": ("nox_ugm3", laqn),
    "licor_LI7810.data": (
        "ch4_ppb",
        wide(
            lambda t: after("1970", "SECONDS")(t) + pd.to_timedelta(t["NANOSECONDS"]),
            "CH4",
            sep="\t",
            skiprows=[0, 1, 2, 3, 4, 6],
        ),
    ),
    "madrid_ene_mo23.csv": ("so2_ugm3", madrid, "where.ESTACION=4"),
    "nasa_ames_1001.na": (
        "Ascent Rate (m/s)",
        wide(after("2000-09-20", 0), 1, 0.1, skiprows=25, header=None, **SPACED),
    ),
    "nortrip_airquality.txt": ("NOX_obs (ug/m^3)", wide(by_parts, "NOX_obs (ug/m^3)", sep="\t", na_values=["-99.00"])),
    "nortrip_traffic.txt": ("N(he)", wide(by_parts, "N(he)", sep="\t")),
    "picarro_G2508.dat": ("co2_ppm", wide(after("1970", "EPOCH_TIME"), "CO2", **SPACED)),
    "taiwan_epa_fengyuan_big5.csv": ("co_ppm", taiwan),
    "teom_normal.csv": ("pm25_ugm3", wide(teom_time, "PM-2.5 MC", skiprows=3)),
    "thermo_iport_42iTL.dat": (
        "no2",
        wide(stamps("Date", "Time", format="%m-%d-%y %H:%M"), "no2", skiprows=5, **SPACED),
    ),
    "thermo_stream_49i.dat": (
        "o3_ppb",
        wide(stamps(1, 0, format="%m-%d-%Y %H:%M:%S"), 3, header=None, **SPACED),
        THERMO_HEADER,
    ),
    "ukair_MY1_2023_with_vocs.csv": (
        "toluene_ugm3",
        wide(hour_ending("Date", "time", dayfirst=True), "toluene", skiprows=[1]),
    ),
    "ukair_selector_dundee_2024.csv": (
        "no2_ugm3",
        wide(hour_ending("Date", "Time"), "Nitrogen dioxide", skiprows=10, nrows=8784),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_converts_with_the_right_rows_times_and_values(tmp_path, name):
    path, (column, read, *settings) = shared(f"formats/{name}"), FILES[name]
    convert(path, tmp_path / "clean.csv", "UTC", settings, keep_plates=False)
    clean, wanted = pd.read_csv(tmp_path / "clean.csv"), read(path).sort_index(kind="stable")
    assert wanted.notna().sum() > 2
    assert abs(pd.DatetimeIndex(clean["time"]) - wanted.index).max() <= pd.Timedelta(milliseconds=1)
    assert clean[column].tolist() == pytest.approx(wanted.tolist(), rel=1e-12, nan_ok=True)


MADRID = """
[[stations.{station}.files]]
path = "{formats}/madrid_ene_mo23.csv"
where.ESTACION = {number}
fields = {{ no_ugm3 = "no", no2_ugm3 = "no2", o3_ugm3 = "o3" }}
"""
STOCKHOLM = """
[[stations.{station}.files]]
path = "{formats}/nortrip_airquality.txt"
fields = {{ nox_ugm3 = "NOX_{kind}", pm10_ugm3 = "PM10_{kind}", pm25_ugm3 = "PM25_{kind}" }}
"""
TRAFFIC = (
    '[[traffic.files]]\npath = "{formats}/nortrip_traffic.txt"\nfields = {{ count = "N(total)", count_hdv = "N(he)" }}'
)


@pytest.mark.parametrize(
    ("copy", "parts"),
    [
        ("madrid-january", [(MADRID, {"station": "park", "number": 49}), (MADRID, {"station": "street", "number": 8})]),
        (
            "stockholm",
            [
                (STOCKHOLM, {"station": "roof", "kind": "background"}),
                (STOCKHOLM, {"station": "street", "kind": "obs"}),
                (TRAFFIC, {}),
            ],
        ),
    ],
)
def test_the_raw_files_with_only_a_site_file_give_the_results_of_their_clean_copies(tmp_path, copy, parts):
    clean = shared(f"real/{copy}")
    sources = "".join(text.format(formats=shared("formats"), **blanks) for text, blanks in parts)
    (tmp_path / "site.toml").write_text((clean / "site.toml").read_text() + sources)
    raw = tunnelwatch.replay(tmp_path)
    # A clean copy has an empty cell where the raw file has a logger's code.
    raw.quality["reason"] = raw.quality["reason"].replace("missing_code", "missing")
    assert_same_results(raw, tunnelwatch.replay(clean))


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("ae33_20250305.dat", "bc_ugm3"),
        ("teom_normal.csv", "pm25_ugm3"),
        ("picarro_G2508.dat", "co2_ppm"),
        ("licor_LI7810.data", "ch4_ppb"),
        ("ukair_selector_dundee_2024.csv", "no2_ugm3"),
    ],
)
def test_an_instruments_file_is_a_stations_feed_with_no_more_than_its_path(tmp_path, name, field):
    (tmp_path / "site.toml").write_text(
        f'id = "x"\ntimezone = "UTC"\n[stations.a]\nfiles = "{shared("formats") / name}"'
    )
    assert len(Campaign(tmp_path).inputs().series["station/a", field].value) >= 100
