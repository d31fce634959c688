"""A site file that is written back with its comments and layout, here or in another folder."""

import glob
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from tomlkit.items import InlineTable

from ingest.config.settings import SettingError, Settings, default_of, settings_from
from ingest.config.site import Site
from ingest.errors import InputError
from ingest.fields import SAMPLES
from ingest.files.campaign import SITE_FILE, Campaign
from ingest.files.tables.text import as_utf8
from tunnelwatch.calibration.entries import keys_of

Keys = tuple[str, ...]
Addition = tuple[Keys, Mapping[str, object], Sequence[str]]  # a list's keys, a table for it, and its comments
_COMMENT_WIDTH = 118


@dataclass(frozen=True)
class SiteFile:
    """Each change gives a new one. Nothing here writes to the disk."""

    text: str
    newline: str = "\n"

    @classmethod
    def read(cls, path: Path) -> "SiteFile":
        """Read a file that `load_site` has accepted."""
        text = as_utf8(path.read_bytes(), path, None, lambda remark: None).decode().replace("\u00a0", " ")
        return cls(text.replace("\r\n", "\n"), "\r\n" if b"\r\n" in path.read_bytes() else "\n")

    @classmethod
    def of(cls, site: Site) -> "SiteFile":
        """Make one for settings that have no file, such as a store's."""
        return cls(tomlkit.dumps(_as_given(site)))

    @property
    def content(self) -> str:
        return self.text.replace("\n", self.newline)

    def site(self) -> Site:
        try:
            return settings_from(tomllib.loads(self.text), Site)
        except SettingError as error:
            raise InputError(
                f"the data call for a correction that no site file takes ({error}) Look at that instrument itself."
            ) from error

    def with_setting(self, key: str, value: float, comment: str) -> "SiteFile":
        """Set a key at the top level. A comment that it already has stays before ours."""
        document: Any = tomlkit.parse(self.text)
        theirs = document.item(key).trivia.comment.lstrip("# ") if key in document else ""
        document[key] = value
        document.item(key).comment(f"{theirs} | {comment}" if theirs else comment)
        return replace(self, text=tomlkit.dumps(document))

    def with_entries(self, entries: Sequence[Addition]) -> "SiteFile":
        """Add tables to lists, each under its comments at the file's end.

        A list that is written inline can only grow where it stands. Its new tables' comments still go to the end.
        """
        inline = {keys for keys in {keys for keys, _, _ in entries} if not _parses(f"{self.text}\n{_heading(keys)}")}
        document, lines = tomlkit.parse(self.text), []
        for keys, table, comments in entries:
            lines += ["", *(f"# {line}" for each in comments for line in textwrap.wrap(each, _COMMENT_WIDTH))]
            if keys in inline:
                _append(document, keys, _inline(table))
                lines.append(f"# The entry is in {'.'.join(keys)}, above.")
            else:
                lines += [_heading(keys), *(f"{key} = {_inline(each).as_string()}" for key, each in table.items())]
        text = tomlkit.dumps(document) if inline else self.text
        return replace(self, text="\n".join([text.removesuffix("\n"), *lines, ""]) if lines else text)

    def under(self, comment: str) -> "SiteFile":
        return self if self.text.startswith(comment) else replace(self, text=f"{comment}\n{self.text}")

    def placed(self, folder: Path, new_folder: Path, usual: Mapping[str, Path]) -> "SiteFile":
        """For another folder, name every file in full. `usual` are the tables that were found by their names."""
        if folder.resolve() == new_folder.resolve():
            return self
        document, folder = tomlkit.parse(self.text), folder.resolve()
        site, unnamed = self.site(), list[Addition]()
        if site.registry:
            document["registry"] = str(folder / site.registry)
        if site.official:
            _table_at(document, ("official",))["folder"] = str(folder / site.official.folder)
        for feed in (*site.feeds, SAMPLES):
            table, path = _table_at(document, keys_of(feed)), usual.get(feed)
            pattern = glob.escape(str(path.parent.resolve() / path.name)) if path else None
            if table.get("files"):
                _anchor(table, "files", folder, pattern)
            elif pattern:
                comment = ["Where the table lies. Beside the tables, this file needs no such entries."]
                unnamed.append(((*keys_of(feed), "files"), {"path": pattern}, [] if unnamed else comment))
        return replace(self, text=tomlkit.dumps(document)).with_entries(unnamed)


def site_file_of(place: Path) -> Path:
    return place / SITE_FILE if place.is_dir() else place


def by_usual_name(campaign: Campaign) -> dict[str, Path]:
    """The tables, by feed, that a campaign finds without the site file naming them."""
    sources = campaign.sources | {SAMPLES: campaign.sample_sources}
    return {feed: paths[0] for feed, each in sources.items() for layout, paths in each if not layout.path}


def _anchor(holder: Any, key: str | int, folder: Path, usual: str | None) -> None:
    """Put the folder before each pattern of a `files` setting, which is a pattern, a table or a list of either."""
    given = holder[key]
    if isinstance(given, str):
        holder[key] = str(Path(glob.escape(str(folder))) / given)
    elif isinstance(given, list):
        for place in range(len(given)):
            _anchor(given, place, folder, usual)
    elif given.get("path"):
        _anchor(given, "path", folder, None)
    elif usual:
        given["path"] = usual


def _table_at(document: Any, keys: Keys) -> Any:
    for key in keys:
        document = document.get(key, {})
    return document


def _append(document: Any, keys: Keys, table: InlineTable) -> None:
    holder, key = _table_at(document, keys[:-1]), keys[-1]
    if isinstance(holder.get(key), list):
        holder[key].append(table)
        return
    grown = tomlkit.array()
    grown.extend(
        [_inline(holder.pop(key).unwrap()), table] if key in holder else [table]
    )  # one table stands for a list
    holder[key] = grown


def _inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _heading(keys: Keys) -> str:
    return f"[[{'.'.join(tomlkit.key(each).as_string() for each in keys)}]]"


def _parses(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _as_given(value: Any) -> Any:
    """Settings as a site file gives them, without those that have their default."""
    if isinstance(value, Settings):
        return dict(_given_fields(value))
    if isinstance(value, dict):
        return {name: _as_given(each) for name, each in value.items()}
    return [_as_given(each) for each in value] if isinstance(value, tuple) else value


def _given_fields(settings: Settings) -> Iterator[tuple[str, Any]]:
    for each in msgspec.structs.fields(settings):
        if (value := getattr(settings, each.name)) != default_of(each):
            yield each.encode_name, _as_given(value)
