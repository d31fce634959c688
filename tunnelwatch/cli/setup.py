"""The commands that help to set a site up: `init` and `check`."""

import asyncio
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import aiomqtt

from ingest.config.site import Site
from ingest.errors import InputError
from ingest.feeds import TOPIC_ROOT
from ingest.files.campaign import SITE_FILE
from ingest.mqtt.broker import Broker
from ingest.registry import Registry
from tunnelwatch.monitor import add_site
from tunnelwatch.outlets.delivery import NotNowError
from tunnelwatch.outlets.influx import Influx


def write_site_file(place: Path) -> None:
    path = place if place.suffix == ".toml" else place / SITE_FILE
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files(__package__).joinpath(SITE_FILE).read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be created ({error.strerror}). Name a new file, or another folder."
        ) from error
    print(f"Wrote {path}. Edit it, then run: tunnelwatch check {path}")


def check_all(site_files: list[Path], broker_url: str | None, influx: str | None) -> None:
    """Tries everything, so that one run shows all that is wrong."""
    sites: dict[str, tuple[Site, Registry]] = {}
    checks: dict[str, Callable[[], str]] = {str(path): partial(_site, path, sites) for path in site_files}
    if broker_url:
        checks["broker"] = lambda: asyncio.run(_broker(Broker.parse(broker_url), list(sites)))
    if influx:
        checks["InfluxDB"] = lambda: _influx(influx)
    failed = []
    for name, check in checks.items():
        try:
            print(f"ok     {name}: {check()}")
        except InputError as error:
            print(f"WRONG  {error}")
            failed.append(name)
    if failed:
        raise InputError(f"mend {' and '.join(failed)}, as said above.")


def _site(path: Path, sites: dict[str, tuple[Site, Registry]]) -> str:
    site = add_site(path, sites)
    needs = {
        "area_m2": site.area_m2,
        "a segment whose stations have position_m": any(map(site.length_m, site.segments.values())),
    }
    lacking = " and ".join(need for need, met in needs.items() if not met)
    return f"site '{site.id}'" + (f"; factors from the air flow would take {lacking}" if lacking else "")


async def _broker(broker: Broker, ids: list[str]) -> str:
    try:
        async with broker.client() as client:
            granted = await client.subscribe([(f"{TOPIC_ROOT}/{each}/#", 1) for each in ids or ["+"]])
    except aiomqtt.MqttError as error:
        raise InputError(f"{broker}: {error}. Check that it runs, its port, and the MQTT_ variables.") from None
    if any(code != 1 for code in granted):
        raise InputError(f"{broker}: it refused a subscription with QoS 1. Let this login read {TOPIC_ROOT}/#.")
    return f"{broker} accepts the login and the subscription"


def _influx(address: str) -> str:
    try:
        return Influx(address).check()
    except NotNowError as error:
        raise InputError(f"--influx: {error}. Check the address and the INFLUX_ credentials.") from None
