"""Having the machine code ready before the first real data, by computing a made-up tunnel."""

import numpy as np
import pandas as pd

from analytics.resampling import MINUTE_MS
from ingest.config.fingerprint import site_from
from ingest.kinds import Kind
from ingest.records import Inputs, Series, tidy_passages
from stream.engine import clock_hours
from stream.trackers.bundle import Trackers

_SITE = """{
    "id": "made-up", "timezone": "UTC", "area_m2": 50, "stations": {"a": {"position_m": 0}, "b": {"position_m": 500}},
    "segments": {"whole": {"from": "a", "to": "b"}},
    "alerts": {"limits": [{"field": "no_ppb", "above": 1, "minutes": 1}]}
}"""
_HOURS = 8


def prepare() -> None:
    site, time_ms, random = site_from(_SITE), MINUTE_MS * np.arange(60 * _HOURS), np.random.default_rng(0)
    levels = {("flow", "velocity_ms"): 2} | {
        (f"station/{station}", field): level
        for station, level in (("a", 50), ("b", 100))
        for field in ("no_ppb", "no2_ppb", "o3_ppb")
    }
    series = {key: Series(time_ms, random.normal(level, level / 20, len(time_ms))) for key, level in levels.items()}
    kinds = random.choice([Kind("diesel", "heavy").encode(), Kind("gasoline", "light").encode()], len(time_ms))
    vehicles = pd.DataFrame({"time_ms": time_ms, "id": "", "lane": "", "kind": kinds, "speed_kmh": np.nan})
    trackers = Trackers(site)
    trackers.learn(clock_hours(site, Inputs(series, tidy_passages(vehicles), None), np.arange(_HOURS)))
    trackers.totals()
