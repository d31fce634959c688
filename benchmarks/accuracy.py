"""How near the results come to the truth of simulated tunnels: python -m benchmarks.accuracy [SEED...]"""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from testbed.scoring import score
from testbed.tunnels import tunnels


def main(seeds: list[int]) -> None:
    runs = [(name, seed) for name in tunnels() for seed in seeds]
    with ProcessPoolExecutor() as pool:
        scores = dict(zip(runs, pool.map(score, *zip(*runs, strict=True)), strict=True))

    def span(figures: "pd.Series[float]", decimals: int = 0) -> str:
        return f"{100 * figures.min():.{decimals}f}–{100 * figures.max():.{decimals}f}"

    errors, covered = (f"`pierson` {each}, % | `transit` {each}, %" for each in ("error", "covered"))
    print(f"| Tunnel | Air, m/s | {errors} | Ratio of errors, % | {covered} | HDDV error, % | Non-HDDV error, % |")
    print("|---" * 9 + "|")
    for name in tunnels():
        own = [scores[name, seed] for seed in seeds]
        hourly, classes = pd.concat(each.hourly for each in own), pd.concat(each.classes for each in own)
        cells = [span(hourly["pierson"]), span(hourly["transit"], 1), span(hourly["transit"] / hourly["pierson"])]
        cells += [span(hourly["pierson_covered"]), span(hourly["covered"])]
        cells += [span(classes["error"].xs(each, level="class").abs(), 1) for each in ("hddv", "non_hddv")]
        print(f"| {name} | {own[0].velocity_m_s:.1f} | {' | '.join(cells)} |")
    campaigns = pd.concat(each.campaign_covered for each in scores.values())
    classes = pd.concat(each.classes for each in scores.values())
    print(f"\nThe long-run truth lies in {campaigns.mean():.0%} of {len(campaigns)} campaign intervals", end="")
    print(f" and in {classes['covered'].mean():.0%} of {len(classes)} class intervals.")
    for (name, seed), each in scores.items():
        for miss in each.misses():
            print(f"Missed in {name}, seed {seed}: {miss}")


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [2001, 2002])
