import pandas as pd


def assert_same_results(
    got,
    wanted,
    tables=(
        "hourly",
        "summary",
        "classes",
        "classes_recent",
        "fleet",
        "profiles",
        "quality",
        "offsets",
        "drift",
        "alerts",
        "concentrations",
    ),
):
    for name in tables:
        pd.testing.assert_frame_equal(getattr(got, name), getattr(wanted, name), rtol=1e-6, atol=1e-7, obj=name)
