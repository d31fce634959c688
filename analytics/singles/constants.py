"""The constants of the single-vehicle estimates that `transit` does not have. docs/vehicles.md gives their origins."""

TICKS_S = (10, 20, 30, 60)
LONGEST_READING_S, LONGEST_SMOOTHING_MINUTES = 90, 2
LEAD_TICKS, LEAD_MINUTES = 90, 40  # the longer of these before an hour teaches the means and the scatter
LEAST_MINUTES = 20  # of valid readings, for a fit
LONGEST_TRAIL_MINUTES = 60  # in slower air, vehicles are not told apart
LONGEST_TAIL_MINUTES = 20  # after an hour, for the trails of its last vehicles to end
EARLY_LOOK_MINUTES, LATE_LOOK_MINUTES = 4, 3  # after a step begins, and after its trail should have ended
LARGEST_LEAD = 0.7  # a vehicle that the air nearly keeps up with leaves no step

SPEED_EXPONENT = 0.5  # emissions per km go as the speed to minus this power
WANDER, WANDER_MINUTES = 0.05, 30  # all vehicles' emissions, or the air speed's error, drift by this share in this time
NOISE_RATIOS = (1e-4, 25, 10)  # the analysers' variance over a truck's, as tried: from, to, and how many
TILT_SD = 0.5  # 1 is a road on which emissions rise from nothing at the inlet to twice their mean at the outlet
FUEL_SCATTER = 0.3  # between the heavy diesels' consumption, over its mean
USUAL_TRUCK_SHARE = 0.1  # of unidentified vehicles, where none is identified
LEAST_TRUCK_SHARE = 0.01  # of them: one may be a truck although none was identified in those hours

STEP_SIGMAS = 3.5  # a trail that stands out by this much is a step, and is taken out for its neighbours' estimates
JUMP_PENALTY = 6.0  # twice the logarithm of the odds of a vehicle against an analyser's jump
JUMP_DISCOUNT = 0.85  # of what a jump explains, since a trail that is a little out of shape must not lose to it
MOST_STEPS = 12  # in one fit
SCAN_S = 5  # between the times at which a step is sought

# How readily a vehicle is the source of a step, against a heavy diesel.
OTHER_LARGE_ODDS, SMALL_ODDS = 0.05, 0.001
UNSEEN_SHARE = 0.02  # of the heavy diesels pass unseen although the camera works
