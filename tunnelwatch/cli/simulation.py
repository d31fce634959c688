"""The `simulate` command."""

from pathlib import Path

from ingest.errors import InputError, suggest, writing_to
from simulators.campaign import write_campaign
from simulators.scenario import load_scenario, scenario_names
from tunnelwatch.cli.terminal import progress_bars


def write_simulated(name: str, out: Path, days: int, seed: int) -> None:
    if name not in scenario_names():
        raise InputError(f"there is no simulated tunnel '{name}'. {suggest(name, scenario_names())}")
    if out.is_dir() and any(out.iterdir()) and not (out / "truth").is_dir():
        raise InputError(f"{out}: its files, which are not simulated, could be overwritten. Give --out a new folder.")
    with writing_to(out, "--out"), progress_bars() as progress:
        write_campaign(
            load_scenario(name),
            out,
            days=days,
            seed=seed,
            progress=lambda done: progress("Simulating days", done, days),
        )
    print(f"Wrote {days} simulated days to {out}. They are built from published figures, not measured.")
