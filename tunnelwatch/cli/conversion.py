"""The `convert` command."""

import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ingest.config.settings import SettingError, settings_from
from ingest.config.sources import Files, check_timezone
from ingest.errors import InputError
from ingest.files.clean import clean_table
from ingest.files.remarks import Remarks, SettingNeededError
from tunnelwatch.results.files import no_formula, write_texts


def convert(file: Path, out: Path, timezone: str | None, settings: list[str], keep_plates: bool) -> None:
    try:
        layout = settings_from(_as_table(settings), Files)
    except SettingError as error:
        raise InputError(f"--set, {error}") from None
    if out.resolve() == file.resolve():
        raise InputError(f"{out}: this is the file that is read. Give --out another.")
    remarks = Remarks()
    try:
        table = clean_table(file, layout, zone_from_flag(timezone), remarks, keep_plates=keep_plates)
    except SettingNeededError as error:
        first, *others = error.choices
        flag = "--timezone ZONE" if error.key == "timezone" and not others else f"--set '{error.key}={first}'"
        add = "add" if error.problem.endswith(":") else "Add"
        raise InputError(f"{error.problem} {add} {' or '.join([flag, *others])}.") from None
    time_ms = table.pop("time_ms").to_numpy(np.int64)
    stamps = np.datetime_as_string(time_ms.astype("datetime64[ms]"), "ms" if (time_ms % 1000).any() else "s", "UTC")
    table = table.assign(
        **{name: table[name].map(no_formula, "ignore") for name in map(str, table.select_dtypes("str").columns)}
    )
    table.insert(0, "time", stamps)
    write_texts(out.parent, {out.name: table.to_csv(index=False, lineterminator="\n", float_format="%.15g")})
    for remark in remarks:
        print(f"Note: {remark}", file=sys.stderr)
    span = f", from {stamps[0]} to {stamps[-1]}" if len(stamps) else ""
    print(f"Wrote {len(table):,} rows of {table.shape[1]} columns to {out}{span}.")


def zone_from_flag(timezone: str | None) -> ZoneInfo | None:
    if timezone is None:
        return None
    try:
        check_timezone(timezone)
    except SettingError as error:
        raise InputError(f"--timezone: {error.problem}") from None
    return ZoneInfo(timezone)


def _as_table(settings: list[str]) -> dict[str, Any]:
    """Each is a line of TOML, in which text may go without its quotes."""
    table: dict[str, Any] = {}
    for each in settings:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not equals:
            raise InputError(f"--set: '{each}' is not a setting. Write KEY=VALUE, such as date_order=dmy.")
        value: object = text
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {text}")["value"]
        outer, _, inner = key.partition(".")
        earlier = table.get(outer)
        table[outer] = {**(earlier if isinstance(earlier, dict) else {}), inner.strip('"'): value} if inner else value
    return table
