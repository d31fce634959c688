"""The mass balance of a stretch of tunnel, as Song et al. (2018, Sci. Total Environ. 637–638) use it."""

from analytics.arrays import Floats


def emitted_mg_km(
    increment_ugm3: Floats, velocity_ms: Floats, area_m2: float, length_m: float, seconds: float
) -> Floats:
    """Mass emitted along each km of a segment: ΔC · A · v · T / L. Divided by N vehicles it is the fleet factor.

    Pierson's formula (Song et al. 2018, equation 1). It holds for a tube with no side vents, in which
    traffic and concentrations change little while the air crosses the segment.
    """
    return increment_ugm3 * area_m2 * velocity_ms * seconds / length_m  # µg/m equals mg/km
