"""Ways of dividing the fleet into classes, by what the registry says of each vehicle."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated

import msgspec
from msgspec import Meta

from ingest.config.instruments import Percent
from ingest.config.samples import Fuel
from ingest.config.settings import SettingError, Settings, Text
from ingest.errors import InputError
from ingest.kinds import Kind, kind_word


class VehicleRule(Settings, frozen=True):
    """A vehicle belongs if it has one of the listed words in every column that lists any."""

    fuel: tuple[Text, ...] = ()
    weight_class: tuple[Text, ...] = ()
    category: tuple[Text, ...] = ()
    standard: tuple[Text, ...] = ()

    def __post_init__(self) -> None:
        for column in Kind._fields:
            for word in getattr(self, column):
                try:
                    kind_word(column, word)
                except InputError as error:
                    raise SettingError(column, f"'{word}' {error}") from error

    @property
    def rules(self) -> dict[str, set[str]]:
        listed = {column: getattr(self, column) for column in Kind._fields}
        return {column: {kind_word(column, word) for word in words} for column, words in listed.items() if words}

    def takes(self, kind: Kind) -> bool:
        return all(getattr(kind, column) in words for column, words in self.rules.items())


class VehicleClass(VehicleRule, frozen=True):
    emits: Annotated[bool, Meta(description="true or false")] = True
    fixed_mg_km: dict[str, Annotated[float, Meta(ge=0, le=1e9, description="a factor in mg/km, 0 or more")]] = {}
    fixed_percent: Percent = 0.0
    fixed_year: Annotated[int, Meta(ge=1980, le=2200, description="the year of the other tunnel's test")] | None = None
    btex_trend: Annotated[float, Meta(ge=-1e3, le=1e3, description="mg/km a year, such as -3.32")] | None = None
    fixed_btex_mg_km: Annotated[float, Meta(gt=0, le=1e6, description="a factor in mg/km, above 0")] | None = None
    fuel_g_km: Fuel | None = None

    def __post_init__(self) -> None:
        if (self.fixed_year is None) != (self.btex_trend is None):
            raise SettingError("fixed_year", "give 'fixed_year' and 'btex_trend' together.")
        super().__post_init__()


Split = dict[str, VehicleClass]

BUILT_IN_SPLITS: dict[str, Split] = {
    "hddv": {"hddv": VehicleClass(fuel=("diesel",), weight_class=("heavy",)), "non_hddv": VehicleClass()},
    "weight": {"hdv": VehicleClass(weight_class=("heavy",)), "ldv": VehicleClass()},
    "fuel": {"dv": VehicleClass(fuel=("diesel",)), "gv": VehicleClass()},
}


def classify(split: Split, kind: Kind) -> int:
    """The place of the first class that takes the vehicle; one past the last if it is unidentified.

    It is unidentified unless every column that the split uses is known. Placing vehicles on partial knowledge
    would favour the classes that are easier to rule in.
    """
    if all(getattr(kind, column) for each in split.values() for column in each.rules):
        return next((place for place, each in enumerate(split.values()) if each.takes(kind)), len(split))
    return len(split)


def classes_of(own_splits: dict[str, Split], kinds: Iterable[str]) -> list[tuple[int, ...]]:
    """`classify` for each encoded kind, in the built-in splits and then in these."""
    packed = msgspec.msgpack.encode(own_splits)
    return [_classes_of(packed, each) for each in kinds]


@lru_cache(maxsize=2**14)
def _classes_of(own_splits: bytes, kind: str) -> tuple[int, ...]:
    splits = BUILT_IN_SPLITS | msgspec.msgpack.decode(own_splits, type=dict[str, Split])
    return tuple(classify(each, Kind.decode(kind)) for each in splits.values())


def check_split(name: str, split: Split) -> None:
    key = f"splits.{name}"
    if name in BUILT_IN_SPLITS:
        raise SettingError(key, "a built-in split has this name. Choose another.")
    if sum(each.emits for each in split.values()) < 2:
        raise SettingError(key, f"it needs two classes that emit, each under a heading such as [{key}.diesel].")
    *named, (last, rest) = split.items()
    if rest.rules:
        raise SettingError(f"{key}.{last}", f"no class takes the other vehicles. End with an empty [{key}.others].")
    for label, each in named:
        if not each.rules:
            raise SettingError(f"{key}.{label}", "it takes every vehicle. Give it a column's words, or put it last.")
