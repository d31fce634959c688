"""The four dashboards. Queries of values ask for `ok`: a server that cannot delete keeps withdrawn ones."""

from collections.abc import Iterator
from decimal import Decimal
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DashboardLinkType,
    DynamicConfigValue,
    VariableOption,
    VariableRefresh,
)

from ingest.quantities import Display, quantity_named
from stream.labels import METHODS_BEST_FIRST, quantity_label
from tunnelwatch.grafana.queries import SOURCE, as_json, influxql

TAG = "tunnelwatch"
_NOT_GROSS = """"kind" != 'gross_emitter'"""  # a busy road's would bury the other alerts
_SITE = '"site" =~ /^$site$/'
_RESULT = f'{_SITE} AND "segment" =~ /^$segment$/ AND "method" =~ /^$method$/'
_CHOSEN = '"quantity" =~ /^$quantity$/'
_FRACTION = "percentunit"
_CHOICES = ("nox", "no", "no2", "co", "co2", "pm25", "pm10", "pn", "fuel")
_BAND = ("value", "low", "high")
_HOUR_MS = 3_600_000


def dashboards() -> dict[str, dict[str, Any]]:
    built = map(as_json, (_live(), _fleet(), _quality(), _sites()))
    return {each["uid"]: _numbered(each) for each in built}


def _live() -> dashboard.Dashboard:
    board = _for_one_site("live", "Live tunnel", "now-24h")
    for quantity in ("nox", "no2", "co", "pm25", "f_no2"):
        display = quantity_named(quantity).display
        # Its own short period, so that a value that has stopped coming is not shown as current.
        query = (
            f"""SELECT last("value"){_times(display)} FROM "rolling" WHERE {_RESULT} """
            f"""AND "quantity" = '{quantity}' AND "ok" = true AND $timeFilter"""
        )
        board.with_panel(_stat(quantity_label(quantity), query, _unit(display)).time_from("15m"))
    air = f"""SELECT last("velocity_ms") FROM "readings" WHERE {_SITE} AND "station" = 'flow' AND $timeFilter"""
    board.with_panel(_stat("Air speed", air, "velocityms").time_from("15m"))
    board.with_panel(_banded("$quantity, last 60 minutes", "rolling"))
    board.with_panel(_banded("$quantity by hour", "hourly"))
    board.with_panel(_banded(quantity_label("f_no2"), "hourly", quantity="f_no2"))
    for title, field, unit in (
        ("NOx", "nox_ppb", "conppb"),
        ("CO", "co_ppm", "ppm"),
        ("PM2.5", "pm25_ugm3", "conμgm3"),
    ):
        query = (
            f'SELECT mean("{field}") FROM "readings" WHERE {_SITE} AND $timeFilter '
            'GROUP BY time($__interval), "station" fill(null)'
        )
        board.with_panel(_chart(f"{title} at each station", query, unit, "$tag_station").interval("1m"))
    return board


def _fleet() -> dashboard.Dashboard:
    board = _for_one_site("fleet", "Fleet and classes", "now-14d")
    traffic = f"""FROM "traffic" WHERE {_SITE} AND "split" = 'hddv'"""
    board.with_panel(
        _chart(
            "Vehicles an hour", f'SELECT "vehicles" {traffic} AND $timeFilter GROUP BY "class"', "short", "$tag_class"
        )
    )
    board.with_panel(
        _chart(
            "HDDV share of traffic",
            f"""SELECT "share" {traffic} AND "class" = 'hddv' AND $timeFilter""",
            _FRACTION,
            "HDDVs",
        )
    )
    for name, label in (("hddv", "HDDVs"), ("non_hddv", "other vehicles")):
        where = f""" AND "split" = 'hddv' AND "class" = '{name}' AND "period" = 'recent'"""
        board.with_panel(_banded(f"$quantity of {label}, recent fit", "classes", where))
    classes = f"""FROM "classes" WHERE {_RESULT} AND "period" = 'all' AND "ok" = true AND $timeFilter"""
    shares = f"""SELECT "emission_share" {classes} AND "split" = 'hddv' AND "class" = 'hddv' GROUP BY "quantity\""""
    board.with_panel(_chart("HDDV share of emissions", shares, _FRACTION, "$tag_quantity"))
    by_class = table.Panel().title("$quantity by class").datasource(SOURCE).span(12).height(9)
    for ref, display, chosen in _by_display():
        factors = [f'last("{each}"){_times(display)} AS "{each}, {display.unit}"' for each in _BAND]
        latest = ", ".join([*factors, *(f'last("{each}") AS "{each}"' for each in ("traffic_share", "emission_share"))])
        query = f'SELECT {latest} {classes} AND {chosen} GROUP BY "split", "class"'
        by_class.with_target(influxql(query, ref=ref, layout="table"))
    return board.with_panel(by_class)


def _quality() -> dashboard.Dashboard:
    board = _for_one_site("quality", "Data quality", "now-7d")
    capture = f'FROM "capture" WHERE {_SITE} AND $timeFilter'
    valid = f"""SELECT min("minutes") {capture} AND "flag" = 'ok' GROUP BY time(1h), "feed" fill(0)"""
    board.with_panel(_chart("Valid minutes in each hour, by feed", valid, "short", "$tag_feed"))
    used = f'SELECT "minutes" FROM "hourly" WHERE {_RESULT} AND {_CHOSEN} AND $timeFilter'
    board.with_panel(_chart("Minutes behind each hour of $quantity", used, "short", "minutes"))
    board.with_panel(
        _table(
            "Minutes by field and flag",
            f'SELECT sum("minutes") AS "minutes" {capture} GROUP BY "feed", "field", "flag"',
        )
    )
    feeds = (
        'SELECT last("silent") AS "silent", last("rejected") AS "rejected" FROM "feeds" '
        f'WHERE {_SITE} AND $timeFilter GROUP BY "feed"'
    )
    return board.with_panel(_table("Feeds", feeds))


def _sites() -> dashboard.Dashboard:
    board = _dashboard("sites", "All sites", "now-24h").with_variable(_quantity()).with_variable(_method())
    rest = ' AND "method" =~ /^$method$/ AND "ok" = true AND $timeFilter GROUP BY "site", "segment"'
    board.with_panel(_results("$quantity by hour", ("value",), "hourly", rest, "$tag_site $tag_segment").span(24))
    health = (
        'SELECT last("open_alerts") AS "open", last("critical_alerts") AS "critical" FROM "health" '
        'WHERE $timeFilter GROUP BY "site"'
    )
    board.with_panel(_table("Open alerts", health))
    alerts = (
        'SELECT "site", "kind", "severity", "state", "message", "suspects" FROM "alerts" '
        f"WHERE {_NOT_GROSS} AND $timeFilter ORDER BY time DESC LIMIT 100"
    )
    board.with_panel(_table("Alerts", alerts))
    gross = (
        'SELECT "site", "message", "suspects", "chances" FROM "alerts" '
        """WHERE "kind" = 'gross_emitter' AND $timeFilter ORDER BY time DESC LIMIT 100"""
    )
    return board.with_panel(_table("Gross emitters: suspects for inspection, not proof", gross).span(24))


def _dashboard(name: str, title: str, since: str) -> dashboard.Dashboard:
    others = (
        dashboard.DashboardLink("Tunnelwatch")
        .type(DashboardLinkType.DASHBOARDS)
        .tags([TAG])
        .include_vars(True)
        .keep_time(True)
    )
    board = dashboard.Dashboard(f"Tunnelwatch: {title}").uid(f"{TAG}-{name}").tags([TAG]).link(others)
    return board.time(since, "now").refresh("1m").timezone("browser").tooltip(DashboardCursorSync.CROSSHAIR)


def _for_one_site(name: str, title: str, since: str) -> dashboard.Dashboard:
    board = _dashboard(name, title, since).with_variable(_tag_values("site", ""))
    board.with_variable(_tag_values("segment", f" WHERE {_SITE}")).with_variable(_quantity()).with_variable(_method())
    query = f'SELECT "message", "kind" FROM "alerts" WHERE {_SITE} AND {_NOT_GROSS} AND $timeFilter'
    target = influxql(query, fromAnnotations=True, textColumn="message", tagsColumn="kind", name="Alerts")
    return board.annotation(
        dashboard.AnnotationQuery().name("Alerts").datasource(SOURCE).enable(True).icon_color("red").target(target)
    )


def _tag_values(tag: str, where: str) -> dashboard.QueryVariable:
    query = f'SHOW TAG VALUES FROM "hourly" WITH KEY = "{tag}"{where}'
    return (
        dashboard.QueryVariable(tag)
        .label(tag.title())
        .datasource(SOURCE)
        .query(query)
        .refresh(VariableRefresh.ON_DASHBOARD_LOAD)
    )


def _choice(name: str, options: tuple[str, ...]) -> dashboard.CustomVariable:
    listed = [VariableOption(selected=each == options[0], text=each, value=each) for each in options]
    return (
        dashboard.CustomVariable(name).label(name.title()).values(",".join(options)).options(listed).current(listed[0])
    )


def _quantity() -> dashboard.CustomVariable:
    return _choice("quantity", _CHOICES)


def _method() -> dashboard.CustomVariable:
    return _choice("method", METHODS_BEST_FIRST)


def _stat(title: str, query: str, unit: str) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(influxql(query))
        .unit(unit)
        .no_value("No value")
        .span(4)
        .height(4)
    )


def _table(title: str, query: str) -> table.Panel:
    return table.Panel().title(title).datasource(SOURCE).with_target(influxql(query, layout="table")).span(12).height(9)


def _empty_chart(title: str) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE)
    return panel.insert_nulls(1.5 * _HOUR_MS).span(12).height(9)  # a gap is drawn as a gap


def _chart(title: str, query: str, unit: str, alias: str) -> timeseries.Panel:
    return _empty_chart(title).with_target(influxql(query, alias=alias)).unit(unit)


def _unit(display: Display) -> str:
    return f"suffix: {display.unit}"


def _times(display: Display) -> str:
    """InfluxQL reads no exponents, so the scale is written out."""
    return "" if display.scale == 1 else f" * {Decimal(str(display.scale)):f}"


def _by_display(quantity: str = "") -> Iterator[tuple[str, Display, str]]:
    """For each unit that the quantity, or else the chosen one, may have: a query's name, its display and its condition.

    A panel's unit cannot follow a variable. So it has a query for each unit, of which only one finds anything.
    """
    if quantity:
        yield "A", quantity_named(quantity).display, f""""quantity" = '{quantity}'"""
        return
    for ref, display in zip(
        ascii_uppercase, dict.fromkeys(quantity_named(each).display for each in _CHOICES), strict=False
    ):
        names = "|".join(each for each in _CHOICES if quantity_named(each).display == display)
        yield ref, display, f'{_CHOSEN} AND "quantity" =~ /^({names})$/'


def _results(
    title: str, fields: tuple[str, ...], measurement: str, rest: str, alias: str, quantity: str = ""
) -> timeseries.Panel:
    """A chart of results in the unit in which people read them. `rest` follows the condition on the quantity."""
    panel = _empty_chart(title)
    for ref, display, chosen in _by_display(quantity):
        columns = ", ".join(f'"{each}"{_times(display)} AS "{each}"' for each in fields)
        panel.with_target(influxql(f'SELECT {columns} FROM "{measurement}" WHERE {chosen}{rest}', ref=ref, alias=alias))
        panel.override_by_query(ref, [DynamicConfigValue(id_val="unit", value=_unit(display))])
    return panel


def _banded(title: str, measurement: str, where: str = "", quantity: str = "") -> timeseries.Panel:
    rest = f'{where} AND {_RESULT} AND "ok" = true AND $timeFilter'
    panel = _results(title, _BAND, measurement, rest, "$col", quantity).description("The band is the 95 % interval.")
    edge = {"custom.lineWidth": 0, "custom.showPoints": "never", "color": {"mode": "fixed", "fixedColor": "blue"}}
    styles = {
        "value": {"color": edge["color"]},
        "low": edge,
        "high": edge | {"custom.fillBelowTo": "low", "custom.fillOpacity": 25},
    }
    for name, style in styles.items():
        panel.override_by_name(name, [DynamicConfigValue(id_val=key, value=value) for key, value in style.items()])
    return panel


def _numbered(board: dict[str, Any]) -> dict[str, Any]:
    return board | {"panels": [panel | {"id": number} for number, panel in enumerate(board["panels"], 1)]}
