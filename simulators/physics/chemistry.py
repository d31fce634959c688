"""Ozone titration, NO + O3 → NO2 + O2. The tube is dark, so nothing splits NO2 again."""

import numpy as np
from scipy.special import exprel

from simulators.physics import Floats
from simulators.physics.air import SPECIES, ZERO_CELSIUS_K

_NO, _NO2, _O3 = (SPECIES.index(name) for name in ("no_ppb", "no2_ppb", "o3_ppb"))
_AVOGADRO_PER_MOL = 6.02214076e23


def titration_rate_per_ppb_s(temperature_c: Floats, air_mol_m3: Floats) -> Floats:
    """k = 3.0e-12 · exp(−1500 K / T) cm³ per molecule and second, turned into mixing ratios."""
    molecules_per_cm3_ppb = air_mol_m3 * _AVOGADRO_PER_MOL * 1e-6 * 1e-9
    return 3.0e-12 * np.exp(-1500 / (temperature_c + ZERO_CELSIUS_K)) * molecules_per_cm3_ppb


def titrate(air: Floats, exposure_per_ppb: float) -> None:
    """React `air` (species, cell) in place, for a time whose product with the rate is `exposure_per_ppb`.

    NO − O3 is constant, which gives the second-order reaction an exact solution, valid for any step.
    """
    no, o3 = air[_NO], air[_O3]
    reacted = o3 - o3 / (1 + exposure_per_ppb * no * exprel(exposure_per_ppb * (no - o3)))
    no -= reacted
    o3 -= reacted
    air[_NO2] += reacted
