"""A long record's hours, kept out of memory until they are written."""

from collections.abc import Callable
from functools import partial
from io import BytesIO

import msgspec
import numpy as np
import pandas as pd

from ingest.spill_file import Place, SpillFile
from stream.evidence_kinds import Evidence, FlaggedMinutes, Level, Values
from stream.hours import MADE_BY, Hours, no_hours, stored_form

_KINDS = (Values, Level, FlaggedMinutes)  # only the trackers need the rest
_Packed = tuple[list[int], list[tuple[tuple[str, ...], list[int], memoryview]], list[tuple[str, str]]]


class HourCache:
    """Runs of hours, as the tables need them."""

    def __init__(self) -> None:
        self._spill_file = SpillFile()
        self._places: list[dict[type[Evidence], Place]] = []
        self._estimates: list[Place] = []
        self._hours = [_overview(no_hours(np.zeros(0, np.int64)))]

    def add(self, hours: Hours) -> None:
        self._places.append({kind: self._spill_file.put(_packed(hours, kind)) for kind in _KINDS})
        self._hours.append(_overview(hours))
        if len(hours.singles.estimates):
            hours.singles.estimates.to_feather(content := BytesIO(), compression="zstd")
            self._estimates.append(self._spill_file.put(content.getvalue()))

    def __len__(self) -> int:
        return len(self._places)

    def get(self, run: int, kind: type[Evidence]) -> Hours:
        """With its traffic, and this kind of evidence."""
        hour, arrays, made_by = msgspec.msgpack.decode(self._spill_file.get(self._places[run][kind]), type=_Packed)
        return Hours(np.array(hour), {key: np.frombuffer(rows).reshape(shape) for key, shape, rows in arrays}, made_by)

    def estimates(self) -> list[Callable[[], pd.DataFrame]]:
        """What reads the estimates of single vehicles, for each run that has any."""
        return [partial(self._read_table, place) for place in self._estimates]

    def _read_table(self, place: Place) -> pd.DataFrame:
        return pd.read_feather(BytesIO(self._spill_file.get(place)))

    def overview(self) -> pd.DataFrame:
        """For each hour with any input: its run, its vehicles, and what made its results if it has any."""
        return pd.concat([each.assign(run=run) for run, each in enumerate(self._hours, -1)], ignore_index=True)


def _packed(hours: Hours, kind: type[Evidence]) -> bytes:
    records = [each.without_terms() if isinstance(each, Values) else each for each in hours.all_of(kind)]
    stored = stored_form([*records, hours.traffic().as_mix()])
    arrays = [(key, rows.shape, rows.tobytes()) for key, rows in stored.items()]
    return msgspec.msgpack.encode((hours.hour.tolist(), arrays, hours.made_by))


def _overview(hours: Hours) -> pd.DataFrame:
    heard = np.any([np.zeros(len(hours.hour)), *(~np.isnan(each.flag) for each in hours.all_of(Values))], 0)
    made_by = pd.DataFrame(hours.made_by, columns=MADE_BY, dtype="str").where(pd.Series(heard), axis=0)
    return made_by.assign(hour=hours.hour, vehicles=hours.traffic().vehicles)
