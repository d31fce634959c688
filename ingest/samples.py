"""What the samples of a file and of a message have in common. Species keep their names as written until analysis."""

import re
from collections.abc import Iterable

import pandas as pd

from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.errors import InputError, suggest
from ingest.records import Sample
from ingest.values.cells import NOT_DETECTED
from ingest.values.codes import LOGGER_CODES
from ingest.vocabulary.headings import meaning_of, name_and_unit, odd_unit, role_of
from ingest.vocabulary.species import Catalogue
from ingest.vocabulary.spelling import folded, squeezed
from ingest.vocabulary.units import Unit, into, unit_of

BLANK, LIMIT = "(blank)", "(limit)"  # in place of a station, or before its name
LONGEST_MS = 7 * 24 * HOUR_MS
# Such as "<0.5", "0.5 U", "ND (0.5)" and China's "0.5L"
_BELOW = re.compile(r"^(?:[<≤]|n\.?d\.? ?[(<]+) ?(?=[\d.,])|(?<=\d) ?(?:u|uj|l)$")
_QUALIFIER = re.compile(r"(?<=\d) ?[j)]$")  # an estimate is still the best value
_BLANK_WORD = re.compile(r"(?:field|lab|trip|method)?[ _(-]*(?:blank|空白)[ _)\d-]*")


def without_lab_marks(cell: str) -> tuple[str, bool]:
    """The cell's number as text, and whether it is below detection. It is then the limit, or 0 if none is given."""
    if re.fullmatch(NOT_DETECTED, text := folded(cell)):
        return "0", True
    bare, below = _BELOW.subn("", text)
    bare = _QUALIFIER.sub("", bare)
    return (cell if bare == text else bare), bool(below)


def sample_codes(site: Site) -> frozenset[float]:
    """The numbers that stand for no value. Samples lie too far apart for their neighbours to say otherwise."""
    return LOGGER_CODES.union(site.quality.missing_codes)


def station_named(text: str, site: Site) -> str:
    if special := blank_or_limit(text, site):
        return special
    if found := next((each for each in site.stations if squeezed(each) == squeezed(text)), None):
        return found
    raise InputError(f"is no station of the site, nor a blank or the MDL. {suggest(text[:60], site.stations)}")


def blank_or_limit(text: str, site: Site) -> str | None:
    if text.removeprefix(LIMIT) in ("", *site.stations) and text.startswith(LIMIT):
        return text
    if role_of(text) == "limit":
        return LIMIT
    if not _BLANK_WORD.search(folded(text)):
        return None
    rest = squeezed(_BLANK_WORD.sub("", folded(text)))
    return BLANK + next((each for each in site.stations if squeezed(each) == rest), "")


def species_and_unit(
    heading: str, stated: Unit | None, site: Site, catalogue: Catalogue
) -> tuple[str, Unit | None] | None:
    """None for a heading that is something else. The unit is as we store it: ppb, ppbc or ugm3."""
    name, own = name_and_unit(heading)
    if not catalogue.find(name) and (role_of(heading) or meaning_of(name) or not name):
        return None
    if odd := not own and odd_unit(heading):
        if catalogue.find(name := name.rpartition("(")[0].strip() or name):
            raise InputError(f"'{name}' is in {odd}, which we do not know. Give it in ppb, ppbC or ug/m3.")
        return name, None
    unit = own or stated or unit_of(site.samples.unit or "")
    return name, unit and next(filter(None, (into(unit, each) for each in ("ppb", "ppbc", "ugm3"))), None)


def samples_frame(samples: Iterable[Sample] | pd.DataFrame) -> pd.DataFrame:
    """In a fixed order, without repeats."""
    types = ("str", "int64", "int64", "str", "str", "float64", "bool")
    frame = pd.DataFrame(samples, columns=list(Sample._fields)).astype(dict(zip(Sample._fields, types, strict=True)))
    return frame.drop_duplicates().sort_values(list(Sample._fields), ignore_index=True)
