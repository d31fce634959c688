"""How the estimates of single vehicles, and the alerts on gross ones, reach people."""

import numpy as np
import pandas as pd
import pytest

import tunnelwatch
from analytics.flags import Flag
from stream.alerts.alert import Alert, Suspect
from stream.singles import ESTIMATE_COLUMNS
from stream.store.alerts import Entry
from testbed import steady
from tunnelwatch import api
from tunnelwatch.results.alerts import alerts_table, as_message
from tunnelwatch.results.vehicles import vehicle_table

START_MS = int(steady.START.timestamp() * 1000)


def estimates(*changes):
    usual = dict.fromkeys(ESTIMATE_COLUMNS, np.nan) | {"time_ms": START_MS, "lane": "1", "kind": "diesel\theavy\t\t"}
    usual |= {"segment": "whole", "quantity": "nox", "flag": Flag.OK, "is_truck": True, "chance": 0}
    usual |= {"value": 3000, "low": -1000, "high": 7000}
    rows = [usual | {"id": f"e{place}"} | each for place, each in enumerate(changes)]
    return pd.DataFrame(rows).astype(ESTIMATE_COLUMNS)


def gross(minute=0, value=30_000.0, site="steady", **changes):
    time_ms = START_MS + 60_000 * minute
    suspects = (Suspect(f"a{minute}", time_ms, "heavy diesel", 600, 0.75), Suspect("b", time_ms, "heavy", 600, 0.2))
    alert = {"time_ms": time_ms, "known_ms": time_ms, "cleared_ms": None, "segment": "whole", "quantity": "nox"}
    alert |= {"message": f"One vehicle emitted {value:.0f}.", "value": value, "expected": 3000.0, "unit": "mg/km"}
    return Entry(f"g{minute}", site, Alert(*["gross_emitter"] * 2, "info", **alert | {"suspects": suspects} | changes))


def test_each_row_has_its_words_and_its_figure_by_fuel():
    lacking = {"kind": "\t\t\t", "flag": Flag.STILL_AIR, "value": np.nan}
    table = vehicle_table("s", estimates({"fuel": 250_000}, {"fuel": 250_000, "quantity": "pn"}, {}, lacking))
    # 3 g/km at a quarter of a kg a km; and 3000 particles
    assert table.loc[0, ["per_fuel", "per_fuel_low", "per_fuel_high"]].tolist() == pytest.approx([12, -4, 28])
    assert table["per_fuel"].tolist()[1:] == pytest.approx([12_000, np.nan, np.nan], nan_ok=True)
    assert table["per_fuel_unit"].fillna("").tolist() == ["g/kg", "1/kg", "", ""]
    assert table["unit"].tolist() == ["mg/km", "1/km", "mg/km", "mg/km"]
    assert table.loc[[0, 3], ["class", "flag"]].to_numpy().tolist() == [
        ["heavy diesel", "ok"],
        ["unidentified", "still_air"],
    ]


def test_the_file_has_each_large_or_unidentified_vehicle_once_across_runs_of_hours(tmp_path):
    early = steady.tables(hours=2)
    late = {name: each.assign(time=each["time"] + pd.Timedelta(days=30)) for name, each in early.items()}
    feeds = {name: pd.concat([each, late[name]]) for name, each in early.items()}
    feeds["vehicles"]["id"] = range(len(feeds["vehicles"]))
    findings = api.replayed(api.Campaign(steady.write(tmp_path, feeds)), lambda *_: None, None, 1)
    written, results = b"".join(findings.contents()[1]["vehicle_emissions.csv"]), findings.results()
    assert written == b"".join(results.contents({})["vehicle_emissions.csv"])
    table, wanted = results.vehicle_emissions, feeds["vehicles"].query("plate not in ('CAR1', 'VAN1')")
    assert table["id"].tolist() == wanted["id"].astype(str).tolist()
    assert table["time"].tolist() == wanted["time"].tolist()
    assert (table["value"].isna() == (table["flag"] != "ok")).all()
    assert table["value"].notna().mean() > 0.9


def test_a_site_without_a_camera_has_no_table_of_vehicles(tmp_path):
    feeds = {name: each for name, each in steady.tables(hours=1).items() if name != "vehicles"}
    assert tunnelwatch.replay(steady.write(tmp_path, feeds)).vehicle_emissions is None


def test_an_alert_gives_each_suspects_chance():
    table = alerts_table([gross(), gross(suspects=(Suspect("old", START_MS, "heavy diesel", 600),))])
    assert table[["suspects", "chances"]].to_numpy().tolist() == [["a0 b", "0.750 0.200"], ["old", ""]]
    assert [each["chance"] for each in as_message(gross())["suspects"]] == [0.75, 0.2]
