"""Units as they are written, and their conversion to those in our fields' names."""

import re
from functools import lru_cache
from typing import NamedTuple

from ingest.vocabulary.spelling import folded


class Unit(NamedTuple):
    """So many of it are `scale` · value + `offset` of the unit `ours`."""

    ours: str
    scale: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    Unit("ppb"): "ppb ppbv partsperbillion nmol/mol nmolmol-1",
    Unit("ppb", 1e-3): "ppt pptv pmol/mol",
    Unit("ppbc"): "ppbc",
    Unit("ppbc", 1e3): "ppmc",
    Unit("ppm"): "ppm ppmv partspermillion umol/mol umolmol-1",
    Unit("ppm", 1e4): "% vol% %vol",
    Unit("ugm3"): "ugm3 ug/m3 ugm-3 ug/m-3 mcg/m3 microg/m3 microgram/m3 micrograms/cubicmeter "
    "micrograms/m3 ng/l 微克/立方米 微克/立方公尺",
    Unit("ugm3", 1e-3): "ngm3 ng/m3 ngm-3 纳克/立方米",
    Unit("mgm3"): "mgm3 mg/m3 ug/l ugl-1 mgm-3 毫克/立方米",
    Unit("cm3"): "cm3 cm-3 /cm3 1/cm3 #/cm3 #cm-3 n/cm3 p/cm3 pt/cm3 particles/cm3 particlescm-3 #/cc p/cc pt/cc "
    "particles/cc 个/cm3 个/立方厘米",
    Unit("cm3", 1e-6): "1/m3 #/m3 particles/m3",
    Unit("c"): "c °c oc degc degreesc celsius 摄氏度",
    Unit("c", 1, -273.15): "k kelvin",
    Unit("c", 5 / 9, -160 / 9): "f °f degf fahrenheit",
    Unit("hpa"): "hpa mbar mb 百帕",
    Unit("hpa", 0.01): "pa",
    Unit("hpa", 10): "kpa 千帕",
    Unit("hpa", 1013.25 / 760): "mmhg torr",
    Unit("ms"): "ms m/s ms-1 m/sec meters/second 米/秒",
    Unit("ms", 0.01): "cm/s",
    Unit("ms", 1852 / 3600): "knots kn kt",
    Unit("kmh"): "kmh km/h km/hr kmh-1 kph 公里/小时 千米/小时",
    Unit("kmh", 1.609344): "mph",
    Unit("kg"): "kg kgs 千克 公斤",
    Unit("kg", 1000): "t tonne tonnes 吨",
    Unit("kg", 0.45359237): "lb lbs",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MULTIPLES = {"ppm": ("ppb", 1000.0), "mgm3": ("ugm3", 1000.0), "ms": ("kmh", 3.6)}


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """A remark after it does no harm, as in "ug m-3 as NO2" or "ugm-3 (BAM)"."""
    bare = re.sub(r" as no2$|(?<=\w) ?\([^)]*\)$", "", folded(text))
    return _UNITS.get(re.sub(r"[\s()\[\]{}^·.*_]", "", bare).replace("μ", "u"))


def into(unit: Unit, field: str) -> Unit | None:
    """The conversion to a field's own unit; None if it measures something else, as mass does from volume."""
    wanted = field.rpartition("_")[2]
    (base, size), (wanted_base, wanted_size) = (_MULTIPLES.get(each, (each, 1.0)) for each in (unit.ours, wanted))
    return Unit(wanted, unit.scale * size / wanted_size, unit.offset) if base == wanted_base else None
