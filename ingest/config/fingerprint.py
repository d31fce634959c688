"""A short name for the settings that results depend on.

Defaults are left out, so that a setting which a later version adds changes no site's name.
"""

import hashlib

import msgspec

from ingest.config.samples import Samples
from ingest.config.settings import Settings, default_of
from ingest.config.site import Site

_CHANGE_NO_RESULT = (
    "name",
    "registry",
    "keep_raw_days",
    "remember_vehicles_days",
    "files",
    "topics",
    "registry_file",
    "words",
    "official",
)  # at most the inputs
_known: dict[bytes, str] = {}


def essentials(site: Site, *, of_samples: bool = False) -> str:
    """JSON that `site_from` reads. Settings for samples change no hour, so hours go without them."""
    site = site if of_samples else msgspec.structs.replace(site, samples=Samples(), species={})
    return msgspec.json.encode(_without_defaults(site)).decode()


def fingerprint(site: Site, *, of_samples: bool = False) -> str:
    if (key := hashlib.sha256(msgspec.msgpack.encode((site, of_samples))).digest()) not in _known:
        # The letter keeps a spreadsheet from taking it for a number.
        _known[key] = "s" + hashlib.sha256(essentials(site, of_samples=of_samples).encode()).hexdigest()[:9]
    return _known[key]


def site_from(json: str) -> Site:
    return msgspec.json.decode(json, type=Site)


def _without_defaults(value: object) -> object:
    if isinstance(value, Settings):
        fields = (each for each in msgspec.structs.fields(value) if each.name not in _CHANGE_NO_RESULT)
        given = ((each, _without_defaults(getattr(value, each.name))) for each in fields)
        return {each.encode_name: its for each, its in given if its != _without_defaults(default_of(each))}
    if isinstance(value, dict):
        return {name: _without_defaults(each) for name, each in value.items()}
    return [_without_defaults(each) for each in value] if isinstance(value, tuple) else value
