"""Who is listed. The trucks' mean is 1000, so the bound is 6000, and one passage in a hundred makes a step."""

import numpy as np
import pandas as pd
import pytest

from ingest.config.site import load_site
from ingest.visits import visits_frame
from stream.repeaters import repeaters_at, repeaters_of
from stream.singles import ESTIMATE_COLUMNS
from testbed import steady

DAY_MS = 86_400_000
CLEAN = (1000, 0)


@pytest.fixture
def site(tmp_path):
    return load_site(steady.write(tmp_path, {}, "remember_vehicles_days = 10") / "site.toml")


def passing(*own, trucks=40, error=1000, multiple=1):
    """One vehicle's visits, a day apart, from (emission, chance); and ordinary trucks that come once."""
    usual = dict.fromkeys(ESTIMATE_COLUMNS, 0) | {"lane": "", "kind": "diesel\theavy\t\t", "quantity": "nox"}
    usual |= {"is_truck": True, "value": 1000, "if_source": 1000, "error": 1000, "multiple": 1}
    rows = [usual | {"time_ms": len(own) * DAY_MS + n, "id": f"t{n}"} for n in range(trucks)]
    usual |= {"value": 1000 * multiple, "error": error * multiple, "multiple": multiple}
    rows += [
        usual | {"time_ms": day * DAY_MS, "id": f"v{day}", "if_source": emitted * multiple, "chance": chance}
        for day, (emitted, chance) in enumerate(own)
    ]
    estimates = pd.DataFrame(rows).astype(ESTIMATE_COLUMNS)
    visits = [(row["time_ms"], row["id"], "", 7 if n >= trucks else 100 + n, False) for n, row in enumerate(rows)]
    return estimates, visits_frame(visits)


@pytest.mark.parametrize(
    ("own", "is_listed"),
    [
        ([(10_000, 0.999)], False),
        ([(10_000, 0.5)] * 2, True),
        ([(10_000, 0.1)] * 2, False),  # (0.11 / 0.01)² · 0.01 is about even odds
        ([(10_000, 0.1)] * 4, True),
        ([(40_000, 0.99), CLEAN], False),
        ([(20_000, 0.9)] * 3 + [CLEAN], False),
        ([(20_000, 0.9)] * 4 + [CLEAN], True),
        ([(20_000, 0.9)] * 7 + [CLEAN] * 2, False),
        ([(5000, 0.9)] * 9, False),
        ([(6300, 0.9)] * 4, False),  # the standard error is 500
        ([(6300, 0.9)] * 16, True),  # and now 250
        ([(8000, 0)] * 3, True),
    ],
)
def test_a_vehicle_is_listed_if_it_is_always_dirty_and_not_by_luck(site, own, is_listed):
    assert len(repeaters_of(site, *passing(*own, trucks=2000)).listed) == is_listed


def test_visits_that_are_lost_in_noise_add_nothing_to_one_step(site):
    assert repeaters_of(site, *passing((90_000, 0.99), *[(5000, 0)] * 3, error=10_000, trucks=2000)).listed == ()


def test_the_figures_are_the_means_at_the_vehicles_own_speed(site):
    (found,) = repeaters_of(site, *passing(*[(9500, 0.9), (10_500, 0.9)] * 2, trucks=400, multiple=2)).listed
    assert (found.events, found.first_ms, found.last_ms) == (("v0", "v1", "v2", "v3"), 0, 3 * DAY_MS)
    margin = np.exp(1.96 * 0.05)  # four errors of a tenth each
    assert found[-4:] == pytest.approx((20_000, 20_000 / margin, 20_000 * margin, 2000))


def test_only_the_remembered_days_count(site):
    estimates, visits = passing(CLEAN, CLEAN, *[(10_000, 0.9)] * 3, trucks=400)
    found = [repeaters_at(site, day * DAY_MS, [lambda: estimates], lambda _: visits).listed for day in range(11, 15)]
    assert [[len(each.events) for each in listed] for listed in found] == [[], [3], [2], []]


@pytest.mark.parametrize(
    ("later_s", "is_report", "other_plate", "visits"),
    [(4, False, False, 3), (60, False, False, 2), (60, True, False, 3), (400, True, False, 2), (1, True, True, 2)],
)
def test_a_read_belongs_to_its_own_event_alone(site, later_s, is_report, other_plate, visits):
    estimates, reads = passing(*[(10_000, 0.9)] * 3, trucks=400)
    late = (2 * DAY_MS + 1000 * later_s, "v2", "", 8 if other_plate else 7, is_report)
    reads = pd.concat([reads if other_plate else reads[:-1], visits_frame([late])])
    assert [len(each.events) for each in repeaters_of(site, estimates, reads).listed] == [visits]


def test_an_empty_list_says_when_nothing_could_be_judged(site):
    estimates, visits = passing(*[(10_000, 0.9)] * 3, trucks=5)
    assert repeaters_of(site, estimates, visits) == (
        (),
        "The mean nox of heavy diesels is not known: 8 have an estimate.",
    )
    assert "No plate" in repeaters_of(site, estimates, visits_frame()).unjudged
