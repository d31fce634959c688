"""Scoring a simulated campaign's single vehicles against its tampered trucks."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.resampling import MINUTE_MS
from ingest.config.site import Site
from ingest.files.campaign import Campaign
from stream.alerts.alert import Alert
from stream.alerts.gross_emitters import GrossEmitters
from stream.engine import clock_hours, context_ms
from stream.hours import Hours
from stream.trackers.tracker import Days

_SAME_MS, _NEAR_MS = 90_000, 4 * MINUTE_MS


class Outcome(NamedTuple):
    trucks: pd.DataFrame  # for each tampered one: `times`, `caught`, `named`, `delay_s` and `covered`
    alerts: int
    false_alerts: int  # with no tampered truck within four minutes
    error_in_means: float  # the median standard error of a truck's estimate, over the trucks' mean


def singles_of(folder: Path) -> tuple[Site, Hours, list[Alert]]:
    """The campaign's hours and their gross-emitter alerts, without the rest of a replay."""
    campaign = Campaign(folder)
    spool = campaign.spool().on_time(site := campaign.site)
    hour = spool.hours()
    hours, tracker = clock_hours(site, spool.between(*context_ms(hour[0], hour[-1])), hour), GrossEmitters(site)
    tracker.learn(Days.of(site, hours))
    return site, hours, list(tracker.alerts())


def outcome_of(folder: Path) -> Outcome:
    """The delay counts from the truck's passing the last station at the site's usual speed."""
    site, hours, alerts = singles_of(folder)
    trucks = pd.read_csv(folder / "truth" / "gross.csv", dtype={"id": str})
    time_ms = pd.to_datetime(trucks["time"]).dt.as_unit("ms").astype("int64").to_numpy()
    mean = pd.read_csv(folder / "truth" / "classes.csv").set_index("class").loc[["hddv"], "nox"].iloc[0]
    raised_ms, known_ms = np.array([(each.time_ms, each.known_ms) for each in alerts] or [(0, 0)]).T
    apart_ms = abs(time_ms[:, None] - raised_ms)
    last_m = max(each.position_m or 0 for each in site.stations.values())
    drive_s = 3.6 * (last_m - (site.camera_position_m or 0)) / (site.vehicle_speed_kmh or 1)
    caught, estimates = apart_ms.min(axis=1) <= _SAME_MS, hours.singles.estimates
    trucks = trucks.assign(
        times=trucks["nox"] / mean,
        caught=caught,
        named=trucks["id"].isin({one.id for each in alerts for one in each.suspects[:3]}),
        delay_s=np.where(caught, (known_ms[apart_ms.argmin(axis=1)] - time_ms) / 1000 - drive_s, np.nan),
    ).merge(estimates[["id", "low", "high"]], how="left")
    trucks["covered"] = trucks["nox"].between(trucks["low"], trucks["high"]).where(trucks["low"].notna()).astype(float)
    false_alerts = int((apart_ms.min(axis=0) > _NEAR_MS).sum()) if alerts else 0
    return Outcome(trucks, len(alerts), false_alerts, estimates.query("is_truck")["error"].median() / mean)
