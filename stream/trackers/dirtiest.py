"""The share of the heavy diesels' emissions that their dirtiest passages cause."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.dirtiest import Band, dirtiest_shares, widened
from analytics.flags import Flag
from stream.evidence_kinds import TruckSpread
from stream.trackers.tracker import Days, Doubts, Tracker

_DIRTIEST = np.array([0.01, 0.05, 0.1])
_LEAST_PASSAGES = 500
_MOST_APART = 0.2  # the estimates' mean, from the class's factor
_EMITTED, _VARIANCES, _COUNTS = 0, 1, slice(2, None)  # in a stored row of `TruckSpread`
_TOO_NOISY = "The estimates are too few or too noisy to tell."
_FIGURE = ["value", "low", "high"]
_COLUMNS = ["segment", "quantity", "method", "dirtiest", *_FIGURE, "flag", "passages", "mean", "note"]


class Dirtiest(Tracker):
    def __init__(self) -> None:
        self._sums: dict[str, dict[str, dict[int, Floats]]] = {}  # by quantity, segment and band, over all hours

    def learn(self, days: Days) -> None:
        for each in days.all_of(TruckSpread):
            if (sums := np.nansum(each.stored_rows(), axis=0)).any():
                bands = self._sums.setdefault(each.quantity, {}).setdefault(each.segment, {})
                bands[each.band] = bands.get(each.band, 0) + sums

    def tables(self, doubts: Doubts) -> dict[str, pd.DataFrame]:
        """Segments differ in slope, so each quantity goes by the one that has the most estimates."""
        rows = []
        for quantity, segments in sorted(self._sums.items()):
            segment, bands = max(sorted(segments.items()), key=lambda each: _total(each[1])[_COUNTS].sum())
            rows += [{"segment": segment, "quantity": quantity, "method": "transit"} | row for row in _rows(bands)]
        return {"dirtiest": pd.DataFrame(rows, columns=_COLUMNS)}


def held_against(dirtiest: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """The table in the light of the class's factor by `transit`, which the estimates' mean should equal.

    Where it does not, single trails are not as modelled, and that spreads the estimates beyond their stated errors.
    """
    if dirtiest.empty:
        return dirtiest
    own = classes[(classes["method"] == "transit") & (classes["split"] == "hddv") & (classes["class"] == "hddv")]
    factors = {(row.segment, row.quantity): row.value for row in own.itertuples()}
    rows = [_held(row, factors.get((row["segment"], row["quantity"]))) for row in dirtiest.to_dict("records")]
    return pd.DataFrame(rows).drop(columns="mean")


def _held(row: dict[Any, Any], factor: Any) -> dict[Any, Any]:
    if row["flag"] != Flag.OK.label:
        return row
    if not (factor or 0) > 0:
        return row | _empty(Flag.NO_FACTOR, "The class has no factor to check the estimates against.")
    apart = row["mean"] / factor - 1
    low, high = widened(row["value"], row["high"], apart)
    if abs(apart) > _MOST_APART or high - low > row["value"]:
        why = (
            f"The estimates' mean is {abs(apart):.0%} {'above' if apart > 0 else 'below'} the class's factor. "
            "A clock that is off, an analyser's delay or a change of slope within the segment can do that."
        )
        return row | _empty(Flag.UNRESOLVED, why if abs(apart) > _MOST_APART / 2 else _TOO_NOISY)
    return row | {"low": max(low, row["dirtiest"]), "high": high}


def _empty(flag: Flag, why: str) -> dict[str, object]:
    return dict.fromkeys(_FIGURE, np.nan) | {"flag": flag.label, "note": why}


def _total(bands: dict[int, Floats]) -> Floats:
    return np.asarray(np.sum([*bands.values()], axis=0))


def _rows(sums: dict[int, Floats]) -> Iterator[dict[str, object]]:
    bands = [
        Band(band, float(np.sqrt(its[_VARIANCES] / its[_COUNTS].sum())), its[_COUNTS])
        for band, its in sorted(sums.items())
    ]
    count = (total := _total(sums))[_COUNTS].sum()
    shares = dirtiest_shares(bands, _DIRTIEST) if round(count) >= _LEAST_PASSAGES else None
    for place, dirtiest in enumerate(_DIRTIEST.tolist()):
        row = {"dirtiest": dirtiest, "passages": round(count), "mean": total[_EMITTED] / count}
        if round(count) < _LEAST_PASSAGES:
            yield row | _empty(Flag.TOO_FEW_SAMPLES, f"It takes {_LEAST_PASSAGES} passages with an estimate.")
        elif shares and shares.high[place] - shares.low[place] <= shares.value[place]:
            figure = {name: float(each[place]) for name, each in shares._asdict().items()}
            yield row | figure | {"flag": Flag.OK.label, "note": ""}
        else:
            yield row | _empty(Flag.UNRESOLVED, _TOO_NOISY)
