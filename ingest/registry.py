"""Where a plate becomes a kind of vehicle. Nothing downstream sees the plate."""

from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Ints
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.fields import REGISTRY
from ingest.files.remarks import Remarks, SettingNeededError, asking_under
from ingest.files.tables.table import Table, read_tables
from ingest.files.vehicles import vehicle_columns
from ingest.kinds import Kind
from ingest.privacy import PLATE_PUNCTUATION, plain_plate

_NEEDED = {"plate": "plates", "fuel": "fuels", "weight_class": "weight classes or gross weights"}


class Registry:
    """Plates match whatever their case, spaces, dots and dashes. The registry outranks what the camera reports."""

    def __init__(self, site: Site, path: Path | None, remarks: Remarks | None = None) -> None:
        self._site, self.path, self.stamp = site, path, path and self.stamp_of(path)
        self.remarks = remarks or Remarks()
        self._plates = pd.Index([], dtype="str")
        self._places = np.zeros(0, np.int64)
        self._kinds, self._looking_up = [Kind()], Lock()  # pandas builds its table at the first look
        if path is not None:
            with asking_under("[registry_file] in the site file"):
                self._read(read_tables(path, site.registry_file, self.remarks, private=True))

    @classmethod
    def of(cls, site: Site, site_file: Path, remarks: Remarks | None = None) -> "Registry":
        path = site_file.parent / site.registry if site.registry else None
        if path and not path.is_file():
            raise InputError(
                f"{site_file}, key 'registry': there is no file {path}. Name it relative to the site file."
            )
        return cls(site, path, remarks)

    def read_again(self) -> "Registry":
        if (fresh := Registry(self._site, self.path)).plates < self.plates / 2:
            raise InputError(
                f"{self.path}: it has {fresh.plates:,} plates in place of {self.plates:,}, and may be cut short. "
                "Mend it, or restart the monitor to take it as it is."
            )
        return fresh

    @staticmethod
    def stamp_of(path: Path) -> tuple[int, ...] | None:
        """It changes whenever the file does."""
        try:
            found = path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    @property
    def plates(self) -> int:
        return len(self._plates)

    def _read(self, tables: list[Table]) -> None:
        vehicles = pd.concat([self._columns_of(each) for each in tables])
        places, self._kinds = _kinds_in(vehicles)
        plates = pd.array(plain_plates(vehicles["plate"]), "str")
        rows = pd.DataFrame({"plate": plates, "place": places}, vehicles.index)
        rows = rows[rows["plate"] != ""]
        if rows["plate"].duplicated().any():
            table, overlap = tables[0], self._site.registry_file.overlap
            distinct = rows[rows["plate"].duplicated(keep=False)].drop_duplicates()
            if len(again := distinct[distinct["plate"].duplicated()]) and not overlap:
                first = distinct.index[distinct["plate"] == again["plate"].iloc[0]][0]
                problem = f"{table.place}, line {again.index[0]}: "
                problem += f"its plate is on line {first} too, as another kind of vehicle."
                raise SettingNeededError(f"{problem} Keep one, or say which counts:", "overlap", '"first"', '"last"')
            table.remark(f"of two kinds of vehicle for one plate, the {overlap} was kept", again.index)
            rows = rows.drop_duplicates("plate", keep=overlap or "first")
        self._plates, self._places = pd.Index(rows["plate"]), rows["place"].to_numpy()

    def _columns_of(self, table: Table) -> pd.DataFrame:
        texts = [table.cells[place] for place in range(len(table.headings))]
        rows = vehicle_columns(table, table.headings, texts, REGISTRY, self._site.words)
        for field, what in _NEEDED.items():
            if field not in rows:
                problem = table.about_header(f"there is no column '{field}', nor another that we know to hold {what}.")
                raise SettingNeededError(problem, f"fields.{field}", '"its heading"')
        return rows

    def identify(self, plate: str, reported: Kind) -> str:
        try:
            row = self._plates.get_loc(plain_plate(plate))
        except KeyError:
            return reported.encode()
        return _merged(self._kinds[int(self._places[row])], reported)

    def identify_all(self, plates: Any, reported: pd.DataFrame) -> Any:
        """`identify` for every row of a camera's table. Its plain plates and the result are Arrow dictionaries."""
        registered, known = [*self._kinds, Kind()], np.full(len(reported), len(self._kinds))
        if plates is not None:
            distinct = pd.Index(pd.array(plates.dictionary, "str"))
            with self._looking_up:
                rows = self._plates.get_indexer(distinct)
            known = np.append(self._places, len(self._kinds))[rows][plates.indices.to_numpy()]
        places, kinds = _kinds_in(reported)
        rows, pairs = pd.factorize(known * len(kinds) + places)
        merged = [_merged(registered[pair // len(kinds)], kinds[pair % len(kinds)]) for pair in pairs]
        return pa.array(merged, pa.string()).dictionary_encode().take(rows)


def _kinds_in(vehicles: pd.DataFrame) -> tuple[Ints, list[Kind]]:
    """The distinct kinds that a table's own columns give, and each row's place among them."""
    places, kinds = np.zeros(len(vehicles), np.int64), [Kind()]
    for column in (each for each in Kind._fields if each in vehicles):
        codes, found = pd.factorize(vehicles[column], use_na_sentinel=False)
        words = [each if isinstance(each, str) else "" for each in found]
        places, pairs = pd.factorize(places * len(words) + codes)
        kinds = [kinds[pair // len(words)]._replace(**{column: words[pair % len(words)]}) for pair in pairs]
    return places, kinds or [Kind()]


def plain_plates(plates: Any) -> Any:
    """As `plain_plate`, in Arrow. Through pandas, text that is not ASCII would take Python's slow path."""
    texts = pa.array(plates, pa.large_string())
    if not pc.all(pc.or_(pc.ascii_is_alnum(texts), pc.equal(texts, ""))).as_py():
        texts = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKC"), PLATE_PUNCTUATION, "")
    return pc.utf8_upper(texts)


@lru_cache(maxsize=4096)
def _merged(registered: Kind, reported: Kind) -> str:
    return Kind(*(first or second for first, second in zip(registered, reported, strict=True))).encode()
