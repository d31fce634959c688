"""Ways of dividing the fleet into classes, by what the registry says of each vehicle."""

from ingest.records import Kind
from ingest.settings import Settings, Text


class VehicleClass(Settings, frozen=True):
    """A vehicle belongs if it has one of the listed words in every column that lists any."""

    fuel: tuple[Text, ...] = ()
    weight_class: tuple[Text, ...] = ()
    category: tuple[Text, ...] = ()
    standard: tuple[Text, ...] = ()

    @property
    def rules(self) -> dict[str, tuple[str, ...]]:
        return {column: words for column in Kind._fields if (words := getattr(self, column))}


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
    rules = [each.rules for each in split.values()]
    if all(getattr(kind, column) for rule in rules for column in rule):
        for place, rule in enumerate(rules):
            if all(getattr(kind, column) in words for column, words in rule.items()):
                return place
    return len(split)
