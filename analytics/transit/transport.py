"""How air moves through a segment.

Air is labelled by how far the stream has moved, and not by the time. That takes a varying speed out of the problem.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from analytics.arrays import Floats, bridge_gaps, or_else
from analytics.flags import Flag, first_flag, flag_where
from analytics.hourly.segment import Flow
from analytics.native.loops import running_means
from analytics.transit.constants import (
    CREEP_M_S,
    DISPERSION_MINUTES,
    DISPERSION_STEP,
    FLOW_HOLDS_MINUTES,
    LARGEST_DISPERSION,
    LONGEST_HISTORY_MINUTES,
    SLOW_AIR_M_S,
    TUNING,
    Tuning,
)
from analytics.transit.records import Stream


def flushed(moved: Floats, dispersion: Floats | float) -> Floats:
    """F(d): the share of the segment's air that has left once the stream has moved by d lengths.

    With advection and dispersion, the move X that takes a molecule from inlet to outlet is inverse Gaussian, of mean 1
    and variance 2ε. F(d) is the mean of min(X, d), so it is d for any d below zero and tends to 1:

        F(d) = d + (1 − d) · Φ((d − 1) / w) − (1 + d) · exp(1/ε) · Φ(−(d + 1) / w),   w = √(2εd)
    """
    ahead = np.maximum(moved, 1e-12)
    width = np.sqrt(2 * dispersion * ahead)
    mirrored = np.exp(1 / dispersion + log_ndtr(-(ahead + 1) / width))
    return np.asarray(moved + (1 - ahead) * ndtr((ahead - 1) / width) - (1 + ahead) * mirrored)


def dispersion_number(dispersion_m: float, velocity_ms: Floats, length_m: float, tuning: Tuning = TUNING) -> Floats:
    """ε = D / (v · L), given D / v in slow air.

    Stirring by traffic does not grow with the air's speed, so above 1 m/s only the part from shear keeps its D / v.
    """
    share = tuning.shear_share + (1 - tuning.shear_share) / np.fmax(velocity_ms / SLOW_AIR_M_S, 1)
    return np.asarray(np.minimum(dispersion_m * share / length_m, LARGEST_DISPERSION))


def stream_of(flow: Flow, length_m: float, dispersion_m: float, tuning: Tuning) -> Stream:
    """The air's movement by the flowmeter. Over a long gap it goes on as last measured, and the minutes are faulted."""
    measured = bridge_gaps(flow.velocity_m_s, FLOW_HOLDS_MINUTES)
    fault = first_flag(
        np.isnan(measured) * flow.flag, flag_where(flow.not_forward == Flag.REVERSED_AIR.value, Flag.REVERSED_AIR)
    )
    velocity_m_s = np.maximum(or_else(bridge_gaps(flow.velocity_m_s, LONGEST_HISTORY_MINUTES), SLOW_AIR_M_S), CREEP_M_S)
    dispersion = dispersion_number(dispersion_m, running_means(velocity_m_s, DISPERSION_MINUTES, 0.0), length_m, tuning)
    # In steps, so that a few tables of F serve all minutes.
    dispersion = DISPERSION_STEP ** np.rint(np.log(dispersion) / np.log(DISPERSION_STEP) + 1e-7)
    return Stream(np.append(0, np.cumsum(velocity_m_s * 60 / length_m)), dispersion, fault)
