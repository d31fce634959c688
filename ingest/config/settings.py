"""TOML into typed settings, with errors that name the key and what it should hold."""

import tomllib
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import msgspec

from ingest.errors import InputError, suggest
from ingest.files.tables.text import as_utf8, read_bytes

_MAX_BYTES = 2**20
Text = Annotated[str, msgspec.Meta(min_length=1, description="text in quotes")]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """A TOML table. Each plain field describes itself with `msgspec.Meta(description=...)`."""


S = TypeVar("S", bound=Settings)


class SettingError(Exception):
    """A wrong key; `read_settings` adds the file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"key '{key}': {problem}")
        self.key, self.problem = key, problem


def read_settings(path: Path, kind: type[S]) -> S:
    try:
        text = as_utf8(read_bytes(path, _MAX_BYTES), path, None, lambda remark: None).decode()
        return settings_from(tomllib.loads(text.replace("\u00a0", " ")), kind)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write key = value, with text in straight quotes and a decimal point."
        ) from error
    except SettingError as error:
        raise InputError(f"{path}, {error}") from error


def default_of(field: msgspec.structs.FieldInfo) -> object:
    return field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()


def settings_from(given: dict[str, object], kind: type[S], prefix: str = "") -> S:
    fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
    for key in given:
        if key not in fields:
            raise SettingError(prefix + key, f"there is no such setting. {suggest(key, fields)}")
    for key, field in fields.items():
        if field.required and key not in given:
            raise SettingError(prefix + key, f"it is missing. Add it: {_wanted(field.type)}.")
    values = {fields[key].name: _value(value, fields[key].type, prefix + key) for key, value in given.items()}
    try:
        return kind(**values)
    except SettingError as error:
        raise SettingError(prefix + error.key, error.problem) from error


def _value(given: object, hint: Any, key: str) -> object:
    hint = _without_none(hint)
    if isinstance(given, str) and hasattr(hint, "SHORTHAND"):
        given = {hint.SHORTHAND: given}
    if not isinstance(given, list) and get_origin(hint) is tuple:
        given = [given]
    if isinstance(given, dict) and isinstance(hint, type) and issubclass(hint, Settings):
        return settings_from(given, hint, f"{key}.")
    if isinstance(given, dict) and get_origin(hint) is dict:
        return {name: _value(each, get_args(hint)[1], f"{key}.{name}") for name, each in given.items()}
    if isinstance(given, list) and get_origin(hint) is tuple:
        return tuple(_value(each, get_args(hint)[0], f"{key}[{place}]") for place, each in enumerate(given, 1))
    if type(given) is date:
        given = datetime.combine(given, time())
    try:
        return msgspec.convert(given, hint)
    except msgspec.ValidationError as error:
        raise SettingError(key, f"{given!r} will not do. Give {_wanted(hint)}.") from error


def _without_none(hint: Any) -> Any:
    return get_args(hint)[0] if type(None) in get_args(hint) else hint


def _wanted(hint: Any) -> str:
    hint = _without_none(hint)
    if get_origin(hint) is Annotated:
        return str(get_args(hint)[1].description)
    return "a list in square brackets" if get_origin(hint) is tuple else "a table, under a [heading] of this name"
