"""Campaign files: those that ship with the package, and the user's own."""

import tomllib
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from simulators.physics.air import molar_density_mol_m3
from simulators.scenario import Scenario

CAMPAIGNS = Path(__file__).parent / "campaigns"
_NOT_INHERITED = ("name", "published", "site_settings", "paper_molar_volume_l")
_REPLACED_WHOLE = ("stations", "segments", "types", "sources", "species_mg_km", "sampling", "standard_shares")
_GASES = ("no", "no2", "co")


class ScenarioError(ValueError):
    """A campaign file is wrong, or there is none of that name."""


def scenario_names() -> list[str]:
    return sorted(each.stem for each in CAMPAIGNS.glob("*.toml"))


def load_scenario(name: str) -> Scenario:
    """By name, or from a path."""
    path = CAMPAIGNS / f"{name}.toml" if name in scenario_names() else Path(name)
    if not path.is_file():
        raise ScenarioError(
            f"no campaign is called {name!r}; choose from {', '.join(scenario_names())}, or name a .toml file"
        )
    try:
        scenario = msgspec.convert(_with_base(path), Scenario)
        scenario.check()
    except (ValueError, msgspec.ValidationError) as error:
        raise ScenarioError(
            f"{path}: {str(error).replace('`$.', '`')}. Compare it with {CAMPAIGNS / 'tianjin.toml'}"
        ) from error
    return scenario


def as_published(scenario: Scenario) -> Scenario:
    """The paper turned ppb into mass by a fixed molar volume, so its vehicles really emitted less than it says."""
    if not (litres := scenario.paper_molar_volume_l):
        return scenario
    weather = {name: scenario.ambient.cycles[name].mean for name in ("temperature_c", "pressure_hpa")}
    scale = litres / 1000 * molar_density_mol_m3(**weather)
    types = {
        name: replace(
            kind,
            emission_mg_km=replace(
                kind.emission_mg_km, **{gas: getattr(kind.emission_mg_km, gas) * scale for gas in _GASES}
            ),
        )
        for name, kind in scenario.fleet.types.items()
    }
    settings = f"molar_volume_l = {litres}\n{scenario.site_settings}"
    return replace(scenario, fleet=replace(scenario.fleet, types=types), site_settings=settings)


def _with_base(path: Path) -> dict[str, Any]:
    own = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    if (base := own.pop("based_on", None)) is None:
        return own
    if base not in scenario_names():
        raise ValueError(f"based_on must be one of {', '.join(scenario_names())}, not {base!r}")
    lost = (*_NOT_INHERITED, *(() if "organics" in own else ("organics",)))
    return _merged({key: each for key, each in _with_base(CAMPAIGNS / f"{base}.toml").items() if key not in lost}, own)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    both = [key for key in own if isinstance(own[key], dict) and isinstance(base.get(key), dict)]
    return base | own | {key: _merged(base[key], own[key]) for key in both if key not in _REPLACED_WHOLE}
