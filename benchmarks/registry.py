"""Loading a simulated registry of three million vehicles, in Chinese and GBK: python -m benchmarks.registry"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ingest.config.instruments import Station
from ingest.config.site import Site
from ingest.kinds import Kind
from ingest.registry import Registry

_VEHICLES = 3_000_000


def main() -> None:
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "号牌号码": [f"津A{number:06X}" for number in random.permutation(_VEHICLES)],
            "燃料种类": random.choice(["汽油", "柴油", "纯电动", "天然气"], _VEHICLES),
            "总质量(kg)": random.integers(900, 40_000, _VEHICLES),
        }
    )
    with TemporaryDirectory() as scratch:
        table.to_csv(path := Path(scratch, "registry.csv"), index=False, encoding="gbk")
        began_s = time.monotonic()
        pd.read_csv(path, encoding="gbk")
        baseline_s, began_s = time.monotonic() - began_s, time.monotonic()
        registry = Registry(Site(id="city", timezone="UTC", stations={"inlet": Station()}), path)
        kind = Kind.decode(registry.identify("津A000001", Kind()))
        print(f"{registry.plates:,} plates, to the first look-up ({kind.fuel}): {time.monotonic() - began_s:.1f} s")
        print(f"pandas.read_csv alone: {baseline_s:.1f} s")


if __name__ == "__main__":
    main()
