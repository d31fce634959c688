"""Instruments' and networks' formats. Each only describes itself: the one table reader does the reading."""

import re
from dataclasses import dataclass, field

from ingest.config.sources import Files
from ingest.errors import InputError, suggest

AMES = "nasa_ames"


@dataclass(frozen=True)
class Format:
    name: str
    mark: str  # found in the first lines of such a file
    remark: str = ""  # what is taken for granted
    settings: Files = field(default_factory=Files)
    header_rows: int = 1  # names, then units, then any others
    spacers: bytes = b""  # count as a space
    unnamed_cells: bool = False  # rows may be longer than the header
    names: dict[str, str] = field(default_factory=dict)  # what a heading means; "" for none of our fields
    units: dict[str, str] = field(default_factory=dict)  # by quantity
    invalid: str = ""  # a cell that matches holds no valid reading
    flag_columns: bool = False  # each value is followed by its status and unit


_THERMO = Files(separator=" ", date_order="mdy")
_TOA5_MISSING = ("INF", "-INF", -7999, 7999)
_MADRID = {
    1: "so2",
    6: "co",
    7: "no",
    8: "no2",
    9: "pm25",
    10: "pm10",
    12: "nox",
    14: "o3",
    20: "toluene",
    30: "benzene",
}

FORMATS = (
    Format(
        "toa5_averages",
        r'\A"?TOA5\b(?:.*\n){3}.*\b(?:Avg|Tot)\b',
        "a Campbell logger stamps the end of what it averages",
        Files(time=("TIMESTAMP",), stamps="end", missing=_TOA5_MISSING),
        header_rows=3,
    ),
    Format("toa5", r'\A"?TOA5\b', settings=Files(time=("TIMESTAMP",), missing=_TOA5_MISSING), header_rows=3),
    Format(AMES, r"\A(?:.*\n)?? *\d+[ ,\t]+1001\b", "its times are UTC", Files(timezone="UTC")),
    Format(
        "thermo_iport",
        r"(?mi)^ *Time +Date +Flags\b|\A\d\d:\d\d(?::\d\d)? +\d\d-\d\d-\d\d(?:\d\d)? +[\dA-F]{8} ",
        "its dates have the month first",
        _THERMO,
    ),
    Format(
        "picarro",
        r"\bFRAC_DAYS_SINCE_JAN1\b.*\bEPOCH_TIME\b",
        "times are from EPOCH_TIME; NH3 is in ppb and the other gases in ppm",
        Files(time=("EPOCH_TIME",), time_format="epoch_s", status="ALARM_STATUS"),
        names={"species": "", "INST_STATUS": ""},
        units=dict.fromkeys(("co2", "ch4", "n2o", "co"), "ppm") | {"nh3": "ppb"},
    ),
    Format(
        "licor",
        r"(?m)^DATAH\W+SECONDS\W+NANOSECONDS\b",
        "times are from SECONDS and NANOSECONDS",
        Files(time=("SECONDS", "NANOSECONDS"), time_format="epoch_s"),
        header_rows=2,
        names={"DIAG": "status"},
    ),
    Format(
        "ae33",
        r"(?m)^Date\(yyyy/MM/dd\); *Time\(hh:mm:ss\);.*\bBC6\b",
        "black carbon is BC6, at 880 nm, in ng/m³",
        Files(separator=" ", ok_status=(0, 128, 256, 384)),  # those are warnings that the tape is low
        spacers=b";",
        unnamed_cells=True,
        names={"BC6": "bc", "Pressure(Pa)": "", "Temperature(°C)": ""},  # the conditions that it reports for
        units={"bc": "ng/m3"},
    ),
    Format(
        "teom",
        r"\btmoStatusCondition_0\b|\bPM-(?:2\.5|10) (?:base )?MC\b",
        "its mass concentration (MC) is in µg/m³, and its temperature in °C",
        names={"PM-2.5 MC": "pm25", "PM-10 MC": "pm10", "System status": "status", "tmoStatusCondition_0": "status"},
        units={"pm25": "ug/m3", "pm10": "ug/m3", "temperature": "C"},
    ),
    Format(
        "ukair",
        r"(?i)supplied by UK-?air|All Data GMT hour ending|(?m:^Date\W+time\W.*\Wstatus\W+unit\b)",
        "its stamps are GMT and mark each reading's end",
        Files(timezone="UTC", stamps="end", date_order="dmy"),
        spacers=b"##",  # before a provisional day
        flag_columns=True,
    ),
    Format(
        "madrid",
        r"\bESTACION\W+MAGNITUD\b.*\bH01\W+V01\b",
        "CO is in mg/m³ and the rest in µg/m³",
        Files(ok_status=("V",), skip_bad=True),  # its days have 24 hours even when the clocks change
        names={str(code): quantity for code, quantity in _MADRID.items()},
        units=dict.fromkeys(_MADRID.values(), "ug/m3") | {"co": "mg/m3"},
    ),
    Format(
        "taiwan_epa",
        r"(?:日期\W+測站|測站\W+日期)\W+測項\b",
        "CO, CO2 and CH4 are in ppm, other gases in ppb, and particles in µg/m³",
        units=dict.fromkeys(("no", "no2", "nox", "o3", "so2"), "ppb")
        | dict.fromkeys(("co", "co2", "ch4"), "ppm")
        | {"pm25": "ug/m3", "pm10": "ug/m3", "temperature": "C"},
        invalid=r".*[#*xA]",
    ),
)
PLAIN = Format("plain", "")


def format_of(head: str, name: str | None) -> Format:
    if name is None:
        return next((each for each in FORMATS if re.search(each.mark, head)), PLAIN)
    by_name = {each.name: each for each in (*FORMATS, PLAIN)}
    if name not in by_name:
        raise InputError(f"format: there is none called '{name}'. {suggest(name, by_name)}")
    return by_name[name]
