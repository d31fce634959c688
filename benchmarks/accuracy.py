"""How near the results come to the truth of simulated tunnels: python -m benchmarks.accuracy [SEED...]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import tunnelwatch
from benchmarks.tunnels import tunnels
from simulators.campaign import write_campaign
from simulators.truth import expected_factors

POLLUTANTS = ["nox", "no2", "co", "pm25"]
FAST_AIR_M_S = 3.0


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
        results, velocity_m_s = tunnelwatch.replay(folder), pd.read_csv(folder / "flow.csv")["velocity_ms"].mean()
        true_hours = pd.read_csv(folder / "truth" / "hourly.csv", parse_dates=["time"])
        true_classes = pd.read_csv(folder / "truth" / "classes.csv")
    long_run = expected_factors(scenario)
    classes = results.classes.query("method == 'transit' and split == 'hddv'")
    own, usual = (_against(classes, each, ["segment", "class"]) for each in (true_classes, long_run))
    campaign = _against(results.summary.query("method == 'transit'"), long_run.query("`class` == 'fleet'"), ["segment"])
    classes = own.assign(covered=usual["covered"]).query("`class` != 'fleet'")
    return Score(float(velocity_m_s), _hourly(results.hourly, true_hours), classes, campaign["covered"])


def _against(results: pd.DataFrame, truth: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    true = truth.melt(keys, POLLUTANTS, "quantity", "true")
    both = true.merge(results, on=[*keys, "quantity"], how="left").set_index([*keys, "quantity"])
    return both.assign(
        error=both["value"] / both["true"] - 1,
        half_width=(both["high"] - both["low"]) / 2 / both["true"],
        covered=both["true"].between(both["low"], both["high"]),
    )


def _hourly(hourly: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    inner = truth[truth["time"].between(truth["time"].min(), truth["time"].max(), "neither")]
    new, old = (
        _against(hourly[hourly["method"] == each], inner, ["time", "segment"]) for each in ("transit", "pierson")
    )
    valued = new["value"].notna() & old["value"].notna()
    columns = {"bias": new["error"], "transit": new["error"] ** 2, "pierson": old["error"] ** 2}
    columns |= {"covered": new["covered"], "pierson_covered": old["covered"]}
    means = pd.DataFrame(columns)[valued].groupby(["segment", "quantity"]).mean()
    means[["transit", "pierson"]] **= 0.5
    return means.assign(valued=valued.groupby(["segment", "quantity"]).mean())


def main(seeds: list[int]) -> None:
    runs = [(name, seed) for name in tunnels() for seed in seeds]
    with ProcessPoolExecutor() as pool:
        scores = dict(zip(runs, pool.map(score, *zip(*runs, strict=True)), strict=True))

    def span(figures: "pd.Series[float]", decimals: int = 0) -> str:
        return f"{100 * figures.min():.{decimals}f}–{100 * figures.max():.{decimals}f}"

    errors, covered = (f"`pierson` {each}, % | `transit` {each}, %" for each in ("error", "covered"))
    print(f"| Tunnel | Air, m/s | {errors} | Ratio of errors, % | {covered} | HDDV error, % |")
    print("|---" * 8 + "|")
    for name in tunnels():
        own = [scores[name, seed] for seed in seeds]
        hourly, classes = pd.concat(each.hourly for each in own), pd.concat(each.classes for each in own)
        cells = [span(hourly["pierson"]), span(hourly["transit"], 1), span(hourly["transit"] / hourly["pierson"])]
        cells += [
            span(hourly["pierson_covered"]),
            span(hourly["covered"]),
            span(classes.query("`class` == 'hddv'")["error"].abs(), 1),
        ]
        print(f"| {name} | {own[0].velocity_m_s:.1f} | {' | '.join(cells)} |")
    campaigns = pd.concat(each.campaign_covered for each in scores.values())
    classes = pd.concat(each.classes for each in scores.values())
    print(f"\nThe long-run truth lies in {campaigns.mean():.0%} of {len(campaigns)} campaign intervals", end="")
    print(f" and in {classes['covered'].mean():.0%} of {len(classes)} class intervals.")
    for (name, seed), each in scores.items():
        for miss in each.misses():
            print(f"Missed in {name}, seed {seed}: {miss}")


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [1, 2, 3])
