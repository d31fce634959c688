"""Progress bars and the summary in the terminal."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.table import Table

from analytics.native.compiled import announce_compiling
from ingest.quantities import quantity_named
from stream.labels import METHODS_BEST_FIRST
from tunnelwatch.results.alerts import SUSPECTS_CAVEAT, gross_emitters_at, stamp, suspects_in_brief
from tunnelwatch.results.figures import as_displayed, with_margin

if TYPE_CHECKING:
    from tunnelwatch.results.tables import Results


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function of (stage, done, total). The bars show on a terminal only."""
    console = Console(stderr=True)
    if console.is_terminal:
        announce_compiling(console.print)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        stages: dict[str, TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage)
            bars.update(stages[stage], completed=done, total=total)

        yield advance


def show_results(results: "Results", files: list[Path]) -> None:
    console = plain_console()
    classes = results.classes[results.classes["split"] == "hddv"]
    for (site, segment), rows in results.summary.groupby(["site", "segment"], sort=False):
        console.print(_fleet_table(f"{site} · {segment}", rows))
        split = classes[(classes["site"] == site) & (classes["segment"] == segment)]
        if split["value"].notna().any():
            best = split.dropna(subset="value").iloc[0]["method"]
            console.print(_class_table(split[split["method"] == best]))
    if len(results.summary):
        console.print("Factors are per vehicle; fractions are by volume; ± is the 95 % interval.", style="dim")
    for site, doubts in results.summary.dropna(subset="value").groupby("site", sort=False)["doubt"]:
        if doubts.notna().any():
            line = f"{site!s}: {doubts.count()} of {len(doubts)} fleet figures are in doubt (?): see the notes."
            console.print(line, style="bold red", soft_wrap=True)
    if results.organics is not None:
        console.print(_organics_table(results.organics))
    for simulated in (each for each in results.sites if each.simulated):
        console.print(f"{simulated.id}: these data are simulated.", style="yellow")
    for site, kind, count in results.alerts.groupby(["site", "kind"], as_index=False).size().itertuples(index=False):
        if kind != "gross_emitter":
            console.print(f"Alerts: {site}: {count} × {kind}", style="red")
    for site in (each.id for each in results.sites):
        if gross := gross_emitters_at(site, results.entries):
            worst = f"The worst, at {stamp(gross[0].time_ms)}: {gross[0].message}"
            worst += f" {SUSPECTS_CAVEAT} events {suspects_in_brief(gross[0])}." if gross[0].suspects else ""
            console.print(f"Alerts: {site}: {len(gross)} × gross_emitter. {worst}", soft_wrap=True)
    for note in results.notes:
        console.print(f"Note: {note}", style="yellow", soft_wrap=True)
    console.print(f"Wrote {len(files)} files to {files[0].parent}. Start with {files[-1].name}.", soft_wrap=True)


def _fleet_table(title: str, summary: pd.DataFrame) -> Table:
    if (summary.dropna(subset="value")["method"] == "transit").any():
        summary = summary[summary["method"] != "oxidant_slope"]  # the method for sites with no air flow
    methods = [each for each in METHODS_BEST_FIRST if (summary["method"] == each).any()]
    table = plain_table("Fleet", ["unit", *methods, "hours"], title)
    for quantity, rows in summary.groupby("quantity", sort=False):
        by_method = {row["method"]: _marked(as_displayed(row)) for row in rows.to_dict("records")}
        table.add_row(
            *_heading(str(quantity)), *(by_method.get(each, "") for each in methods), str(rows["hours"].max())
        )
    return table


def _class_table(classes: pd.DataFrame) -> Table:
    table = plain_table(f"By class ({', '.join(classes['method'].unique())})", ["unit", "HDDV", "others", "HDDVs emit"])
    for quantity, rows in classes.groupby("quantity", sort=False):
        hddv, others = map(as_displayed, rows.to_dict("records"))
        share = "" if math.isnan(hddv["emission_share"]) else f"{100 * hddv['emission_share']:.0f} %"
        table.add_row(*_heading(str(quantity)), _marked(hddv), _marked(others), share)
    return table


def _marked(row: dict[str, Any]) -> str:
    return with_margin(row) + ("?" if pd.notna(row["doubt"]) else "")


def _heading(name: str) -> tuple[str, str]:
    quantity = quantity_named(name)
    return quantity.label, quantity.display.unit


def _organics_table(organics: pd.DataFrame) -> Table:
    table = plain_table("Samples", ["total", "unit", "mass", "ozone potential", "samples"])
    totals = organics[organics["quantity"].isin(["voc", "ivoc"]) & (organics["kind"] == "total")]
    for (site, segment, quantity), rows in totals.groupby(["site", "segment", "quantity"], sort=False):
        mass, ozone = (rows[rows["measure"] == each].to_dict("records")[0] for each in ("mass", "ozone"))
        cells = (str(quantity).upper(), mass["unit"], with_margin(mass), with_margin(ozone), str(mass["samples"]))
        table.add_row(f"{site} · {segment}", *cells)
    return table


def plain_console() -> Console:
    """Names from the user's files are shown as they are."""
    return Console(markup=False, highlight=False, emoji=False)


def plain_table(first: str, others: list[str], title: str | None = None) -> Table:
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table
