"""What goes wrong with the instruments: outages, drift, and a camera's clock."""

from datetime import datetime

import pandas as pd

from simulators.scenario import Instruments, Scenario

_HOUR = pd.Timedelta(hours=1)
_DRIFTING = ["no_ppb", "no2_ppb"]


def with_faults(scenario: Scenario, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    faults, tables = scenario.faults, dict(tables)
    if faults.drift_percent_a_day:
        table = tables[station := _last_station(scenario)]
        gain = 1 + faults.drift_percent_a_day / 100 * (table["time"] - scenario.start) / (24 * _HOUR)
        tables[station] = table.assign(**table.filter(_DRIFTING).mul(gain, axis=0).round(2))
    flow_ahead_min = (scenario.instruments or Instruments()).clocks_ahead_s.get("flow", 0) // 60
    end = tables["flow"]["time"].max() - pd.Timedelta(minutes=flow_ahead_min)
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


def instrument_list(scenario: Scenario, wanders: dict[tuple[str, str], float], dispersion_m: float) -> pd.DataFrame:
    """What was planted in the instruments. An offset includes the mean of its wander, from `wanders`."""
    planted = scenario.instruments or Instruments()
    rows: list[tuple[str, float, str, str, datetime | None]] = [
        ("flow_gain", planted.flow_gain, "flow", "velocity_ms", planted.flow_gain_since),
        ("doubled_share", planted.doubled_share, "vehicles", "", None),
        ("dispersion_m", dispersion_m, "", "", None),
    ]
    clocks = planted.clocks_ahead_s | {"vehicles": scenario.faults.camera_ahead_s}
    rows += [("clock", clocks.get(feed, 0), feed, "", None) for feed in (*scenario.stations, "flow", "vehicles")]
    for station, analysers in planted.analysers.items():
        for field, each in analysers.items():
            offset = each.zero + wanders.get((station, field), 0)
            sizes = {"gain": each.gain, "offset": offset, "delay": each.delay_s, "smoothing": each.smoothing_min}
            if field not in planted.without:
                rows += [(what, size, station, field, each.since) for what, size in sizes.items()]
    return pd.DataFrame(rows, columns=["what", "value", "feed", "field", "since"])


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
