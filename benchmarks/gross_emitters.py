"""How many planted gross emitters the alerts catch and name: python -m benchmarks.gross_emitters"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd
from msgspec.structs import replace

import tunnelwatch
from benchmarks.tunnels import tunnels
from simulators.campaign import write_campaign
from simulators.scenario import GrossEmitters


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


def main() -> None:
    cases = [("Tianjin", 8), ("Tianjin", 12), ("Short and wide", 12), ("Motorway", 12)]
    runs = [(name, seed, times) for name, times in cases for seed in (1, 2)]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(search, *zip(*runs, strict=True)))
    print("| Tunnel | Times a mean truck | Planted | Caught | Named | False hours |\n" + "|---" * 6 + "|")
    for (name, times), *seeds in zip(cases, found[::2], found[1::2], strict=True):
        print(f"| {name} | {times} | {' | '.join(str(sum(each)) for each in zip(*seeds, strict=True))} |")


if __name__ == "__main__":
    main()
