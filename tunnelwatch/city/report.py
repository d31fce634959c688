"""The inventory on one page."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from analytics.flags import Flag
from stream.labels import quantity_label
from tunnelwatch.city.accounts import VOC_TO_NOX
from tunnelwatch.city.outlook import BASELINE, GIVEN
from tunnelwatch.city.studies import OURS
from tunnelwatch.city.tables import InventoryTables, latest_year
from tunnelwatch.report.page import render
from tunnelwatch.results.cells import cells, rows

Chart = dict[str, Any]
_COLOURS = ("#0b69b0", "#a15c00", "#15703f", "#7a3e9d", "#51626f", "#b3261e")
_MODEL_LABELS = {GIVEN: "given", "grey": "grey model", "trend": "straight trend"}


def report_html(found: InventoryTables) -> str:
    year, totals, emissions = latest_year(found)
    charts = {
        "shares": list(_shares(emissions)),
        "years": list(_years(found)),
        "official": list(_official(found.official)),
        "studies": list(_studies(found.studies, found.study_trends)),
    }
    checks = found.forecast_checks.groupby(["split", "class"], sort=False)
    return render(
        "inventory.html",
        found=found,
        year=year,
        totals=[
            {row["measure"]: row for row in rows(own)}
            for _, series in totals.groupby(["quantity", "basis"], sort=False)
            for _, own in series.groupby("split", sort=False)
        ],
        emissions=rows(emissions),
        ends=rows(found.outlook[found.outlook["year"].isin([found.outlook["year"].max()])])
        if len(found.outlook)
        else [],
        checks={name: rows(own) for (_, name), own in checks},
        official=rows(found.official),
        trends=rows(found.study_trends),
        flags={flag.label: flag.meaning for flag in Flag},
        charts=charts,
        colours=_COLOURS,
    )


def _chart(title: str, traces: list[Chart], **layout: object) -> Chart:
    return {"title": title, "traces": traces, "layout": layout}


def _error(table: pd.DataFrame, centre: str = "value", prefix: str = "") -> Chart:
    above, below = table[f"{prefix}high"] - table[centre], table[centre] - table[f"{prefix}low"]
    return {"array": cells(above), "arrayminus": cells(below), "thickness": 1, "width": 0, "color": "#14202b"}


def _labels(table: pd.DataFrame) -> list[str]:
    return [escape(quantity_label(each)) for each in table["quantity"]]


def _shares(emissions: pd.DataFrame) -> Iterator[Chart]:
    for (split, basis), own in emissions.dropna(subset="share").groupby(["split", "basis"], sort=False):
        traces = [
            {"type": "bar", "orientation": "h", "name": escape(str(name)), "y": [f"<i>{basis}</i>", *_labels(each)]}
            | {"x": [each["activity_share"].iloc[0], *cells(each["share"])]}
            for name, each in own.groupby("class", sort=False)
        ]
        if len(traces) > 1:
            layout = {"barmode": "stack", "xaxis": {"tickformat": ".0%"}, "yaxis": {"autorange": "reversed"}}
            yield _chart(f"Shares by {split or 'class'}", traces, **layout)


def _line(table: pd.DataFrame, name: str, colour: str, model: str) -> Iterator[Chart]:
    x, dash = cells(table["year"]), "dot" if model == "trend" else "solid"
    if model == "trend" and table["low"].notna().all():
        outline = {
            "x": x + x[::-1],
            "y": cells(table["high"]) + cells(table["low"])[::-1],
            "fill": "toself",
            "mode": "none",
        }
        yield outline | {"fillcolor": colour, "opacity": 0.12, "showlegend": False, "hoverinfo": "skip"}
    style = {"mode": "markers" if model == GIVEN else "lines", "line": {"color": colour, "dash": dash}}
    yield {"x": x, "y": cells(table["value"]), "name": escape(name), **style}


def _years(found: InventoryTables) -> Iterator[Chart]:
    axes = {"xaxis": {"tickformat": "d"}}
    for (_, name, series), own in found.forecast.groupby(["split", "class", "series"], sort=False):
        traces = [
            trace
            for (model, each), colour in zip(own.groupby("model", sort=False), _COLOURS[::-1][1:], strict=False)
            for trace in _line(each, _MODEL_LABELS[str(model)], colour, str(model))
        ]
        yield _chart(f"The fleet: {name}" + f", {series}" * (series != "history"), traces, **axes)
    table = (
        found.outlook
        if len(found.outlook)
        else found.totals.query("measure in ['total', 'ratio']").assign(scenario=BASELINE, model=GIVEN)
    )
    if table["year"].nunique() < 2:
        return
    changed = table["split"][table["scenario"] != BASELINE].unique()
    table = table[table["split"].isin(changed if len(changed) else table["split"][:1])].dropna(subset="value")
    for (quantity, split, basis, unit), own in table.groupby(["quantity", "split", "basis", "unit"], sort=False):
        traces = [
            trace
            for place, (scenario, its) in enumerate(own.groupby("scenario", sort=False))
            for model, each in its.groupby("model", sort=False)
            if scenario == BASELINE or model == "grey" or not found.plan.forecast
            for trace in _line(
                each,
                _MODEL_LABELS[str(model)] if scenario == BASELINE else str(scenario),
                _COLOURS[place % len(_COLOURS)],
                str(model),
            )
        ]
        label = "VOC / NOx" if quantity == VOC_TO_NOX else quantity_label(str(quantity))
        yield _chart(
            f"{label}, {unit}" + f", by {split}" * (len(changed) > 1) + ", from fuel" * (basis == "fuel"),
            traces,
            **axes,
        )


def _official(table: pd.DataFrame) -> Iterator[Chart]:
    for name, own in table.dropna(subset="value").groupby("table", sort=False) if len(table) else ():
        traces = [
            {
                "type": "bar",
                "name": _labels(each)[0],
                "x": list(map(escape, each["class"])),
                "y": cells(each["value"]),
                "error_y": _error(each),
            }
            for _, each in own.groupby("quantity", sort=False)
        ]
        level = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": 1,
            "y1": 1,
            "line": {"width": 1, "dash": "dot"},
        }
        yield _chart(f"Measured over official: {name}", traces, shapes=[level])


def _studies(studies: pd.DataFrame, trends: pd.DataFrame) -> Iterator[Chart]:
    for trend in rows(trends):
        own = studies[studies["quantity"] == trend["quantity"]].dropna(subset="year")
        others, ours = own[own["study"] != OURS], own[own["study"] == OURS]
        years = np.array([others["year"].min(), others["year"].max()], float)
        traces: list[dict[str, Any]] = [
            {"x": cells(others["year"]), "y": cells(others["value"]), "mode": "markers", "name": "published"}
            | {"text": cells(others["place"] + " " + others["tunnel"] + ": " + others["study"])},
            {
                "x": years.tolist(),
                "y": (trend["intercept"] + trend["value"] * years).tolist(),
                "mode": "lines",
                "name": "trend",
            }
            | {"line": {"color": _COLOURS[0], "width": 1, "dash": "dot"}},
            {
                "x": cells(ours["year"]),
                "y": cells(ours["value"]),
                "mode": "markers",
                "name": OURS,
                "error_y": _error(ours),
            }
            | {"marker": {"color": _COLOURS[-1], "symbol": "diamond", "size": 11}},
        ]
        yield _chart(f"{quantity_label(trend['quantity'])}, mg/km", traces, xaxis={"tickformat": "d"})
