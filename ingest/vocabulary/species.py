"""Organic species: their constants, and their names as laboratories write them.

The sources of species.csv, by column:
- mir: g of ozone per g (Carter 2010).
- koh: the rate constant with OH at 298 K, in 1e-12 cm³ per molecule and second (Atkinson and Arey 2003), or where
  koh_estimated, by structure (AOPWIN).
- aerosol_yield: g per g, of mixed NOx regimes.
All three are as compiled in the R package foqat. A mixture of isomers has the mean of its `parts`.
"""

import csv
import difflib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from ingest.vocabulary.spelling import folded, squeezed

HYDROCARBONS = ("alkanes", "alkenes", "alkynes", "aromatics")
VOC_GROUPS = (*HYDROCARBONS, "halocarbons", "ovocs")
GROUPS = (*VOC_GROUPS, "ivoc", "speciated_ivocs", "other")
# IUPAC's abridged atomic weights
_ATOMS_G_MOL = {"C": 12.011, "H": 1.008, "O": 15.999, "N": 14.007, "S": 32.06, "F": 18.998, "Cl": 35.45, "Br": 79.904}
FORMULA = rf"^(?:(?:{'|'.join(_ATOMS_G_MOL)})\d*)+$"
_RESPELT = (
    (r"</?i>|式", ""),
    (r"^n[-_ ]|^正", ""),
    (r"^i[-_ ]", "iso"),
    (r"^(?:c|\(?z\)?)[-_ ]", "cis"),
    (r"^(?:t|\(?e\)?)[-_ ]", "trans"),
    (r"\b(?:(o)rtho|(m)eta|(p)ara)\b", r"\1\2\3"),
    (r"(eth|prop)ylene", r"\1ene"),
)


@dataclass(frozen=True)
class Species:
    """What is not known is NaN."""

    name: str
    group: str
    formula: str = ""
    cas: str = ""
    mir: float = math.nan
    koh: float = math.nan
    koh_estimated: bool = False
    aerosol_yield: float = math.nan
    parts: tuple[str, ...] = ()
    synonyms: tuple[str, ...] = ()

    @property
    def molar_mass(self) -> float:
        return sum(_ATOMS_G_MOL[atom] * count for atom, count in self._atoms()) or math.nan

    @property
    def carbons(self) -> float:
        return sum(count for atom, count in self._atoms() if atom == "C") or math.nan

    def _atoms(self) -> Iterator[tuple[str, int]]:
        return ((atom, int(count or 1)) for atom, count in re.findall(r"([A-Z][a-z]?)(\d*)", self.formula))


class Catalogue:
    """A later species takes an earlier one's place if it has its name."""

    def __init__(self, species: Iterable[Species]) -> None:
        self.species = list({each.name: each for each in species}.values())
        self._by_key = {
            key: each
            for each in self.species
            for name in filter(None, (each.name, each.cas, *each.synonyms))
            for key in (_key(name), squeezed(name))
        }

    def find(self, name: str) -> Species | None:
        """What follows in brackets may be the name's first part, another name for it, or its formula."""
        outside, _, inside = folded(name).removesuffix(")").rpartition("(")
        inverted = re.sub(r"^([a-z]+), (.+)-$", r"\2\1", folded(name))  # "Butane, 2-methyl-"
        keys = (_key(name), squeezed(name), _key(inverted), _key(f"{inside}-{outside}"))
        if found := next((self._by_key[each] for each in keys if each in self._by_key), None):
            return found
        found, second = self._by_key.get(_key(outside)), self._by_key.get(_key(inside))
        is_formula = re.fullmatch(r"c\d*(?:(?:h|f|cl?|br|o|n)\d*)+", inside)
        return found if found and (second is found or (is_formula and not second)) else None

    def nearest(self, name: str) -> list[str]:
        close = difflib.get_close_matches(_key(name), self._by_key, n=6, cutoff=0.6)
        return list(dict.fromkeys(self._by_key[each].name for each in close))[:3]

    def unknown(self, name: str) -> str:
        nearest = f" The nearest are: {'; '.join(close)}." if (close := self.nearest(name)) else ""
        return f"'{name}' is no species that we know.{nearest}"


def _key(name: str) -> str:
    text = folded(name)
    for pattern, instead in _RESPELT:
        text = re.sub(pattern, instead, text).strip()
    return squeezed(text)


@cache
def built_in() -> Catalogue:
    with files(__package__).joinpath("species.csv").open(encoding="utf-8") as file:
        return Catalogue(
            Species(
                row["name"],
                row["group"],
                row["formula"],
                row["cas"],
                mir=float(row["mir"] or "nan"),
                koh=float(row["koh"] or "nan"),
                koh_estimated=bool(row["koh_estimated"]),
                aerosol_yield=float(row["aerosol_yield"] or "nan"),
                parts=tuple(filter(None, row["parts"].split(";"))),
                synonyms=tuple(row["synonyms"].split(";")),
            )
            for row in csv.DictReader(file)
        )
