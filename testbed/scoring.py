"""Scoring a replay of a simulated tunnel against that tunnel's truth."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd
from msgspec.structs import replace

import tunnelwatch
from simulators.campaign import write_campaign
from simulators.scenario import GrossEmitters
from simulators.truth import expected_factors
from testbed.tunnels import tunnels

POLLUTANTS = ["nox", "no2", "co", "pm25"]
FAST_AIR_M_S = 3.0
_MOVING_M_S = 0.3  # where the air turns, only hours in which it kept this speed are scored


@dataclass(frozen=True)
class Score:
    velocity_m_s: float
    hourly: pd.DataFrame  # by segment and pollutant
    classes: pd.DataFrame  # transit's, against the campaign's own truth and the long-run one
    campaign_covered: "pd.Series[bool]"

    def misses(self) -> list[str]:
        hourly, hddv = self.hourly, self.classes.query("`class` == 'hddv'")
        targets = [
            ("hours with a value", hourly["valued"], 0.95, 1),
            ("bias", hourly["bias"], -0.05, 0.05),
            (
                "error over pierson's",
                hourly["transit"] / hourly["pierson"],
                0,
                1 if self.velocity_m_s > FAST_AIR_M_S else 0.5,
            ),
            ("hours covered", hourly["covered"], 0.88, 0.99),
            ("HDDV error", hddv["error"], -0.07, 0.07),
            ("HDDV interval", hddv["half_width"], 0.005, 0.08),
            ("non-HDDV error", self.classes.query("`class` == 'non_hddv'")["error"], -0.15, 0.15),
        ]
        return [
            f"{name} {figure:.3f} {key}"
            for name, figures, low, high in targets
            for key, figure in figures[~figures.between(low, high)].items()
        ]


def score(name: str, seed: int, days: int = 14) -> Score:
    scenario = tunnels()[name]
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_campaign(scenario, folder, days=days, seed=seed)
        results, velocity_m_s = tunnelwatch.replay(folder), pd.read_csv(folder / "flow.csv")["velocity_ms"].abs().mean()
        true_hours = pd.read_csv(folder / "truth" / "hourly.csv", parse_dates=["time"])
        true_classes = pd.read_csv(folder / "truth" / "classes.csv")
    long_run = expected_factors(scenario)
    classes = results.classes.query("method == 'transit' and split == 'hddv'")
    own, usual = (against(classes, each, ["segment", "class"]) for each in (true_classes, long_run))
    campaign = against(results.summary.query("method == 'transit'"), long_run.query("`class` == 'fleet'"), ["segment"])
    classes = own.assign(covered=usual["covered"]).query("`class` != 'fleet'")
    return Score(float(velocity_m_s), _hourly(results.hourly, true_hours), classes, campaign["covered"])


def against(results: pd.DataFrame, truth: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    true = truth.melt(keys, POLLUTANTS, "quantity", "true")
    both = true.merge(results, on=[*keys, "quantity"], how="left").set_index([*keys, "quantity"])
    return both.assign(
        error=both["value"] / both["true"] - 1,
        half_width=(both["high"] - both["low"]) / 2 / both["true"],
        covered=both["true"].between(both["low"], both["high"]),
    )


def scored_hours(truth: pd.DataFrame) -> pd.DataFrame:
    inner = truth[truth["time"].between(truth["time"].min(), truth["time"].max(), "neither")]
    return inner[inner["slowest_air_ms"] > _MOVING_M_S] if (inner["air_ms"] < 0).any() else inner


def _hourly(hourly: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    inner = scored_hours(truth)
    new, old = (
        against(hourly[hourly["method"] == each], inner, ["time", "segment"]) for each in ("transit", "pierson")
    )
    valued = new["value"].notna() & old["value"].notna()
    columns = {"bias": new["error"], "transit": new["error"] ** 2, "pierson": old["error"] ** 2}
    columns |= {"covered": new["covered"], "pierson_covered": old["covered"]}
    means = pd.DataFrame(columns)[valued].groupby(["segment", "quantity"]).mean()
    means[["transit", "pierson"]] **= 0.5
    return means.assign(valued=valued.groupby(["segment", "quantity"]).mean())


class Search(NamedTuple):
    planted: int
    caught: int
    named: int  # among the first three suspects
    false: int  # hours


def search(name: str, seed: int, times: float, days: int = 14) -> Search:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_campaign(
            replace(tunnels()[name], gross_emitters=GrossEmitters(36, 13, times)), folder, days=days, seed=seed
        )
        alerts = tunnelwatch.replay(folder).alerts.query("kind == 'high_emitter'")
        planted = pd.read_csv(folder / "truth" / "gross.csv", parse_dates=["time"], dtype={"id": str})
    pairs = planted.merge(alerts, how="cross", suffixes=("", "_alert"))
    near = pairs[(pairs["time"] - pairs["time_alert"]).between(pd.Timedelta("-5min"), pd.Timedelta("65min"))]
    named = {
        truck for truck, suspects in zip(near["id"], near["suspects"], strict=True) if truck in suspects.split()[:3]
    }
    return Search(len(planted), near["id"].nunique(), len(named), len(alerts) - near["id_alert"].nunique())
