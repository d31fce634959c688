import pandas as pd

from tunnelwatch.results.tables import site_table

TABLES = (
    *("hourly", "summary", "classes", "classes_recent", "fleet", "profiles"),
    *("quality", "offsets", "drift", "concentrations", "alerts", "settings", "instruments"),
)


def assert_same_results(got, wanted, site=None, but=()):
    for name in (each for each in TABLES if each not in but):
        # A monitor's alert keeps its id when late data moves its start, so ids alone depend on the order of arrival.
        one, other = (getattr(each, name).drop(columns="id", errors="ignore") for each in (got, wanted))
        one = one[one["site"] == site].reset_index(drop=True) if site else one
        if len(one) or len(other):
            pd.testing.assert_frame_equal(one, other, rtol=1e-6, atol=1e-7, obj=name)


def assert_same_estimates(got, wanted):
    assert wanted.vehicle_emissions["value"].notna().any()
    pd.testing.assert_frame_equal(got.vehicle_emissions, wanted.vehicle_emissions, rtol=1e-6, atol=1e-4)


def assert_live_equals(snapshot, wanted):
    for name in ("summary", "profiles", "classes", "classes_recent", "fleet", "offsets", "drift"):
        live = site_table(snapshot.site, getattr(snapshot.totals, name))
        pd.testing.assert_frame_equal(live, getattr(wanted, name)[live.columns], obj=name)
