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

from tunnelwatch.results.names import METHODS_BEST_FIRST, quantity_label

if TYPE_CHECKING:
    from tunnelwatch.results.tables import Results


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function of (stage, done, total). The bars show on a terminal only."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        stages: dict[str, TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage)
            bars.update(stages[stage], completed=done, total=total)

        yield advance


def show_results(results: "Results", files: list[Path]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    classes = results.classes[results.classes["split"] == "hddv"]
    for (site, segment), rows in results.summary.groupby(["site", "segment"], sort=False):
        console.print(_fleet_table(f"{site} · {segment}", rows))
        split = classes[(classes["site"] == site) & (classes["segment"] == segment)]
        if split["value"].notna().any():
            best = split.dropna(subset="value").iloc[0]["method"]
            console.print(_class_table(split[split["method"] == best]))
    if len(results.summary):
        console.print(
            "Factors are mg/km per vehicle, or g per kg of fuel; fractions are by volume; ± is the 95 % interval.",
            style="dim",
        )
    for note in results.notes:
        console.print(f"Note: {note}", style="yellow", soft_wrap=True)
    console.print(f"Wrote {', '.join(path.name for path in files)} to {files[0].parent}", soft_wrap=True)


def _fleet_table(title: str, summary: pd.DataFrame) -> Table:
    if (summary.dropna(subset="value")["method"] == "transit").any():
        summary = summary[summary["method"] != "oxidant_slope"]  # the method for sites with no air flow
    methods = [each for each in METHODS_BEST_FIRST if (summary["method"] == each).any()]
    table = _table("Fleet", [*methods, "hours"], title)
    for quantity, rows in summary.groupby("quantity", sort=False):
        by_method = {row["method"]: _figure(row) for row in rows.to_dict("records")}
        table.add_row(
            quantity_label(str(quantity)), *(by_method.get(each, "") for each in methods), str(rows["hours"].max())
        )
    return table


def _class_table(classes: pd.DataFrame) -> Table:
    table = _table(f"By class ({', '.join(classes['method'].unique())})", ["HDDV", "others", "HDDVs emit"])
    for quantity, rows in classes.groupby("quantity", sort=False):
        hddv, others = rows.to_dict("records")
        share = "" if math.isnan(hddv["emission_share"]) else f"{100 * hddv['emission_share']:.0f} %"
        table.add_row(quantity_label(str(quantity)), _figure(hddv), _figure(others), share)
    return table


def _table(first: str, others: list[str], title: str | None = None) -> Table:
    table = Table(title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _figure(row: dict[Any, Any]) -> str:
    """Three significant digits at least, and enough for the interval to show."""
    if math.isnan(row["value"]):
        return f"({row['flag']})"
    margin = row["high"] - row["value"]
    decimals = max(0, 2 - math.floor(math.log10(abs(row["value"]) or 1)))
    decimals += 0 < margin < 10**-decimals and decimals < 6
    return f"{row['value']:,.{decimals}f}" + ("" if math.isnan(margin) else f" ± {margin:,.{decimals}f}")
