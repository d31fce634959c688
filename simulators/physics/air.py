"""What the air carries, and how much of it a milligram is."""

from typing import TypeVar

import numpy as np

from simulators.physics import Floats

SPECIES = ("no_ppb", "no2_ppb", "co_ppm", "co2_ppm", "pm25_ugm3", "o3_ppb")
"""The emitted species first, in the order of `scenario.POLLUTANTS`."""

NO_G_MOL = 30.006
NO2_G_MOL = 46.005
_CO_G_MOL = 28.010
_CO2_G_MOL = 44.009
_AIR_KG_MOL = 0.028965
_GAS_CONSTANT_J_MOL_K = 8.314462
ZERO_CELSIUS_K = 273.15
Number = TypeVar("Number", float, Floats)


def molar_density_mol_m3(temperature_c: Number, pressure_hpa: Number) -> Number:
    return 100 * pressure_hpa / (_GAS_CONSTANT_J_MOL_K * (temperature_c + ZERO_CELSIUS_K))


def density_kg_m3(air_mol_m3: Floats) -> Floats:
    return _AIR_KG_MOL * air_mol_m3


def units_per_mg_m3(air_mol_m3: Floats) -> Floats:
    """1 mg/m³ of each emitted species in that species' unit, as (time, species)."""
    gases = np.array([1e6 / NO_G_MOL, 1e6 / NO2_G_MOL, 1e3 / _CO_G_MOL, 1e3 / _CO2_G_MOL]) / air_mol_m3[:, None]
    return np.column_stack([gases, np.full_like(air_mol_m3, 1e3)])
