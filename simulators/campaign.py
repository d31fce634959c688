"""A simulation written out as a campaign folder, with its truth."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace

from simulators.faults import fault_list, instrument_list
from simulators.recording import Feeds, Recorder
from simulators.scenario import Instruments, Scenario
from simulators.truth import class_factors, class_totals, hourly_truth, speed_factors, speed_totals
from simulators.tunnel import Simulation, TruePeriod, Tunnel

_TRUTH_DECIMALS = 4


@dataclass(frozen=True)
class KeptRun:
    """A simulation before its instruments, which any number of them can log. It can be pickled."""

    scenario: Scenario
    seed: int
    registry: pd.DataFrame
    before: Feeds
    days: Iterable[TruePeriod]


def write_site(simulation: Simulation, folder: Path) -> None:
    """Write `site.toml` and `registry.csv`: all that a monitor may know about the tunnel."""
    _write_site(simulation.scenario, simulation.registry, folder)


def _write_site(scenario: Scenario, registry: pd.DataFrame, folder: Path) -> None:
    lines = [
        "# A simulated site: its readings, vehicles and plates are not measurements.",
        f"id = {_quoted(scenario.site_id)}",
        *([f"name = {_quoted(scenario.name)}"] if scenario.name else []),
        "simulated = true",
        f"timezone = {_quoted(scenario.timezone)}",
        f"area_m2 = {scenario.area_m2}",
        'registry = "registry.csv"',
        f"vehicle_speed_kmh = {scenario.traffic.speed_kmh}",
        f"camera_position_m = {scenario.camera.position_m}",
        *scenario.site_settings.splitlines(),
    ]
    instruments = scenario.instruments or Instruments()
    for name, position_m in scenario.stations.items():
        lines += ["", f"[stations.{name}]", f"position_m = {position_m}"]
        for field, value in instruments.checks.span.items() if instruments.checks else ():
            if field not in instruments.without:
                lines += ["", f"[[stations.{name}.span_gas]]", f"field = {_quoted(field)}", f"value = {value}"]
    for name, segment in scenario.segments.items():
        lines += ["", f"[segments.{name}]"]
        lines += [f"from = {_quoted(segment.from_station)}", f"to = {_quoted(segment.to_station)}"]
    for period in instruments.side_by_side:
        lines += ["", "[[side_by_side]]", f"stations = {json.dumps(period.stations)}"]
        for key, hour in (("from", period.from_hour), ("until", period.until_hour)):
            lines.append(f"{key} = {(scenario.start + timedelta(hours=hour)).isoformat()}")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    _write_csv(registry, folder / "registry.csv")


def write_campaign(
    scenario: Scenario, folder: Path, *, days: int, seed: int, progress: Callable[[int], None] | None = None
) -> None:
    """Write the site, its feeds and `truth/`, a day at a time. `progress` is called with the days done."""
    write_from_run(scenario, folder, _start_run(scenario, days, seed), progress)


def keep_run(scenario: Scenario, *, days: int, seed: int) -> KeptRun:
    run = _start_run(scenario, days, seed)
    return KeptRun(scenario, seed, run.registry, run.before, list(run.days))


def _start_run(scenario: Scenario, days: int, seed: int) -> KeptRun:
    """A run whose days are simulated as they are read, once."""
    if days < 1:
        raise ValueError(f"days must be at least 1, not {days}")
    tunnel = Tunnel(scenario, seed)
    return KeptRun(scenario, seed, tunnel.registry, tunnel.before, (tunnel.advance(24) for _ in range(days)))


def write_from_run(
    scenario: Scenario, folder: Path, run: KeptRun, progress: Callable[[int], None] | None = None
) -> None:
    """Write what `write_campaign` would with the run's days and seed, without simulating the tunnel again."""
    free = ("instruments", "faults", "site_settings")
    if replace(run.scenario, **{name: getattr(scenario, name) for name in free}) != scenario:
        raise ValueError(f"the scenario may differ from the kept run's only in {', '.join(free)}")
    scenario.check()
    recorder, dispersion_sums = Recorder(scenario, run.seed, run.before), np.zeros(2)
    _write_site(scenario, run.registry, folder)
    truth = folder / "truth"
    truth.mkdir(exist_ok=True)

    for stale in (folder / "samples.csv", truth / "samples.csv", truth / "faults.csv", truth / "instruments.csv"):
        stale.unlink(missing_ok=True)
    totals, speeds, begun = [], [], set[Path]()
    for day, true in enumerate(run.days):
        period = true.logged(scenario, recorder)
        dispersion_sums += true.dispersion_sums
        tables = {folder / f"{stem}.csv": table for stem, table in period.tables.items()}
        tables[truth / "hourly.csv"] = _rounded(hourly_truth(period.truth, period.air).sort_values(["time", "segment"]))
        tables[truth / "gross.csv"] = period.gross
        tables |= {truth / "samples.csv": _rounded(period.sources)} if len(period.sources) else {}
        for path, table in tables.items():
            _write_csv(table, path, append=path in begun)
        begun |= set(tables)
        totals.append(class_totals(period.truth))
        speeds.append(speed_totals(period.speeds))
        if progress:
            progress(day + 1)
    _write_csv(_rounded(class_factors(pd.concat(totals))), truth / "classes.csv")
    _write_csv(_rounded(speed_factors(pd.concat(speeds))), truth / "speeds.csv")
    if len(faults := fault_list(scenario, period.end)):
        _write_csv(faults, truth / "faults.csv")
    if scenario.instruments:
        planted = instrument_list(scenario, recorder.mean_wanders(), dispersion_sums[0] / dispersion_sums[1])
        _write_csv(_rounded(planted), truth / "instruments.csv")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.round(dict.fromkeys(table.select_dtypes("float"), _TRUTH_DECIMALS))


def _write_csv(table: pd.DataFrame, path: Path, *, append: bool = False) -> None:
    for name in table.columns.intersection(["time", "end"]):
        # Several times faster than letting pandas format each stamp.
        instants = pd.to_datetime(table[name], utc=True).dt.tz_localize(None).to_numpy()
        table = table.assign(**{name: np.datetime_as_string(instants, unit="s", timezone="UTC")})
    table.to_csv(path, mode="a" if append else "w", header=not append, index=False, lineterminator="\n")
