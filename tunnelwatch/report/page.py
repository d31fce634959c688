"""Filling the report's template. Its charts are the screen's own."""

import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np
import pandas as pd

from analytics.flags import Flag
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.quantities import FIELD_UNITS, quantity_named
from stream.evidence_kinds import DIRECTION
from stream.labels import feed_label, field_order, quantity_label
from stream.organics.analysis import TABLES
from stream.organics.ratios import TRIANGLE
from tunnelwatch.report.instruments import instruments_page, notes_on_faults
from tunnelwatch.report.speeds import by_speed
from tunnelwatch.results.alerts import KIND_LABELS, gross_emitters_at, suspects_in_brief
from tunnelwatch.results.cells import columns, rows
from tunnelwatch.results.figures import as_displayed, with_margin
from tunnelwatch.results.files import significant
from tunnelwatch.results.hourly import utc
from tunnelwatch.results.table_set import TableSet
from tunnelwatch.screen import PLOTLY, STATIC
from tunnelwatch.screen.history import history
from tunnelwatch.screen.models import described
from tunnelwatch.screen.organics import headlines

_WORST_EMITTERS = 3
_HERE = Path(__file__).parent
_TRACED = ("quantity", "method", "value", "low", "high", "vehicles", "hddv_share")


def render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "figure": with_margin,
        "displayed": as_displayed,
        "label": quantity_label,
        "local": lambda moment: moment.tz_convert(content["site"].timezone).strftime("%Y-%m-%d %H:%M"),
    }
    environment.policies |= {"json.dumps_function": _as_json, "json.dumps_kwargs": {}}
    page = environment.get_template(template)
    return page.render(version=version("tunnelwatch"), plotly=PLOTLY.read_text(encoding="utf-8"), **content)


def _as_json(content: object) -> str:
    return msgspec.json.encode(content, enc_hook=lambda each: each.item()).decode()


def report_html(site: Site, results: TableSet) -> str:
    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["site"] == site.id]

    def charted(table: pd.DataFrame, wanted: "pd.Series[bool] | bool", *names: str) -> pd.DataFrame:
        table = table.loc[(table["site"] == site.id) & (table["time"] >= since) & wanted, ["time", *names]]
        return table.assign(
            **{str(name): significant(table[name].to_numpy(), 5) for name in table.select_dtypes(float)}
        )

    def segment(name: str) -> dict[str, Any]:
        totals, hourly = [each[each["segment"] == name] for each in (summary, classes, profiles)], results.hourly
        valued = totals[0].dropna(subset="value")["quantity"]
        by_hour = [each for each in valued if quantity_named(each).kind != "per_fuel"]
        wanted = (hourly["segment"] == name) & hourly["quantity"].isin(by_hour)
        found = _segment(name, charted(hourly, wanted, *_TRACED), *totals)
        if results.speeds is not None:
            speeds, factors = own(results.speeds), [each["quantity"] for each in found["factors"]]
            found["charts"]["speeds"] = by_speed(speeds[speeds["segment"] == name], ["hddv", *site.splits], factors)
        return found

    span = results.span(site.id)
    since, times = pd.Timestamp(span.charted_from, unit="h", tz="UTC"), utc(span.listed * HOUR_MS)
    summary, classes, profiles = map(own, (results.summary, results.classes, results.profiles))
    segments = [*map(segment, summary["segment"].unique())]
    organics = list(_organics({name: own(table) for name in TABLES if (table := getattr(results, name)) is not None}))
    levels = _concentrations(charted(results.concentrations, True, "station", "field", "value"))
    instruments = instruments_page(site, results)
    notes = [note.removeprefix(f"{site.id}: ") for note in results.notes if note.startswith(f"{site.id}: ")]
    on_faults = notes_on_faults(notes, own(results.alerts))
    return render(
        "report.html",
        site=site,
        period=(times.min(), times.max() + pd.Timedelta(hours=1)) if len(times) else None,
        hours=len(times),
        charted_from=since if len(times) and since > times[0] else None,
        vehicles=span.vehicles,
        notes=[each for each in notes if each not in on_faults],
        on_faults=on_faults,
        segments=segments,
        levels=levels,
        instruments=instruments,
        two_way=bool((own(results.fleet)["split"] == DIRECTION).any()),
        has_speeds=results.speeds is not None and len(own(results.speeds)) > 0,
        dirtiest=[] if results.dirtiest is None else rows(own(results.dirtiest)),
        organics=organics,
        methods=set(summary.dropna(subset="value")["method"]),
        capture=_capture(own(results.quality), len(times)),
        alerts=rows(own(results.alerts).query("kind != 'gross_emitter'")),
        gross_emitters=len(gross := gross_emitters_at(site.id, results.entries)),
        worst_emitters=[
            (pd.Timestamp(each.time_ms, unit="ms", tz="UTC"), each.message, suspects_in_brief(each))
            for each in gross[:_WORST_EMITTERS]
        ],
        kinds=KIND_LABELS,
        flags={flag.label: flag.meaning for flag in Flag},
        settings=list(_settings(msgspec.to_builtins(site))),
        made_by=rows(own(results.settings).query("hours > 0")),
        charts={
            "timezone": site.timezone,
            "levels": levels,
            "evidence": instruments["plots"],
            "organics": organics,
            "segments": [each["charts"] for each in segments],
        },
        script=_joined(STATIC / "format.js", STATIC / "charts.js", _HERE / "instruments.js", _HERE / "report.js"),
    )


def _best_classes(classes: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """The classes by each quantity's best method, or by `pierson` where `transit` does not know the vehicles."""
    split = classes.assign(unknown=(classes["method"] == "transit") & (classes["flag"] == Flag.NO_FLEET_MIX.label))
    falls_back = split.groupby(["quantity", "split"])["unknown"].transform("any")
    method = classes["quantity"].map(best.set_index("quantity")["method"]).mask(falls_back, "pierson")
    return classes[classes["method"] == method]


def _segment(
    name: str, hourly: pd.DataFrame, summary: pd.DataFrame, classes: pd.DataFrame, profiles: pd.DataFrame
) -> dict[str, Any]:
    valued = summary.dropna(subset="value")
    slope_first = (valued["note"] != "") & (valued["method"] == "oxidant_slope")  # where the ratio disagrees with it
    best = pd.concat([valued[slope_first], valued]).drop_duplicates("quantity").sort_index()
    classes = _best_classes(classes, best)
    results = [row | described(row["quantity"]) for row in rows(best)]
    factors = [each for each in results if each["major"] and each["kind"] == "factor"]
    charted = classes[classes["quantity"].isin([each["quantity"] for each in factors])]
    return {
        "name": name,
        "summary": [*map(as_displayed, rows(summary))],
        "classes": [*map(as_displayed, rows(charted))],
        "factors": factors,
        "fractions": any(each["kind"] == "fraction" and each["mean"] is not None for each in results),
        "charts": {
            "results": results,
            "history": msgspec.Raw(history(hourly, profiles).model_dump_json()),  # text takes less memory
            "classes": rows(charted[charted["split"] == "hddv"]),
        },
    }


def _organics(tables: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    """Segments, or where there are none, stations."""
    if "samples" in tables:
        in_ms = {
            f"{name}_ms": tables["samples"][name].to_numpy("datetime64[ms]").astype(np.int64)
            for name in ("start", "end")
        }
        tables["samples"] = tables["samples"].assign(**in_ms)
    found = [each.model_dump() for each in headlines(tables)]

    def part(name: str, segment: str, query: str = "segment == segment") -> pd.DataFrame:
        return tables[name][tables[name]["segment"] == segment].query(query) if name in tables else pd.DataFrame()

    for headline in [each for each in found if each["series"]["unit"] == "mg/km" and each["samples"]] or found:
        name = headline["segment"]
        yield {
            "headline": headline,
            "groups": rows(part("organics", name, "kind == 'group' and measure == 'mass'").replace("ug/m3", "µg/m³")),
            "sources": rows(part("organic_sources", name, "quantity == 'voc'")),
            "classes": rows(part("organic_classes", name, "quantity in ['voc', 'ivoc'] and measure == 'mass'")),
            "ratios": rows(part("organic_ratios", name)),
            "triangle": columns(part("organic_triangle", name).reindex(columns=list(TRIANGLE))),
        }


def _concentrations(table: pd.DataFrame) -> list[dict[str, Any]]:
    if table.empty:
        return []
    hours = pd.date_range(table["time"].min(), table["time"].max(), freq="h")
    charts = []
    for field in sorted(table["field"].unique(), key=field_order):
        by_station = table[table["field"] == field].pivot(index="time", columns="station", values="value")
        quantity, _, unit = field.rpartition("_")
        title = f"{'Air speed' if unit == 'ms' else quantity_label(quantity)}, {FIELD_UNITS[unit].label}"
        time_ms = hours.to_numpy("datetime64[ms]").astype(np.int64).tolist()
        charts.append({"title": title, "time_ms": time_ms, "stations": columns(by_station.reindex(hours))})
    return charts


def _capture(quality: pd.DataFrame, hours: int) -> list[dict[str, Any]]:
    return [
        {
            "feed": feed_label(str(feed)),
            "field": field,
            "valid": 1 - dropped["minutes"].sum() / (60 * hours),
            "reasons": dropped.groupby("reason")["minutes"].sum().to_dict(),
        }
        for (feed, field), dropped in quality.groupby(["feed", "field"])
    ]


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif prefix + key == "official.folder":
            continue  # a report is passed on, and need not show where its author keeps files
        elif value is not None and value not in ([], ()):
            yield prefix + key, msgspec.json.encode(value).decode()


def _joined(*modules: Path) -> str:
    """ES modules as one script, since a page without files has nothing to import from."""
    return "".join(re.sub(r"(?m)^import .*\n|^export ", "", each.read_text(encoding="utf-8")) for each in modules)
