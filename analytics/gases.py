"""From mixing ratio to mass."""

from analytics.arrays import Floats

GAS_CONSTANT_J_MOL_K = 8.314462618
ZERO_CELSIUS_K = 273.15
STANDARD_PRESSURE_HPA = 1013.25
CARBON_G_MOL = 12.011

MOLAR_MASS_G_MOL = {
    "no": 30.006,
    "no2": 46.005,
    "nox": 46.005,  # as NO2, the convention of inventories and limits
    "o3": 47.997,
    "co": 28.010,
    "co2": 44.009,
    "so2": 64.058,
    "nh3": 17.031,
    "ch4": 16.043,
    "n2o": 44.013,
    "hono": 47.013,
    "h2s": 34.076,
    "hcho": 30.026,
    "benzene": 78.114,
    "toluene": 92.141,
}


def molar_volume_l(temperature_c: Floats, pressure_hpa: Floats) -> Floats:
    """Litres that a mole of ideal gas fills: V = R T / P. One ppb then weighs M / V µg/m³, with M in g/mol."""
    return 10 * GAS_CONSTANT_J_MOL_K * (temperature_c + ZERO_CELSIUS_K) / pressure_hpa
