"""Scoring the checks of the instruments, and the factors before and after calibration, on simulated tunnels."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import tunnelwatch
from ingest.files.campaign import SITE_FILE, Campaign
from stream.checks.tube import OZONE_SIGN
from testbed.scoring import against, scored_hours
from tunnelwatch.api import replayed
from tunnelwatch.calibration.site_file import SiteFile
from tunnelwatch.results.tables import Results


class Scored(NamedTuple):
    findings: pd.DataFrame  # the rows of instruments.csv, with `true` and `sound`
    factors: pd.DataFrame  # transit's hours and classes against their truth, by `stage`


def score_sound(folder: Path) -> Scored:
    """Score a campaign whose instruments have no fault."""
    results = tunnelwatch.replay(folder)
    findings = results.instruments.query("check not in ['dispersion', 'queues']")
    return Scored(findings.assign(true=np.nan, sound=True), _factors(folder, results).assign(stage="sound"))


def score_faulty(folder: Path) -> Scored:
    """Score a campaign with planted faults, as it is and after `replay --calibrate`."""
    before, planted = tunnelwatch.replay(folder), _Planted(folder)
    after = replayed(Campaign(folder), lambda *_: None, None, 1, SiteFile.read(folder / SITE_FILE)).results()
    findings = before.instruments.query("check != 'queues'")
    findings = findings.assign(true=planted.as_found(findings), sound=planted.are_sound(findings))
    stages = {"before": before, "after": after}
    return Scored(findings, pd.concat(_factors(folder, each).assign(stage=name) for name, each in stages.items()))


def _factors(folder: Path, results: Results) -> pd.DataFrame:
    true_hours = scored_hours(pd.read_csv(folder / "truth" / "hourly.csv", parse_dates=["time"]))
    hours = against(results.hourly.query("method == 'transit'"), true_hours, ["time", "segment"]).assign(of="hour")
    true_classes = pd.read_csv(folder / "truth" / "classes.csv").query("`class` != 'fleet'")
    classes = results.classes.query("method == 'transit' and split == 'hddv'")
    classes = against(classes, true_classes, ["segment", "class"]).reset_index("class").rename(columns={"class": "of"})
    both = pd.concat([hours.reset_index(), classes.reset_index()]).dropna(subset="value")
    return both[["of", "segment", "quantity", "error", "half_width", "covered"]].assign(doubted=both["doubt"].notna())


class _Planted:
    """A campaign's planted faults, in the terms of the findings: only differences between instruments can be seen."""

    def __init__(self, folder: Path) -> None:
        table = pd.read_csv(folder / "truth" / "instruments.csv", keep_default_na=False)
        self._sizes = table.set_index(["what", "feed", "field"])["value"].to_dict()
        stations = table.query("field == 'o3_ppb'")["feed"].unique()
        self._ozone_ppb = {each: pd.read_csv(folder / f"{each}.csv")["o3_ppb"].mean() for each in stations}

    def as_found(self, findings: pd.DataFrame) -> list[float]:
        """What each finding should be; NaN for one that estimates nothing, such as the reference's own zero."""
        timed = findings.query("check == 'delay' and verdict != 'unknown'")
        quickest_s = min((self._size("delay", each.feed, each.field) for each in timed.itertuples()), default=0)
        return [self._true(each, quickest_s) for each in findings.itertuples()]

    def are_sound(self, findings: pd.DataFrame) -> list[bool]:
        """Whether nothing of each finding's kind was planted. The camera's clock shares the analysers' delay."""
        return [
            (each.check == "wander" and each.field != "co_ppm")
            or (each.check == "smoothing" and not self._size("smoothing", each.feed, each.field))
            or (each.check == "clock" and each.feed != "vehicle" and not self._size("clock", each.feed))
            for each in findings.fillna({"field": ""}).itertuples()
        ]

    def _size(self, what: str, feed: str, field: str = "") -> float:
        return self._sizes[what, feed.removeprefix("station/"), field]

    def _true(self, found, quickest_s: float) -> float:
        feed, field, named = found.feed, found.field, re.search(r"against '(.+?)'", found.remark)
        match found.check:
            case "flow_gain":
                return self._size("flow_gain", feed, field)
            case "dispersion":
                return self._size("dispersion_m", "")
            case "doubled":
                return 100 * self._size("doubled_share", "vehicles")
            case "clock" if feed == "vehicle":
                return self._size("clock", "vehicles") - quickest_s
            case "delay":
                return self._size("delay", feed, field) - quickest_s
            case "smoothing":
                return 60 * self._size("smoothing", feed, field)
            case "gain" if field == "o3_ppb":
                return self._size("gain", feed, field) / self._size("gain", feed, "no2_ppb")
            case "gain" if named:
                return self._size("gain", feed, field) / self._size("gain", named[1], field)
            case "offset" if named:
                level = float(re.search(r"usual level of (\S+)", found.remark)[1])
                return self._offset(feed.removeprefix("station/"), named[1], field, level)
        return np.nan

    def _offset(self, station: str, reference: str, field: str, level: float) -> float:
        """What the station reads more than the reference in the same air. NO and NO2 take ozone's errors too."""
        sign = OZONE_SIGN.get(field.partition("_")[0], 0)

        def line(name: str) -> tuple[float, float]:
            gain, zero = self._size("gain", name, field), self._size("offset", name, field)
            ozone_gain, ozone_zero = self._size("gain", name, "o3_ppb"), self._size("offset", name, "o3_ppb")
            ozone_ppb = (self._ozone_ppb[name] - ozone_zero) / ozone_gain
            return gain, zero + sign * (ozone_zero + (ozone_gain - gain) * ozone_ppb)

        (gain, zero), (reference_gain, reference_zero) = line(station), line(reference)
        read = level + sign * self._ozone_ppb[station]
        return gain * (read - reference_zero) / reference_gain + zero - read
