"""Every constant of `transit` that was chosen rather than derived.

docs/transit.md gives the origin of each, and how much it matters by `python -m benchmarks.constants`.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # How vehicles differ before the air is looked at. The unit is the standard deviation between cars.
    truck_scatter: float = 30.0  # between heavy diesels
    mean_over_scatter: float = 2.0  # a kind's mean emission, over the standard deviation within the kind
    fleet_mean_sd: float = 100.0  # how little is known of the mean that all vehicles share
    truck_mean_sd: float = 150.0  # and of what heavy diesels add to it
    large_mean_sd: float = 15.0  # and of what other heavy or diesel vehicles add
    uneven_vehicle: float = 0.4  # how unevenly one vehicle emits along the segment, relative to its own scatter
    uneven_class: float = 0.5  # the same for the means of trucks and large vehicles
    class_floor: float = 0.5  # the variance of a parcel's noise and misfit in the class regressions, over a truck's

    # When vehicles pass.
    own_speed_weight: float = 0.5  # the power of a vehicle's speed over the traffic's that lasts beyond the camera
    speed_error: float = 0.12  # the relative error of a vehicle's time from the camera to a station
    speed_minutes: int = 3  # over which the camera's speeds are averaged into the traffic's

    # Which air is used.
    minutes_before: int = 30  # the outlet's minutes before the hour, which teach the model the hour's means
    parcel_minutes: int = 3
    least_known_share: float = 0.75  # of a minute's air, which must have been measured at the inlet
    shear_share: float = 0.3  # of the dispersion in slow air; only this part grows with the air's speed

    # Allowances in the 95 % interval.
    sharing_error: float = 0.25  # of the mass that the prediction moves across the hour's ends
    misplaced_share: float = 0.1  # of the misfit beyond the analysers' jitter, which does not cancel within the hour
    to_95: float = 2.05  # Student's t for the thirty parcels of an hour
    dispersion_doubt: float = 1.5  # in multiples of the correction for dispersion
    unseen_change: float = 0.15  # by how much emissions may change just past a station
    model_doubt: float = 0.003  # the bias that is left with perfect instruments


TUNING = Tuning()

# The ratios of the analysers' variance to the cars' that are tried; the data weighs them.
NOISE_RATIO_RANGE = (1e-2, 1e6, 33)
REFERENCE_KMH = 50.0  # speeds enter as z = ln(speed / this)
SPEED_POWERS = 3  # a class's factor is a polynomial in z with so many terms

# Bounds and fallbacks. They keep the work finite and an hour independent of distant data.
LONGEST_HISTORY_MINUTES, LONGEST_HISTORY_LENGTHS = 180, 2.5  # after either, the air has forgotten a vehicle
LONGEST_WAIT_MINUTES = 90  # for the hour's air to leave
LONGEST_DRIVE_MINUTES = 30  # from the camera to a station
LONGEST_READING_MINUTES = 5
FLOW_HOLDS_MINUTES = 3
MIN_PARCELS = 8
CREEP_M_S = 0.02  # still air is taken to move this fast, so that no minute's flux is zero
SLOWEST_KMH = 4.0
SPEED_HOLDS_MINUTES = 20  # a minute without vehicles takes the traffic's speed from so many before it
COUNT_HOLDS_MINUTES = (15, 150)  # a gap in the count takes the mean within the first, or else the nearest in the second
STAMP_ERROR_MINUTES = 1 / 60
DISPERSION_MINUTES, DISPERSION_STEP = 15, 1.05  # ε goes by the air's mean speed over so long, in steps of this factor
SLOW_AIR_M_S = 1.0  # up to this, D / v is the site's `dispersion_m`; air that was never measured is taken to move so
NO_VEHICLE = 1e-3  # a parcel with less of a trail than this belongs to no hour
GUESSED_VARIANCE = 2.0  # of a count that is filled in, over a Poisson count's: its rate is guessed too
LARGEST_DISPERSION = 0.2  # beyond it the segment is a stirred box, and not a stream
