"""A short name for the settings that results depend on.

Defaults are left out, so that a setting which a later version adds changes no site's name.
"""

import hashlib

import msgspec

from ingest.config.settings import Settings
from ingest.config.site import Site

_CHANGE_NO_RESULT = ("name", "registry", "keep_raw_days")


def essentials(site: Site) -> str:
    """JSON that `site_from` reads."""
    return msgspec.json.encode(_without_defaults(site, _CHANGE_NO_RESULT)).decode()


def fingerprint(site: Site) -> str:
    # The letter keeps a spreadsheet from taking it for a number.
    return "s" + hashlib.sha256(essentials(site).encode()).hexdigest()[:9]


def site_from(json: str) -> Site:
    return msgspec.json.decode(json, type=Site)


def _without_defaults(value: object, left_out: tuple[str, ...] = ()) -> object:
    if isinstance(value, Settings):
        return {
            field.encode_name: _without_defaults(getattr(value, field.name))
            for field in msgspec.structs.fields(value)
            if field.name not in left_out and getattr(value, field.name) != _default(field)
        }
    if isinstance(value, dict):
        return {name: _without_defaults(each) for name, each in value.items()}
    return [_without_defaults(each) for each in value] if isinstance(value, tuple) else value


def _default(field: msgspec.structs.FieldInfo) -> object:
    return field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
