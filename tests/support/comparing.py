import pandas as pd

TABLES = (
    *("hourly", "summary", "classes", "classes_recent", "fleet", "profiles"),
    *("quality", "offsets", "drift", "concentrations", "alerts"),
)


def assert_same_results(got, wanted):
    for name in TABLES:
        # A monitor's alert keeps its id when late data moves its start, so ids alone depend on the order of arrival.
        one, other = (getattr(each, name).drop(columns="id", errors="ignore") for each in (got, wanted))
        pd.testing.assert_frame_equal(one, other, rtol=1e-6, atol=1e-7, obj=name)
