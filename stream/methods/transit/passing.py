"""The vehicles that pass a segment's outlet in a stretch of time."""

import numpy as np

from analytics.arrays import Floats, bridge_gaps, mean_of_present
from analytics.flags import Flag
from analytics.transit.fleet import Fleet
from ingest.config.site import Site
from ingest.fields import TRAFFIC
from stream.grid.minutes import Minutes
from stream.grid.traffic import ASSUMED_SPEED_KMH, Traffic, mix_of

_SLOWEST_KMH = 5.0
SPEED_ERROR = 0.12  # of a single vehicle's speed over the way from the camera
_STAMP_ERROR_MINUTES = 1 / 60
_LONGEST_SHIFT_MINUTES = 30


class Passing:
    """Minutes count from `first`. Vehicles that the camera missed are filled in, as unidentified.

    `shares` is the counter's mix by split, used where the camera identifies too few.
    """

    def __init__(
        self,
        site: Site,
        minutes: Minutes,
        traffic: Traffic,
        positions_m: tuple[float, float],
        span: slice,
        shares: dict[str, Floats],
    ) -> None:
        start_m, end_m = positions_m
        count = span.stop - span.start
        camera_m = (start_m + end_m) / 2 if site.camera_position_m is None else site.camera_position_m
        first, last = np.searchsorted(
            traffic.seen_at, [span.start - _LONGEST_SHIFT_MINUTES, span.stop + _LONGEST_SHIFT_MINUTES]
        )
        seen_at = traffic.seen_at[first:last]
        own_kmh = traffic.speed_kmh[first:last]
        usual_kmh = _first_known(
            mean_of_present(own_kmh[(seen_at >= span.start) & (seen_at < span.stop)]),
            mean_of_present(minutes.channel(TRAFFIC, "speed_kmh").value[span]),
            site.vehicle_speed_kmh or ASSUMED_SPEED_KMH,
        )

        def minutes_for(metres: float, kmh: Floats | float) -> Floats:
            return np.clip(
                0.06 * metres / np.maximum(kmh, _SLOWEST_KMH), -_LONGEST_SHIFT_MINUTES, _LONGEST_SHIFT_MINUTES
            )

        self.crossing = float(minutes_for(end_m - start_m, usual_kmh))
        shift = float(minutes_for(end_m - camera_m, usual_kmh))
        at_outlet = seen_at - span.start + minutes_for(end_m - camera_m, np.nan_to_num(own_kmh, nan=usual_kmh))
        inside = np.flatnonzero((at_outlet >= 0) & (at_outlet < count))
        weight, missed = _missed(traffic, span)
        gaps = np.flatnonzero(missed > 0)
        minute = np.concatenate([at_outlet[inside], (gaps + 0.5 + shift).clip(0, count)])
        counts = np.concatenate([np.full(len(inside), weight), missed[gaps]])
        self.guessed: Floats = np.where(traffic.per_minute.flag[span] == Flag.OK, 0, missed)

        # By split: each entry's chance of being of each class, and in a last column whether it is unidentified.
        self.classes: dict[str, Floats] = {}
        for name, split in site.all_splits.items():
            place = np.concatenate([traffic.places[name][first + inside], np.full(len(gaps), len(split))])
            mix = mix_of(np.bincount(place[: len(inside)], minlength=len(split) + 1) + 0.0)
            chances = np.eye(len(split) + 1)
            chances[-1, :-1] = shares[name] if np.isnan(mix).any() else mix
            self.classes[name] = chances[place]
        truck, heavy, diesel = (np.nan_to_num(self.classes[name][:, 0]) for name in ("hddv", "weight", "fuel"))
        timing = SPEED_ERROR * abs(shift) + _STAMP_ERROR_MINUTES + (site.camera_position_m is None) * self.crossing / 2
        self.fleet = Fleet(minute, counts, truck, (heavy + diesel - 2 * truck).clip(0, 1), timing, count)


def _missed(traffic: Traffic, span: slice) -> tuple[float, Floats]:
    """What each vehicle that the camera saw counts for, and the vehicles that it missed in each minute."""
    camera, total = traffic.camera.value[span], traffic.per_minute.value[span]
    both = ~np.isnan(camera + total) & traffic.by_counter[span]
    caught = camera[both].sum() / total[both].sum() if total[both].sum() else 1.0
    # Over a gap in the count, traffic is taken to have gone on as in the minutes around it.
    known = ~np.isnan(total)
    nearby, counted = (np.convolve(each, np.ones(31), "same") for each in (np.where(known, total, 0), known + 0.0))
    usual = np.nan_to_num(bridge_gaps(np.where(counted > 0, nearby / np.maximum(counted, 1), np.nan), len(total)))
    total = np.where(known, total, usual)
    missed = np.where(np.isnan(camera), total - traffic.seen_per_minute[span], total * (1 - caught))
    return 1 / max(caught, 1), missed.clip(0)


def _first_known(*speeds: Floats | float) -> float:
    return next(float(each) for each in speeds if each > 0)
