"""Visits: the camera's reads with a pseudonym for the plate, at a site that has `remember_vehicles_days`.

They are kept apart from the passages, so that the engine never sees a pseudonym, and erasing them changes no hour.
"""

import hmac
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from ingest.clocks import Clocks
from ingest.config.site import Site
from ingest.doubles import hashes_of
from ingest.fields import VEHICLE
from ingest.kinds import Kind
from ingest.privacy import plain_plate
from ingest.records import NO_MARK, Passage, Visit

NO_PSEUDONYM = 0
VISIT_COLUMNS = dict(zip(Visit._fields, ("int64", "str", "str", "int64", "bool"), strict=True))


def pseudonym_of(key: bytes, site: str, plate: str) -> int:
    """A plate's pseudonym on MQTT. It differs from site to site, and tells nothing without the key."""
    return int.from_bytes(hmac.digest(key, f"visit {site} {plain_plate(plate)}".encode(), "sha256")[:8], signed=True)


def visits_of(key: bytes, site: Site, plate: str, passage: Passage, *, is_report: bool = False) -> list[Visit]:
    """One read's visit. There is none if the site remembers nobody, the plate was unread, or it gets no estimate."""
    if not site.remember_vehicles_days or passage.mark == NO_MARK or not Kind.decode(passage.kind).gets_an_estimate:
        return []
    return [Visit(passage.time_ms, passage.id, passage.lane, pseudonym_of(key, site.id, plate), is_report)]


def pseudonyms_of(plates: Any, kinds: Any) -> Ints:
    """The pseudonyms of a table's reads, from Arrow dictionaries. They and their key end with the process."""
    is_wanted = np.array([Kind.decode(each).gets_an_estimate for each in kinds.dictionary.to_pylist()], bool)
    return np.where(is_wanted[kinds.indices.to_numpy()], hashes_of(plates).view(np.int64), NO_PSEUDONYM)


def visits_frame(rows: Iterable[tuple[Any, ...]] = ()) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(VISIT_COLUMNS)).astype(VISIT_COLUMNS)


def visits_on_time(
    stamped: Callable[[int, int], pd.DataFrame], clocks: Clocks, start_ms: int, end_ms: int
) -> pd.DataFrame:
    """The visits of a span of true times, from a source that goes by the camera's stamps."""
    parts = [visits_frame()]
    for first_ms, last_ms, ahead_ms in clocks.stamped_within(VEHICLE, start_ms, end_ms):
        found = stamped(first_ms, last_ms)
        parts.append(found.assign(time_ms=found["time_ms"] - ahead_ms))
    return pd.concat(parts, ignore_index=True)
