"""The table of quantities: what each is called, the units that it comes and goes in, and what values it can have.

- A *level* is a concentration on the minute grid: ppb for a gas, 1/cm³ for what is counted, and µg/m³ otherwise.
- The methods balance an *amount*, whose unit per metre is the factor's unit: a microgram, since µg/m is mg/km, or
  a thousandth of a particle. Names in the engine that say `ugm3` mean that amount in a cubic metre.
- A quantity that is not in the table goes by mass, with the defaults of `Quantity`.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

PER_FUEL = "_per_fuel"
APPARENT_NO2 = "no2_apparent"  # NO2 as measured, which only `f_no2_apparent` needs
PN_BY_MASS = "pn_mass"  # what `pn_ugm3` and its like hold, which must never be added to a number
PPB_PER_UNIT = {"ppb": 1.0, "ppm": 1000.0}
UGM3_PER_UNIT = {"ugm3": 1.0, "mgm3": 1000.0}


class FieldUnit(NamedTuple):
    """How people read the unit that ends a field's name."""

    label: str
    decimals: int  # the most that are worth showing


FIELD_UNITS = {
    "ppb": FieldUnit("ppb", 1),
    "ppm": FieldUnit("ppm", 3),
    "ugm3": FieldUnit("µg/m³", 1),
    "mgm3": FieldUnit("mg/m³", 3),
    "cm3": FieldUnit("/cm³", 0),
    "ms": FieldUnit("m/s", 2),
}


class Display(NamedTuple):
    """People read `scale` times a result, in `unit`, to three significant digits."""

    unit: str
    scale: float = 1.0


@dataclass(frozen=True)
class Measure:
    """A way of saying how much there is of something: by mass, or by number."""

    input_units: tuple[str, ...]
    increment_unit: str  # of a difference between stations, as a field's name ends
    increment_unit_in_files: str
    amount_per_increment: float  # the amount in a cubic metre, for one `increment_unit`
    per_fuel_unit: str
    per_fuel_scale: float  # from a factor over the fuel's factor to `per_fuel_unit`
    per_fuel_display: Display


BY_MASS = Measure(
    input_units=(*PPB_PER_UNIT, *UGM3_PER_UNIT),
    increment_unit="ugm3",
    increment_unit_in_files="ug/m3",
    amount_per_increment=1.0,
    per_fuel_unit="g/kg",
    per_fuel_scale=1e3,
    per_fuel_display=Display("g/kg"),
)
BY_NUMBER = Measure(
    input_units=("cm3",),
    increment_unit="cm3",
    increment_unit_in_files="1/cm3",
    amount_per_increment=1e9,  # 10⁶ cm³ in a m³, and 10³ m in a km
    per_fuel_unit="1/kg",
    per_fuel_scale=1e6,
    per_fuel_display=Display("×10¹²/kg", 1e-12),
)


@dataclass(frozen=True)
class Quantity:
    """One row of the table. The limits from `possible` on are levels."""

    label: str
    kind: Literal["factor", "per_fuel", "fraction"] = "factor"
    measure: Measure = BY_MASS
    unit: str = "mg/km"  # of its result, in the files, the API and InfluxDB
    display: Display = Display("mg/km")  # noqa: RUF009
    major: bool = True  # whether the screen and the report give it a tile and charts
    has_per_fuel: bool = True
    usual_unit: str = ""  # of its concentration, where that is not the level's unit
    analyser: str = ""  # the instrument, where that measures other quantities too
    weighed_as: str = ""  # the gas whose molar mass it takes, where it has none of its own
    possible: tuple[float, float] = (-50, 1e5)  # small negative readings are noise around zero
    least_noise: float = 0.7  # from one minute to the next
    ordinary_plume: float = 0.0  # one truck leaves this much, which a noisier analyser may fail to witness
    largest_plume: float = float("inf")
    smallest_divisor: float = 0.0  # an increment up to this is too small to divide by


_GRAMS = Display("g/km", 1e-3)
_NITROGEN_OXIDE = Quantity("", analyser="nox", ordinary_plume=300, largest_plume=5e3)
_PARTICLE_MASS = Quantity("", analyser="pm", largest_plume=3e3)
_FRACTION = Quantity("", kind="fraction", unit="ppb/ppb", display=Display("% of NOx", 100))

# In the order in which people look for them.
QUANTITIES = {
    "nox": replace(_NITROGEN_OXIDE, label="NOx (as NO₂)", smallest_divisor=5),
    "no": replace(_NITROGEN_OXIDE, label="NO"),
    "no2": replace(_NITROGEN_OXIDE, label="NO₂", possible=(-50, 2e4), ordinary_plume=50),
    "nox_mass_sum": Quantity("NOx (NO + NO₂ mass)", major=False, has_per_fuel=False, analyser="nox", weighed_as="nox"),
    "o3": Quantity("O₃", possible=(-20, 1e3), ordinary_plume=50),
    "co": Quantity(
        "CO",
        usual_unit="ppm",
        possible=(-2e3, 2e6),
        least_noise=10,
        ordinary_plume=1e3,
        largest_plume=5e4,
        smallest_divisor=50,
    ),
    "co2": Quantity(
        "CO₂",
        display=_GRAMS,
        has_per_fuel=False,
        usual_unit="ppm",
        possible=(2.5e5, 3e7),
        least_noise=500,
        ordinary_plume=1e5,
        largest_plume=3e6,
        smallest_divisor=5e3,
    ),
    "pm25": replace(_PARTICLE_MASS, label="PM2.5", ordinary_plume=40),
    "pm10": replace(_PARTICLE_MASS, label="PM10", ordinary_plume=80),
    "pn": Quantity(
        "Particle number",
        measure=BY_NUMBER,
        unit="1/km",
        display=Display("×10¹²/km", 1e-12),
        possible=(-50, 1e8),
        least_noise=100,
        ordinary_plume=1e5,  # 5·10¹⁵ per km, in a tube of 50 m²
        largest_plume=1e7,
    ),
    PN_BY_MASS: Quantity("PN by mass"),
    "fuel": Quantity("Fuel", display=_GRAMS, major=False, has_per_fuel=False, analyser="co2", smallest_divisor=5e3),
    "f_no2": replace(_FRACTION, label="Primary NO₂ fraction"),
    "f_no2_apparent": replace(_FRACTION, label="Apparent NO₂ fraction", major=False),
    APPARENT_NO2: Quantity("NO₂ as measured", analyser="nox", weighed_as="no2"),
}


@lru_cache(maxsize=4096)
def quantity_named(name: str) -> Quantity:
    """The row for any measured quantity or result, whether the table lists it or not."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    if name.endswith(PER_FUEL):
        emitted = quantity_named(name.removesuffix(PER_FUEL))
        return Quantity(
            f"{emitted.label} per kg of fuel",
            kind="per_fuel",
            measure=emitted.measure,
            unit=emitted.measure.per_fuel_unit,
            display=emitted.measure.per_fuel_display,
            major=False,
        )
    label = name.upper() if len(name) <= 4 else name
    return replace(_PARTICLE_MASS, label=label) if re.fullmatch(r"pm\d+", name) else Quantity(label)
