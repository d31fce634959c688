"""The commands that simulate: `simulate`, `validate` and `plan`."""

import math
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from ingest.config.site import load_site
from ingest.errors import InputError, suggest, writing_to
from ingest.files.campaign import SITE_FILE
from simulators.campaign import write_campaign
from simulators.loading import ScenarioError, as_published, load_scenario, scenario_names
from simulators.scenario import GrossEmitters, Scenario
from tunnelwatch.cli.terminal import plain_console, plain_table, progress_bars

ALL = "all"
_GROSS, _OUTAGE_EVERY_HOURS = GrossEmitters(first_hour=33, every_hours=14, times=16), 31
_RECONSTRUCTED = (
    "These campaigns are simulated reconstructions: the papers' raw series were never published. Agreement shows that "
    "the pipeline is consistent, not that it is right about the real tunnels."
)


def scenarios_named(names: Sequence[str]) -> dict[str, Scenario]:
    """By name: published campaigns, all of them, or campaign files."""
    found = {}
    for name in (each for given in names for each in (scenario_names() if given == ALL else [given])):
        if name not in scenario_names() and not Path(name).is_file():
            raise InputError(
                f"there is no simulated tunnel or campaign file '{name}'. {suggest(name, [*scenario_names(), ALL])}"
            )
        try:
            found[name] = load_scenario(name)
        except ScenarioError as error:
            raise InputError(str(error)) from None
    return found


def with_options(
    scenario: Scenario, *, gross: bool, outages: bool, drift: float, clock_error: int, published: bool
) -> Scenario:
    faults = {
        "outage_every_hours": outages * _OUTAGE_EVERY_HOURS,
        "drift_percent_a_day": drift,
        "camera_ahead_s": clock_error,
    }
    scenario = replace(
        scenario,
        gross_emitters=_GROSS if gross else scenario.gross_emitters,
        faults=replace(scenario.faults, **{name: each for name, each in faults.items() if each}),
    )
    return as_published(scenario) if published else scenario


def write_simulated(scenarios: dict[str, Scenario], out: Path, days: int | None, seed: int) -> None:
    """Several go into a folder each."""
    for name, scenario in scenarios.items():
        _write(scenario, out / name if len(scenarios) > 1 else out, days or scenario.days, seed)


def _write(scenario: Scenario, folder: Path, days: int, seed: int) -> None:
    if folder.is_dir() and any(folder.iterdir()) and not (folder / "truth").is_dir():
        raise InputError(
            f"{folder}: its files, which are not simulated, could be overwritten. Give --out a new folder."
        )
    with writing_to(folder, "--out"), progress_bars() as progress:
        write_campaign(scenario, folder, days=days, seed=seed, progress=lambda done: progress("Simulating", done, days))
    load_site(folder / SITE_FILE)  # the campaign's site_settings may be wrong
    print(f"Wrote {days} simulated day{'s' * (days > 1)} to {folder}. None of it is measured.")
    if scenario.organics and not (folder / "samples.csv").exists():
        print("No sample ended within these days: see organics.sampling.")


def show_validation(names: list[str], seed: int, out: Path | None) -> bool:
    """Returns whether no figure was missed."""
    from tunnelwatch.results.files import write_tables
    from tunnelwatch.validation import figures

    scenarios = scenarios_named([each for each in names or [ALL] if each != figures.ARITHMETIC])
    for name in (name for name, each in scenarios.items() if not each.published):
        raise InputError(f"{name}: it has no figures to check. Add some under 'published'.")
    with progress_bars() as progress:
        whole = not names or figures.ARITHMETIC in names
        found = figures.validate(
            list(scenarios.values()), seed, whole, lambda done: progress("Campaigns", done, len(scenarios))
        )
    console = plain_console()
    for campaign, own in found.groupby("campaign", sort=False):
        table = plain_table("Figure", ["kind", "published", "ours", "within", "verdict"], str(campaign))
        for row in own.to_dict("records"):
            style = {figures.MISSES: "bold red", figures.CONTRADICTED: "yellow"}.get(row["verdict"])
            cells = (f"{row['published']:g}", _short(row["ours"], 4) or "none", _short(row["tolerance"], 2))
            table.add_row(row["figure"], row["kind"], *cells, row["verdict"], style=style)
        console.print(table)
        for row in own[own["reason"] != ""].to_dict("records"):
            console.print(
                f"{row['figure']}: the paper contradicts itself ({row['source']}). {row['reason']}", style="yellow"
            )
    counts = found["verdict"].value_counts()
    agreed, missed, contradicted = (
        counts.get(each, 0) for each in (figures.AGREES, figures.MISSES, figures.CONTRADICTED)
    )
    console.print(f"\n{_RECONSTRUCTED} An input was put in and is recovered; what emerges was not put in.")
    console.print(f"{agreed} figures agree, {missed} miss, and {contradicted} are contradicted by their own paper.")
    if out:
        write_tables(out, {"validation": found}, {})
    return not missed


def show_plan(name: str, days: int | None, seed: int, quantity: str, within: float | None) -> None:
    from tunnelwatch.validation.planning import intervals

    console = plain_console()
    for scenario in scenarios_named([name]).values():
        with progress_bars() as progress:
            found = intervals(
                scenario, days or scenario.days, seed, quantity, lambda *done: progress("Replaying", *done)
            )
        table = plain_table(
            "Segment", ["m", "days", "fleet, ± %", "HDDV, ± %"], f"{scenario.name or scenario.site_id}: {quantity}"
        )
        for segment, length_m, length, *percents in found.to_numpy().tolist():
            table.add_row(segment, f"{length_m:g}", str(length), *(_short(each, 2) or "none" for each in percents))
        console.print(table)
        for column, label in (("fleet", "fleet's"), ("hddv", "HDDVs'")) if within else ():
            enough = found[found[column] <= within].sort_values(["days", column]).to_dict("records")[:1]
            first = [f"after {each['days']} days on '{each['segment']}'" for each in enough] or [
                "in none of these: try more --days"
            ]
            console.print(f"The {label} factor is within {within:g} % {first[0]}.")
    console.print(
        "These are one simulated campaign's 95 % intervals; try another --seed. The fleet's "
        "is mostly the change of the "
        "traffic from day to day, so spacing shows in the HDDVs'. 'none' is too little data. Calibration "
        "errors come on top."
    )


def _short(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
