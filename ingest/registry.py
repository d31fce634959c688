"""Where a plate becomes a kind of vehicle. Nothing downstream sees the plate."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.files.table import Table
from ingest.kinds import Kind, kind_word
from ingest.privacy import PLATE_PUNCTUATION, plain_plate


def kinds_in(table: Table) -> tuple[Ints, list[Kind]]:
    """The distinct kinds that a table's own columns give, and each row's place among them."""
    places, kinds = np.zeros(len(table), np.int64), [Kind()]
    for column in (each for each in Kind._fields if each in table.headings):
        codes, texts = pd.factorize(table.text(column))
        words = []
        for code, text in enumerate(texts):
            try:
                words.append(kind_word(column, text))
            except InputError as error:
                raise table.cell_error(int((codes == code).argmax()), column, str(error)) from error
        places, pairs = pd.factorize(places * len(words) + codes)
        kinds = [kinds[pair // len(words)]._replace(**{column: words[pair % len(words)]}) for pair in pairs]
    return places, kinds


class Registry:
    """Plates match whatever their case, spaces, dots and dashes. The registry outranks what the camera reports."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.stamp = path, path and self.stamp_of(path)
        self._plates = pd.Index([], dtype="str")
        self._places = np.zeros(0, np.int64)
        self._kinds = [Kind()]
        if path is not None:
            self._read(Table(path, private=True))

    @classmethod
    def of(cls, site: Site, site_file: Path) -> "Registry":
        if site.registry is None:
            return cls()
        path = site_file.parent / site.registry
        if not path.is_file():
            raise InputError(
                f"{site_file}, key 'registry': there is no file {path}. Name it relative to the site file."
            )
        return cls(path)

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

    def _read(self, table: Table) -> None:
        table.require("plate", "fuel", "weight_class")
        places, kinds = kinds_in(table)
        codes, self._kinds = _distinct(kinds)
        rows = pd.DataFrame({"plate": _plain(table.text("plate")).array, "place": codes[places]})
        rows = rows[rows["plate"] != ""].drop_duplicates()
        table.refuse_repeats(rows["plate"], "plate", "is on line {line} too, as another kind of vehicle. Keep one.")
        self._plates, self._places = pd.Index(rows["plate"]), rows["place"].to_numpy()

    def identify(self, plate: str, reported: Kind) -> str:
        try:
            row = self._plates.get_loc(plain_plate(plate))
        except KeyError:
            return reported.encode()
        return _merged(self._kinds[int(self._places[row])], reported)

    def identify_all(self, table: Table) -> "pd.Categorical[str]":
        """`identify` for every row of a camera's table."""
        codes, plates = pd.factorize(table.text("plate"))
        registered = [*self._kinds, Kind()]
        known = np.append(self._places, len(self._kinds))[self._plates.get_indexer(pd.Index(_plain(pd.Series(plates))))]
        places, reported = kinds_in(table)
        rows, pairs = pd.factorize(known[codes] * len(reported) + places)
        merged = [_merged(registered[pair // len(reported)], reported[pair % len(reported)]) for pair in pairs]
        return pd.Categorical(merged).take(rows)


def _distinct(kinds: list[Kind]) -> tuple[Ints, list[Kind]]:
    distinct = list(dict.fromkeys(kinds))
    return np.array([distinct.index(kind) for kind in kinds], np.int64), distinct


def _plain(plates: "pd.Series[str]") -> "pd.Series[str]":
    return plates.str.replace(PLATE_PUNCTUATION, "", regex=True).str.upper()


@lru_cache(maxsize=4096)
def _merged(registered: Kind, reported: Kind) -> str:
    return Kind(*(first or second for first, second in zip(registered, reported, strict=True))).encode()
