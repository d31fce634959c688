"""A tunnel in which nothing changes, so that every result follows by arithmetic.

50 m², 2 m/s, 500 m, 600 vehicles an hour: an increment of 1 µg/m³ is 50 · 2 · 3600 / (600 · 500) = 1.2 mg/km.
At 25 °C and 1013.25 hPa a mole fills 24.4654 L.
"""

import json

import numpy as np
import pandas as pd

MG_KM_PER_UGM3 = 1.2
LITRES = 24.4654
START = pd.Timestamp("2024-03-04T00:00:00Z")
SITE = """id = "steady"
timezone = "Europe/Zurich"
area_m2 = 50.0
registry = "registry.csv"
vehicle_speed_kmh = 72
camera_position_m = 0
{settings}
[stations.inlet]
position_m = 100

[stations.outlet]
position_m = 600

[segments.whole]
from = "inlet"
to = "outlet"
{tables}"""
WEATHER = {"temperature_c": 25.0, "pressure_hpa": 1013.25}
INLET = {"no_ppb": 20.0, "no2_ppb": 40.0, "o3_ppb": 15.0, "co_ppm": 1.0, "pm25_ugm3": 30.0, **WEATHER}
OUTLET = {"no_ppb": 95.0, "no2_ppb": 65.0, "o3_ppb": 1.0, "co_ppm": 1.5, "pm25_ugm3": 40.0, **WEATHER}
# NO rises by 75 ppb and NO2 by 25, while 14 ppb of ozone is used up: 89 and 11 ppb were emitted.
NO, NO2 = 89 * 30.006 / LITRES * MG_KM_PER_UGM3, 11 * 46.005 / LITRES * MG_KM_PER_UGM3
EXPECTED = {
    "no": NO,
    "no2": NO2,
    "nox_mass_sum": NO + NO2,
    "nox": 100 * 46.005 / LITRES * MG_KM_PER_UGM3,
    "co": 500 * 28.010 / LITRES * MG_KM_PER_UGM3,
    "pm25": 10 * MG_KM_PER_UGM3,
    "f_no2": 0.11,
    "f_no2_apparent": 0.25,
}
REGISTRY = "plate,fuel,weight_class\nCAR1,gasoline,light\nVAN1,diesel,light\nTRUCK1,diesel,heavy\nBUS1,cng,heavy\n"
TOPICS = {"inlet": "station/inlet", "middle": "station/middle", "outlet": "station/outlet", "vehicles": "vehicle"}


def stamps(hours, every_s):
    return pd.date_range(START, periods=round(hours * 3600 / every_s), freq=pd.Timedelta(seconds=every_s))


def tables(hours=3, every_s=60):
    """Of every 100 vehicles: 4 trucks, 1 gas bus, 10 diesel vans, 65 cars, 10 unread and 10 unregistered."""
    time, passing = stamps(hours, every_s), stamps(hours, 6)
    fleet = ["TRUCK1"] * 4 + ["BUS1"] + ["VAN1"] * 10 + ["CAR1"] * 65 + [""] * 10 + ["FOREIGN9"] * 10
    plates = np.resize(np.random.default_rng(0).permutation(fleet), len(passing))
    # Real analysers never repeat a value for long. This flicker cancels over any two readings.
    flicker = 0.01 * (-1) ** np.arange(len(time)) if every_s < 3600 else np.zeros(len(time))
    return {
        "inlet": pd.DataFrame(
            {"time": time, **{name: level + flicker * (name not in WEATHER) for name, level in INLET.items()}}
        ),
        "outlet": pd.DataFrame(
            {"time": time, **{name: level + flicker * (name not in WEATHER) for name, level in OUTLET.items()}}
        ),
        "flow": pd.DataFrame({"time": time, "velocity_ms": 2.0 + flicker}),
        "vehicles": pd.DataFrame({"time": passing, "id": np.arange(len(passing)), "plate": plates}),
    }


def lively(hours, seed=0):
    """Noise on everything, a varying fleet, and gaps in every feed."""
    rng = np.random.default_rng(seed)
    feeds = tables(hours)
    for name in ("inlet", "outlet", "flow"):
        table = feeds[name]
        for column in table.columns[1:]:
            table[column] = (table[column] * rng.normal(1, 0.03, len(table))).round(3)
        gaps = np.concatenate([start + np.arange(rng.integers(1, 150)) for start in rng.integers(0, len(table), 3)])
        feeds[name] = table.drop(gaps, errors="ignore")
    vehicles = feeds["vehicles"]
    vehicles.loc[rng.random(len(vehicles)) < 0.05 * (vehicles["time"].dt.hour < 6), "plate"] = "TRUCK1"
    feeds["vehicles"] = vehicles[rng.random(len(vehicles)) < 0.3]
    return feeds


def write(folder, feeds, settings="", tables=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(SITE.format(settings=settings, tables=tables))
    (folder / "registry.csv").write_text(REGISTRY)
    for name, table in feeds.items():
        table.to_csv(folder / f"{name}.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    return folder


def messages(feeds, rows_each=1, site="steady"):
    """(topic, payload) in order of time."""
    found = []
    for name, table in feeds.items():
        rows = table.assign(time=table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dict("records")
        for start in range(0, len(rows), rows_each):
            some = rows[start : start + rows_each]
            payload = json.dumps(some if rows_each > 1 else some[0]).encode()
            found.append((some[-1]["time"], f"tunnelwatch/{site}/{TOPICS.get(name, name)}", payload))
    return [(topic, payload) for _, topic, payload in sorted(found, key=lambda each: each[0])]


def tables_of(messages):
    """The reverse of `messages`."""
    names, rows = {topic: name for name, topic in TOPICS.items()}, {}
    for topic, payload in messages:
        feed, content = topic.split("/", 2)[2], json.loads(payload)
        rows.setdefault(names.get(feed, feed), []).extend(content if isinstance(content, list) else [content])
    return {name: pd.DataFrame(each) for name, each in rows.items()}


def pick(table, quantity, method="pierson", **where):
    for column, wanted in {"quantity": quantity, "method": method, **where}.items():
        table = table[table[column] == wanted]
    assert len(table), f"no rows for {quantity} by {method}"
    return table.reset_index(drop=True)


CO_LIMIT = '[[alerts.limits]]\nfield = "co_ppm"\nabove = 50\nminutes = 3\nstations = ["outlet"]\n'


def with_co_episode(hours=2):
    """At the outlet: 80 ppm from minute 70, 47 from 80, 60 from 85, and the usual from 90."""
    feeds = tables(hours)
    feeds["outlet"].loc[70:89, "co_ppm"] += np.repeat([78.5, 45.5, 58.5], [10, 5, 5])
    return feeds
