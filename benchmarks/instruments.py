"""How well ordinary instruments are checked and calibrated: python -m benchmarks.instruments [FIRST_SEED] [TUNNELS]

Each simulated tunnel is read once by sound instruments, and by two draws of ordinary ones.
"""

import sys
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from simulators.campaign import keep_run, write_from_run
from simulators.ordinary import ordinary_instruments
from testbed.instruments import Scored, score_faulty, score_sound
from testbed.tunnels import tunnels

_GEOMETRIES, _DAYS, _DRAWS = ("Queues", "Tianjin, no middle station", "Two-way"), 7, 2
_KINDS = {
    "flow_gain": "The flowmeter's gain",
    "dispersion": "The dispersion",
    "gain": "An analyser's gain",
    "offset": "An analyser's zero",
    "delay": "An analyser's delay",
    "clock": "The camera's clock",
    "smoothing": "A running mean",
    "doubled": "Vehicles logged twice",
}
_STAGES = {"before": "Ordinary, as they are", "after": "Ordinary, calibrated", "sound": "Ideal"}
_FACTORS = {"hour": "An hour", "hddv": "HDDVs", "non_hddv": "Other vehicles"}


def scores(first_seed: int, count: int) -> Iterator[Scored]:
    for seed, name in zip(range(first_seed, first_seed + count * _DRAWS, _DRAWS), cycle(_GEOMETRIES)):
        scenario = tunnels()[name]
        run = keep_run(scenario, days=_DAYS, seed=seed)
        for draw in (None, *range(seed, seed + _DRAWS)):
            with TemporaryDirectory() as scratch:
                write_from_run(scenario if draw is None else ordinary_instruments(scenario, draw), Path(scratch), run)
                scored = (score_sound if draw is None else score_faulty)(Path(scratch))
            yield Scored(*(each.assign(tunnel=name, seed=seed, draw=draw) for each in scored))


def print_estimates(findings: pd.DataFrame) -> None:
    print("| Estimate | Asked | Cannot tell, % | Truth in the 95 % interval, % |\n|---|---|---|---|")
    faulty = findings.dropna(subset="draw")
    for check, label in _KINDS.items():
        asked = faulty[(faulty["check"] == check) & (faulty["true"].notna() | faulty["value"].isna())]
        asked = asked.query("check != 'delay' or field != 'o3_ppb'")  # ozone is never timed
        told = asked.dropna(subset="value")
        held = told["true"].between(told["low"], told["high"]).mean()
        print(f"| {label} | {len(asked)} | {100 * (1 - len(told) / len(asked)):.0f} | {100 * held:.0f} |")
    sound = findings[findings["sound"] & (findings["verdict"] != "unknown")]
    blamed = sound[sound["verdict"] != "ok"]
    print(f"\nOf {len(sound)} checks of what was sound, {len(blamed)} found a fault.")
    for each in blamed.itertuples():
        print(f"{each.tunnel}, seed {each.seed}: {each.feed} {each.field} {each.check} {each.value:.3g} {each.verdict}")


def print_factors(factors: pd.DataFrame) -> None:
    print("\n| Factor of | Instruments | Median error, % | 95th percentile, % | Truth in the interval, % |", end="")
    print(" Of the rest, doubted, % |\n" + "|---" * 6 + "|")
    for of, factor in _FACTORS.items():
        for stage, instruments in _STAGES.items():
            own = factors[(factors["of"] == of) & (factors["stage"] == stage)]
            missed = own.loc[~own["covered"], "doubted"]
            shares = *own["error"].abs().quantile([0.5, 0.95]), own["covered"].mean(), missed.mean()
            print(f"| {factor} | {instruments} | {' | '.join(f'{100 * each:.0f}' for each in shares)} |")


def main(first_seed: int = 2001, count: int = 10) -> None:
    findings, factors = (pd.concat(each, ignore_index=True) for each in zip(*scores(first_seed, count), strict=True))
    print_estimates(findings)
    print_factors(factors)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
