"""The sites that a monitor is given: files, directories of them, and its shard of those."""

import hashlib
import re
from pathlib import Path

import msgspec

from ingest.config.site import Site, load_site
from ingest.errors import InputError
from ingest.files.campaign import SITE_FILE
from ingest.registry import Registry


def load_sites(places: list[Path], shard: str | None = None) -> list[tuple[Site, Registry]]:
    sites: dict[str, tuple[Site, Path]] = {}
    for path in site_files(places):
        add_site(path, sites)
    if not (own := [(site, path) for site, path in sites.values() if not shard or _is_in(shard, site.id)]):
        raise InputError(f"--shard {shard}: none of the {len(sites)} sites falls to it. Use fewer shards.")
    registries: dict[bytes, Registry] = {}

    def registry_of(site: Site, path: Path) -> Registry:
        """Sites that read one file in one way share it."""
        file = site.registry and str((path.parent / site.registry).resolve())
        if (key := msgspec.msgpack.encode((file, site.registry_file, site.words))) not in registries:
            registries[key] = Registry.of(site, path)
        return registries[key]

    return [(site, registry_of(site, path)) for site, path in own]


def site_files(places: list[Path]) -> list[Path]:
    """A directory stands for the TOML files in it, and for those of the campaigns in it."""
    found = []
    for place in places:
        within = sorted([*place.glob("*.toml"), *place.glob(f"*/{SITE_FILE}")]) if place.is_dir() else [place]
        if not within:
            raise InputError(f"{place}: there is no site file here. Name one, or a directory of them.")
        found += within
    return found


def add_site(path: Path, sites: dict[str, tuple[Site, Path]]) -> Site:
    site = load_site(path)
    if site.id in sites:
        raise InputError(f"{path}, key 'id': {sites[site.id][1]} has the id '{site.id}' too. Give each its own.")
    sites[site.id] = site, path
    return site


def shard_of(site: str, shards: int) -> int:
    """By the id alone, so that adding a site moves no other. A further shard takes sites only for itself."""
    return max(range(1, shards + 1), key=lambda each: hashlib.sha256(f"{each} {site}".encode()).digest())


def _is_in(shard: str, site: str) -> bool:
    if not (found := re.fullmatch(r"(\d{1,4})/(\d{1,4})", shard)) or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(
            f"--shard: '{shard}' is not like 2/8. Give this monitor's number, from 1, and how many there are."
        )
    return shard_of(site, int(found[2])) == int(found[1])
