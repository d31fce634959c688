"""Why a minute was dropped or a value is empty. Results carry a flag's name in lower case."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analytics.native.compiled import compiled

Flags = NDArray[np.uint8]


class Flag(IntEnum):
    meaning: str

    def __new__(cls, code: int, meaning: str = "") -> "Flag":
        flag = int.__new__(cls, code)
        flag._value_, flag.meaning = code, meaning
        return flag

    OK = 0, "The value stands"
    NO_DATA = 1, "An analyser sent nothing"
    LOW_CAPTURE = 2, "Too few valid minutes"
    CONFLICT = 3, "Two different values for one time"
    NO_OZONE = 4, "No ozone reading to correct with"
    NO_MOLAR_MASS = 5, "The gas's molar mass is not known"
    NO_FLOW = 6, "No air speed reading"
    STILL_AIR = 7, "The air stood still"
    REVERSED_AIR = 8, "The air turned"
    NO_COUNT = 9, "No traffic count"
    NO_TRAFFIC = 10, "No vehicle was counted"
    SMALL_INCREMENT = 11, "The increment is too small to divide by"
    TOO_FEW_READINGS = 12, "Too few separate readings for a slope"
    NARROW_RANGE = 13, "NOx varied too little for a slope"
    TOO_FEW_HOURS = 14, "Too few valid hours"
    NO_FLEET_MIX = 15, "The vehicles' classes are not known"
    SHARE_CONSTANT = 16, "The class shares do not vary, or only together"
    UNRESOLVED = 17, "The interval is wider than the value"
    TRACER_ASSUMED = 18, "The tracer's factor is assumed, whatever the fleet"
    MISSING_CODE = 19, "The logger wrote its code for no value"
    IMPOSSIBLE = 20, "The value is outside the possible range"
    STUCK = 21, "The instrument repeats one value"
    SPIKE = 22, "An instrument spike"
    CALIBRATION = 23, "The analyser was being calibrated, or not sampling"
    COUNT_DOWN = 24, "The camera or counter was down"
    TOO_COARSE = 25, "Readings of over five minutes cannot follow the air"
    LEFT_OUT = 26, "The class emits nothing, and is left out of the count"
    NOT_SEEN = 27, "No vehicle of the class was seen"
    TOO_MUCH_FUEL = 28, "More CO₂ than the counted vehicles could emit"
    UNPAIRED = 29, "The other station has no sample of that interval"
    NOT_DETECTED = 30, "Below the detection limit"
    INCOMPLETE = 31, "The sample lacks over a tenth of the total's mass"
    NO_CONSTANT = 32, "No species has the constant that this takes"
    TOO_FEW_SAMPLES = 33, "Too few samples"
    UNCORRELATED = 34, "The two do not rise and fall together"
    NO_FACTOR = 35, "A class has no factor"
    NOT_COVERED = 36, "Official factors cover under 90 % of the vehicles"
    WRONG_WAY = 37, "The air gained its exhaust against the direction that the flowmeter gives"
    SIDE_BY_SIDE = 38, "The stations sampled the same air, to compare their analysers"
    MISTIMED = 39, "The steps in the air do not come when the camera's trucks pass"

    @cached_property
    def label(self) -> str:
        return self.name.lower()


FLAG_LABELS = [each.label for each in Flag]
_KINDS = len(Flag)


def flag_where(condition: NDArray[np.bool_], flag: Flag) -> Flags:
    return condition.view(np.uint8) * np.uint8(flag)


def first_flag(*flags: Flags) -> Flags:
    """At each place, the first flag that is not OK, which is 0."""
    found = flags[0]
    for later in flags[1:]:
        found = found + np.logical_not(found).view(np.uint8) * later
    return found


def verdict(flags: Flags, enough: int) -> tuple[int, int]:
    """How many are OK; and OK if that is enough, else the most frequent other flag. For compiled functions."""
    valid = 0
    for at in range(len(flags)):
        valid += flags[at] == 0
    if valid >= enough or valid == len(flags):
        return valid, 0
    counts, commonest = np.zeros(_KINDS, np.int64), 1
    for flag in flags:
        counts[flag] += 1
    for code in range(2, _KINDS):
        commonest = code if counts[code] > counts[commonest] else commonest
    return valid, commonest


@compiled
def verdicts(flags: Flags, enough: int) -> Flags:
    """That flag, for each row."""
    found = np.empty(len(flags), np.uint8)
    for row in range(len(flags)):
        found[row] = verdict(flags[row], enough)[1]
    return found


@compiled
def count_flags(flags: Flags) -> NDArray[np.int32]:
    """For flags in three dimensions: in place of the last, how often each kind occurs in it."""
    counts = np.zeros((flags.shape[0], flags.shape[1], _KINDS), np.int32)
    for row in range(flags.shape[0]):
        for window in range(flags.shape[1]):
            for flag in flags[row, window]:
                counts[row, window, flag] += 1
    return counts
