"""A long record's hours, kept out of memory until they are written."""

import msgspec
import numpy as np
import pandas as pd

from analytics.arrays import Floats
from ingest.shelf import Place, Shelf
from stream.hours import FLAG, MADE_BY, Hours, no_hours


class KeptHours:
    """Runs of hours, as the tables need them."""

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._places: list[Place] = []
        self._hours = [_overview(no_hours(np.zeros(0, np.int64)))]

    def add(self, hours: Hours) -> None:
        hours = hours.for_tables()
        arrays = [(key, rows.shape, rows.tobytes()) for key, rows in hours.evidence.items()]
        self._places.append(self._shelf.put(msgspec.msgpack.encode((hours.hour.tolist(), arrays, hours.made_by))))
        self._hours.append(_overview(hours))

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, run: int) -> Hours:
        hour, arrays, made_by = msgspec.msgpack.decode(self._shelf.get(self._places[run]))
        evidence: dict[tuple[str, ...], Floats] = {
            tuple(key): np.frombuffer(numbers).reshape(shape) for key, shape, numbers in arrays
        }
        return Hours(np.array(hour), evidence, [*map(tuple, made_by)])

    def overview(self) -> pd.DataFrame:
        """For each hour with any input: its run, its vehicles, and what made its results if it has any."""
        return pd.concat([each.assign(run=run) for run, each in enumerate(self._hours, -1)], ignore_index=True)


def _overview(hours: Hours) -> pd.DataFrame:
    heard = np.any([np.zeros(len(hours.hour)), *(~np.isnan(rows[:, FLAG]) for _, rows in hours.of_kind("value"))], 0)
    made_by = pd.DataFrame(hours.made_by, columns=MADE_BY, dtype="str").where(pd.Series(heard), axis=0)
    return made_by.assign(hour=hours.hour, vehicles=hours.traffic()[:, 0])
