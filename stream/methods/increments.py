"""The methods that compare two stations at the same time: `pierson`, its ratios, and `tracer`."""

import numpy as np

from analytics.arrays import divide, or_else
from analytics.balance import emitted_mg_km
from analytics.flags import Flag, first_flag, flag_where
from analytics.hourly.increments import Rules, hourly_means
from analytics.transit.transport import dispersion_number
from ingest.config.site import Site
from ingest.quantities import BY_MASS, quantity_named
from stream.methods.outcome import Key, Outcomes, Ratio, too_small_to_divide_by
from stream.methods.segments import SegmentAir
from stream.windows import Windows

METHOD, TRACER = "pierson", "tracer"


def increments(site: Site, segment: SegmentAir, windows: Windows) -> Outcomes:
    wanted, doubts, length_m = _wanted(site, segment), site.uncertainty, float(segment.length_m or np.nan)
    columns = segment.columns(list(wanted.values()))
    rules = Rules(
        length_m, windows.min_valid_minutes, float(doubts.long_reading_percent), float(doubts.velocity_wander_percent)
    )
    means, flag = hourly_means(segment.levels, segment.flow, columns, rules, windows.offset, windows.count)
    is_factor, top, bottom = (columns.under < 0)[:, None], means.top, means.bottom
    flag = first_flag(
        flag_where(segment.silent[columns.over], Flag.NO_DATA),
        flag,
        flag_where(is_factor & (bottom <= 0), Flag.NO_TRAFFIC),
    )

    # A factor also has the flowmeter's noise, the vehicles of the minutes that were not counted, and those on the
    # hour's edges.
    variance = means.flow_noise + divide(3 * (60 - means.minutes + 1), 60**2 * np.where(is_factor, bottom, np.nan))
    random = np.where(is_factor, np.hypot(means.error, 1.96 * np.sqrt(variance) * top), means.error)
    of_factors = np.hypot(doubts.of_factors, dispersion_number(site.dispersion_m, means.velocity_m_s, length_m))
    of_tracer = np.array([(key.method == TRACER) * doubts.tracer_percent / 100 for key in wanted])[:, None]
    of_ratios = np.hypot(divide(means.bottom_stated, bottom), of_tracer)
    systematic = np.hypot(means.top_stated, np.where(is_factor, of_factors, of_ratios) * top)
    systematic = np.hypot(systematic, segment.relative_doubt(columns) * top)

    flow = or_else(means.velocity_m_s, 1)  # weighs the campaign's sums of a ratio
    scale = np.where(
        is_factor,
        emitted_mg_km(np.ones(1), means.velocity_m_s, site.area_m2 or np.nan, length_m, 3600),
        flow * np.array([each.scale for each in wanted.values()])[:, None],
    )
    return Outcomes.of_ratios(
        list(wanted),
        (scale * top, np.where(is_factor, 60, flow) * bottom),
        (scale * random, scale * systematic),
        flag,
        means.minutes,
        windows.end_ms,
        too_small_to_divide_by([each.under for each in wanted.values()], means.bottom_rise, means.bottom_outlet),
    )


def _wanted(site: Site, segment: SegmentAir) -> dict[Key, Ratio]:
    wanted, tracer = {}, site.segments[segment.name].tracer
    for quantity in segment.pollutants:
        if site.area_m2 and segment.length_m:
            wanted[Key(segment.name, quantity, METHOD)] = Ratio(quantity)
        # A tracer's factor is given as a mass, which a count has not.
        if tracer and quantity != tracer.pollutant and quantity_named(tracer.pollutant).measure is BY_MASS:
            wanted[Key(segment.name, quantity, TRACER)] = Ratio(quantity, tracer.pollutant, tracer.ef_mg_km)
    return wanted | {Key(segment.name, quantity, METHOD): ratio for quantity, ratio in segment.ratios.items()}
