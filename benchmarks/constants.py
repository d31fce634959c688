"""How much each constant of `transit` matters: python -m benchmarks.constants [CAMPAIGN...]

Each is set lower and higher in turn, on the campaigns given. Without any, it simulates a week of each ideal tunnel,
and a fortnight of queues and of a skewed fleet.
"""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd

import tunnelwatch
from analytics.transit.constants import TUNING, Tuning
from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from stream.engine import HOURS_BEFORE, context_ms, grid_of
from stream.grid.journeys import Journeys
from stream.methods.directions import SegmentMethods
from stream.methods.transit import METHOD
from stream.windows import Windows
from testbed.scoring import POLLUTANTS
from testbed.tunnels import ideal_tunnels, tunnels

_DAYS, _SEED = dict.fromkeys(ideal_tunnels(), 7) | {"Queues": 14, "Skewed fleet": 14}, 1
_CLASS_FLOORS = 0.05, TUNING.class_floor, 5
# Zero shows what its whole term buys.
_TRIED: dict[str, tuple[float, ...]] = {
    "truck_scatter": (1, 15, 60),
    "mean_over_scatter": (0, 4),
    "truck_mean_sd": (0, 300),
    "large_mean_sd": (0, 30),
    "uneven_vehicle": (0, 0.8),
    "uneven_class": (0, 1),
    "class_floor": (),  # it has no part in an hour's value, so the classes' errors measure it
    "own_speed_weight": (0, 1),
    "speed_error": (0, 0.24),
    "speed_minutes": (1, 7),
    "minutes_before": (0, 15, 60),
    "parcel_minutes": (1, 2, 5),
    "least_known_share": (0.5, 0.9),
    "shear_share": (0, 1),
    "sharing_error": (0, 0.5),
    "misplaced_share": (0, 1),
    "to_95": (1.96,),
    "fleet_mean_sd": (50, 200),
    "dispersion_doubt": (0, 3),
    "unseen_change": (0, 0.3),
    "model_doubt": (0, 0.006),
}


@dataclass(frozen=True)
class _Tunnel:
    """A campaign on the minute grid, with its truth."""

    folder: Path

    def errors(self, tunings: list[Tuning]) -> list[pd.DataFrame]:
        """For each tuning, by segment and pollutant: the RMS error, the median half-width and the coverage."""
        campaign = Campaign(self.folder)
        site, spool = campaign.site, campaign.spool(lambda *_: None, map).on_time(campaign.site)
        first, last = spool.hours()[[0, -1]].tolist()
        minutes, air, traffic, _ = grid_of(site, spool.between(*context_ms(first, last)), first, last)
        windows = Windows(minutes.start_ms, 60 * HOURS_BEFORE, last + 1 - first, site.quality.min_valid_minutes)
        truth = pd.read_csv(self.folder / "truth" / "hourly.csv", parse_dates=["time"])
        truth["window"] = (truth["time"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1h") - first
        truth = truth[truth["window"].between(1, windows.count - 2)]
        methods = (SegmentMethods(site, air, Journeys(site, traffic, each), windows, each) for each in tunings)
        return [self._scored(each, truth) for each in methods]

    def _scored(self, methods: SegmentMethods, truth: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for outcomes in methods.outcomes():
            for key, value, half_width in zip(outcomes.keys, outcomes.value, outcomes.half_width, strict=True):
                if key.quantity in POLLUTANTS and key.method == METHOD:
                    own = truth[truth["segment"] == key.segment]
                    error = (value[own["window"]] / own[key.quantity] - 1).dropna()
                    margin = (half_width[own["window"]] / own[key.quantity])[error.index]
                    rows.append((np.sqrt((error**2).mean()), margin.median(), (error.abs() <= margin).mean()))
        return pd.DataFrame(rows, columns=["error", "half_width", "covered"])

    def class_errors(self, tuning: Tuning) -> "pd.Series[float]":
        """The size of each class factor's relative error, by class."""
        with patch("stream.engine.SegmentMethods", partial(SegmentMethods, tuning=tuning)):
            found = tunnelwatch.replay(self.folder).classes.query("method == 'transit' and split == 'hddv'")
        truth = pd.read_csv(self.folder / "truth" / "classes.csv")
        both = found.merge(truth.melt(["segment", "class"], POLLUTANTS, "quantity", "true")).set_index("class")
        return (both["value"] / both["true"] - 1).abs()


def main(folders: list[Path]) -> None:
    changes = [(name, type(usual)(each)) for name, usual in TUNING._asdict().items() for each in _TRIED[name]]
    tunings = [TUNING, *(TUNING._replace(**{name: value}) for name, value in changes)]
    usual, *others = (
        pd.concat(each, ignore_index=True)
        for each in zip(*(_Tunnel(its).errors(tunings) for its in folders), strict=True)
    )
    print(f"As set: error {usual['error'].mean():.2%}, half-width {usual['half_width'].mean():.2%}, ", end="")
    print(f"coverage {usual['covered'].mean():.1%}, and at the least {usual['covered'].min():.1%}.\n")
    print("| Constant | Tried | Error, mean | Error, worst | Half-width | Least coverage |\n" + "|---" * 6 + "|")
    for (name, value), found in zip(changes, others, strict=True):
        error, width = (found[each] / usual[each] - 1 for each in ("error", "half_width"))
        cells = f"{error.mean():+.1%} | {error.max():+.0%} | {width.mean():+.1%} | {found['covered'].min():.1%}"
        print(f"| `{name}` | {value:g} | {cells} |")
    print("\n| `class_floor` | HDDV error, mean | Non-HDDV error, mean |\n|---|---|---|")
    for floor in _CLASS_FLOORS:
        errors = pd.concat(_Tunnel(each).class_errors(TUNING._replace(class_floor=floor)) for each in folders)
        means = errors.groupby("class").mean()
        print(f"| {floor:g} | {means['hddv']:.2%} | {means['non_hddv']:.2%} |")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        given = [Path(each) for each in sys.argv[1:]]
        for name, days in ({} if given else _DAYS).items():
            given.append(Path(scratch, name))
            write_campaign(tunnels()[name], given[-1], days=days, seed=_SEED)
        main(given)
