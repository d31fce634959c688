"""A random set of the small faults that a well-kept tunnel's instruments have."""

import numpy as np
from msgspec.structs import replace

from simulators.scenario import Analyser, Instruments, Scenario

_ZEROS = {"no_ppb": 1, "no2_ppb": 1, "o3_ppb": 1, "co_ppm": 0.05, "co2_ppm": 3, "pm25_ugm3": 1.5}
_CO_WANDER_PPM = 0.02
_STREAM = 1  # keeps the draw apart from a simulation of the same seed


def ordinary_instruments(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with a new flowmeter, analysers and camera. Its loggers' clocks, checks and periods stay."""
    rng = np.random.default_rng([seed, _STREAM])

    def uniform(low: float, high: float, decimals: int = 4) -> float:
        return round(float(rng.uniform(low, high)), decimals)

    flow_gain = round(1.25 ** uniform(-1, 1), 4)
    camera_ahead_s, doubled_share = int(rng.integers(-60, 61)), uniform(0, 0.03)
    smoothing_min = 10 * int(rng.integers(2))
    analysers = {}
    for station in scenario.stations:
        delays_s = {field: uniform(10, 50, 0) for field in _ZEROS}
        delays_s["no2_ppb"] = delays_s["no_ppb"]
        analysers[station] = {
            field: Analyser(
                gain=uniform(0.96, 1.04),
                zero=uniform(-1.5 * size, 1.5 * size),
                wander_sd=_CO_WANDER_PPM if field == "co_ppm" else 0,
                delay_s=delays_s[field],
                smoothing_min=smoothing_min if field == "pm25_ugm3" else 0,
            )
            for field, size in _ZEROS.items()
        }
    instruments = replace(
        scenario.instruments or Instruments(), flow_gain=flow_gain, analysers=analysers, doubled_share=doubled_share
    )
    return replace(scenario, instruments=instruments, faults=replace(scenario.faults, camera_ahead_s=camera_ahead_s))
