"""What the single-vehicle estimates catch, by traffic, dirtiness and readings: python -m benchmarks.vehicles [SEED]"""

import sys
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from msgspec.structs import replace

from simulators.campaign import write_campaign
from simulators.scenario import Scenario, Tampered
from testbed.single_vehicles import Outcome, outcome_of
from testbed.tunnels import tunnels

DAYS, TAMPERED_AN_HOUR = 5, 1.5
TIMES = (0, 5, 7, 9, 12, 20)  # the bounds of the bands, in multiples of the heavy diesels' mean


def road(trucks_an_hour: float, reading_s: int) -> Scenario:
    base: Scenario = tunnels()["Busy motorway"]
    tampered = Tampered(share=TAMPERED_AN_HOUR / trucks_an_hour, times=(3, 20))
    return replace(
        base,
        traffic=replace(base.traffic, truck_share=24 * trucks_an_hour / base.traffic.vehicles_per_day),
        fleet=replace(base.fleet, tampered=tampered),
        analyser_interval_s=reading_s,
        numerics=replace(base.numerics, steps_per_minute=max(60 // reading_s, base.numerics.steps_per_minute)),
    )


def row_of(outcome: Outcome) -> str:
    trucks = outcome.trucks
    bands = trucks.groupby(pd.cut(trucks["times"], TIMES), observed=False)
    cells = [f"{own['caught'].mean():.0%} / {own['named'].mean():.0%} ({len(own)})" for _, own in bands]
    delays = trucks["delay_s"].dropna()
    cells.append(f"{outcome.false_alerts} of {outcome.alerts}")
    cells += [f"{delays.median():.0f} s", f"{(delays <= 300).mean():.0%}"]
    return " | ".join([*cells, f"{outcome.error_in_means:.2f}", f"{trucks['covered'].mean():.0%}"])


def main(seed: int = 1) -> None:
    bands = " | ".join(f"{low} to {high} times" for low, high in pairwise(TIMES))
    print(f"| Trucks an hour | Readings | {bands} | False | Median delay | In 5 min | Error | Covered |")
    print("|---" * (len(TIMES) + 6) + "|")
    for trucks, reading_s in [(30, 60), (120, 60), (120, 10), (120, 1), (300, 60), (300, 10), (600, 60)]:
        with TemporaryDirectory() as scratch:
            write_campaign(road(trucks, reading_s), Path(scratch), days=DAYS, seed=seed)
            print(f"| {trucks} | {reading_s} s | {row_of(outcome_of(Path(scratch)))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
