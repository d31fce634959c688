"""What goes wrong with the instruments: outages, drift, and a camera's clock."""

from datetime import datetime

import pandas as pd

from simulators.scenario import Scenario

_HOUR = pd.Timedelta(hours=1)
_DRIFTING = ["no_ppb", "no2_ppb"]


def with_faults(scenario: Scenario, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    faults, tables = scenario.faults, dict(tables)
    if faults.drift_percent_a_day:
        table = tables[station := _last_station(scenario)]
        gain = 1 + faults.drift_percent_a_day / 100 * (table["time"] - scenario.start) / (24 * _HOUR)
        tables[station] = table.assign(**table[_DRIFTING].mul(gain, axis=0).round(2))
    end = tables["flow"]["time"].max()
    for feed, start, until in _outages(scenario, end):
        tables[feed] = tables[feed][~tables[feed]["time"].between(start, until, inclusive="left")]
    late = tables["vehicles"]["time"] + pd.Timedelta(seconds=faults.camera_ahead_s)
    return tables | {"vehicles": tables["vehicles"].assign(time=late)}


def fault_list(scenario: Scenario, end: datetime) -> pd.DataFrame:
    faults = scenario.faults
    rows = [(start, until, feed, "outage", None) for feed, start, until in _outages(scenario, end)]
    lasting = {"drift_percent_a_day": _last_station(scenario), "camera_ahead_s": "vehicles"}
    rows += [
        (scenario.start, end, feed, name, size) for name, feed in lasting.items() if (size := getattr(faults, name))
    ]
    return pd.DataFrame(rows, columns=["time", "end", "feed", "fault", "size"])


def _last_station(scenario: Scenario) -> str:
    return max(scenario.stations, key=scenario.stations.__getitem__)


def _outages(scenario: Scenario, end: datetime) -> list[tuple[str, datetime, datetime]]:
    """The feeds take turns."""
    faults, feeds = scenario.faults, [*scenario.stations, "flow", "vehicles"]
    if not (every := faults.outage_every_hours):
        return []
    starts = [scenario.start + hour * _HOUR for hour in range(every, int((end - scenario.start) / _HOUR) + 1, every)]
    return [
        (feeds[turn % len(feeds)], each, each + faults.outage_hours * _HOUR)
        for turn, each in enumerate(starts)
        if each < end
    ]
