"""The commands that help to set a site up: `init` and `check`."""

import asyncio
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import aiomqtt

from ingest.config.site import Site
from ingest.errors import InputError, writing_to
from ingest.feeds import TOPIC_ROOT
from ingest.files.campaign import SITE_FILE
from ingest.mqtt.broker import Broker
from ingest.mqtt.messages import Decoder
from ingest.registry import Registry
from tunnelwatch.cli import draft
from tunnelwatch.cli.conversion import zone_from_flag
from tunnelwatch.live.sites import add_site, site_files
from tunnelwatch.outlets.delivery import NotNowError
from tunnelwatch.outlets.influx import Influx


def write_site_file(place: Path, timezone: str | None) -> None:
    """A draft from the tables beside it, or else a commented example."""
    path = place if place.suffix == ".toml" else place / SITE_FILE
    zone_from_flag(timezone)
    if path.exists():
        raise InputError(f"{path}: it is there already. Name a new file, or another folder.")
    groups = draft.inspect(path.parent)
    if drafted := any(each.feeds or each.holds or each.questions for each in groups):
        text = draft.site_file(path.parent, groups, timezone)
        for each in groups:
            feeds = ", ".join(feed.removesuffix("/") for feed in each.feeds) or "not recognised"
            print(f"{each.pattern}{f' ({len(each.paths)} files)' * (len(each.paths) > 1)}: {feeds}")
    else:
        text = files(__package__).joinpath(SITE_FILE).read_text(encoding="utf-8")
        text = text.replace('timezone = "UTC"', f'timezone = "{timezone or "UTC"}"')
    with writing_to(path, "init"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    if drafted:
        print(f"Wrote {path}. See to its {text.count(draft.TO_DO)} lines marked {draft.TO_DO}, then run:")
        print(f"  tunnelwatch replay {path} --out results")
    else:
        print(f"Wrote {path}. Edit it, then run: tunnelwatch check {path}")


def check_all(places: list[Path], broker_url: str | None, influx: str | None) -> None:
    """Tries everything, so that one run shows all that is wrong."""
    sites: dict[str, tuple[Site, Path]] = {}
    checks: dict[str, Callable[[], str]] = {str(path): partial(_site, path, sites) for path in site_files(places)}
    if broker_url:
        checks["broker"] = lambda: asyncio.run(_broker(Broker.parse(broker_url), [site for site, _ in sites.values()]))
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


def _site(path: Path, sites: dict[str, tuple[Site, Path]]) -> str:
    site = add_site(path, sites)
    Registry.of(site, path)
    needs = {
        "area_m2": site.area_m2,
        "a segment whose stations have position_m": any(map(site.length_m, site.segments.values())),
    }
    lacking = " and ".join(need for need, met in needs.items() if not met)
    return f"site '{site.id}'" + (f"; factors from the air flow would take {lacking}" if lacking else "")


async def _broker(broker: Broker, sites: list[Site]) -> str:
    topics = list(Decoder((each, Registry(each, None)) for each in sites).topics)
    try:
        async with broker.client() as client:
            granted = await client.subscribe([(each, 1) for each in topics or [f"{TOPIC_ROOT}/#"]])
    except aiomqtt.MqttError as error:
        raise InputError(f"{broker}: {error}. Check that it runs, its port, and the MQTT_ variables.") from None
    if any(code != 1 for code in granted):
        raise InputError(f"{broker}: it refused a subscription with QoS 1. Let this login read {', '.join(topics)}.")
    return f"{broker} accepts the login and the subscription"


def _influx(address: str) -> str:
    try:
        return Influx(address).check()
    except NotNowError as error:
        raise InputError(f"--influx: {error}. Check the address and the INFLUX_ credentials.") from None
