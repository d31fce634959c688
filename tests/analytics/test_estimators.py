import re

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from analytics.classes import Known, split_fleet
from analytics.estimators.least_squares import LeastSquares
from analytics.estimators.ratio import RatioOfSums
from analytics.flags import Flag
from testbed.servers import shared

DAY = np.arange(336) // 24
NOTHING_KNOWN = Known(np.full(2, np.nan), np.zeros(2))


def hours_of_two_classes(seed=1, noise=10.0):
    rng = np.random.default_rng(seed)
    share = rng.uniform(0.002, 0.06, len(DAY))
    return np.column_stack([share, 1 - share, 50 + 3000 * share + rng.normal(0, noise, len(DAY))])


def fitted(terms):
    regression = LeastSquares(terms.shape[1] - 1)
    regression.update(terms, DAY[: len(terms)])
    return regression


@pytest.mark.parametrize(
    ("make", "columns", "read"),
    [
        (RatioOfSums, slice(1, 3), RatioOfSums.estimate),
        (lambda: LeastSquares(2), slice(0, 3), lambda each: each.fit().coefficient(0)),
    ],
)
def test_day_by_day_equals_all_at_once_and_gaps_are_passed_over(make, columns, read):
    terms = hours_of_two_classes()[:, columns]
    terms[30:80, -1] = np.nan
    present = ~np.isnan(terms[:, -1])
    whole, daily = make(), make()
    whole.update(terms[present], DAY[present])
    for day in range(14):
        daily.update(terms[day == DAY], DAY[day == DAY])
    assert vars(read(daily)) == pytest.approx(vars(read(whole)), rel=1e-9)
    assert daily.hours == 286


@pytest.mark.parametrize("name", ["Norris", "Longley", "NoInt1", "NoInt2"])
def test_one_row_at_a_time_gives_the_values_that_nist_certifies(name):
    text = shared(f"tables/nist/{name}.dat").read_text()
    certified = np.array(re.findall(r"^\s+B\d\s+(\S+)\s+(\S+)", text, re.MULTILINE), float)
    data = np.loadtxt(text.splitlines()[60:])
    design = data[:, 1:] if name.startswith("NoInt") else np.column_stack([np.ones(len(data)), data[:, 1:]])
    regression = LeastSquares(design.shape[1])
    for day, row in enumerate(np.column_stack([design, data[:, 0]])):
        regression.update(row[None], np.array([day]))
    fit = regression.fit()
    assert fit.coefficients == pytest.approx(certified[:, 0], rel=1e-9)
    assert fit.standard_errors == pytest.approx(certified[:, 1], rel=1e-9)


@pytest.mark.parametrize("daily_noise", [0, 30])
def test_the_interval_is_the_wider_of_statsmodels_plain_and_clustered(daily_noise):
    terms = hours_of_two_classes()
    terms[:, 2] += np.random.default_rng(2).normal(0, daily_noise, 14)[DAY]
    model = sm.OLS(terms[:, 2], terms[:, :2])
    plain = model.fit()
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": DAY, "use_correction": False})
    robust = clustered.bse * np.sqrt(14 / 12) * stats.t.ppf(0.975, 13)
    wanted = np.maximum(plain.conf_int()[:, 1] - plain.params, robust)
    for place in range(2):
        estimate = fitted(terms).fit().coefficient(place)
        assert (estimate.value, estimate.high - estimate.value) == pytest.approx((plain.params[place], wanted[place]))


def test_a_ratios_interval_covers_95_percent_when_errors_last_a_day():
    rng = np.random.default_rng(3)
    covered = []
    for _ in range(600):
        vehicles = rng.uniform(100, 1200, len(DAY))
        ratio = RatioOfSums()
        ratio.update(np.column_stack([vehicles, vehicles * (80 + rng.normal(0, 8, 14)[DAY])]), DAY)
        covered.append(ratio.estimate().low <= 80 <= ratio.estimate().high)
    assert 0.92 < np.mean(covered) < 0.98


def test_emission_shares_are_those_of_the_tianjin_paper():
    # Song et al. 2018: PM2.5 factors of 285.23 and 3.80 at 5.69 % of the mileage make 81.92 % of the emissions.
    terms = hours_of_two_classes()
    terms[:, 2] = terms[:, :2] @ [285.23, 3.80]
    hddv, others = split_fleet(fitted(terms), np.array([5.69, 94.31]), NOTHING_KNOWN)
    assert (hddv.factor.value, others.factor.value) == pytest.approx((285.23, 3.80))
    assert hddv.emission_share.value == pytest.approx(0.8192, abs=1e-4)


def test_a_split_that_the_data_cannot_support_is_withheld():
    def flags(terms):
        return {each.flag for each in split_fleet(fitted(terms), np.array([3.0, 97.0]), NOTHING_KNOWN)}

    constant = hours_of_two_classes()
    constant[:, :2] = 0.03, 0.97
    assert flags(constant) == {Flag.SHARE_CONSTANT}
    assert flags(hours_of_two_classes()[:5]) == {Flag.TOO_FEW_HOURS}
    assert flags(hours_of_two_classes(noise=2000)) == {Flag.UNRESOLVED}


def test_forgetting_equals_weighted_least_squares():
    terms, regression = hours_of_two_classes(), LeastSquares(2, half_life_days=3)
    for days in (DAY < 4, DAY == 6, DAY > 8):
        regression.update(terms[days], DAY[days])
    used = (DAY < 4) | (DAY == 6) | (DAY > 8)
    wanted = sm.WLS(terms[used, 2], terms[used, :2], weights=0.5 ** ((13 - DAY[used]) / 3)).fit().params
    assert regression.fit().coefficients == pytest.approx(wanted)


def test_no_class_goes_below_zero():
    terms = hours_of_two_classes()
    terms[:, 2] -= 55
    fit = fitted(terms).fit(non_negative=np.array([True, True]))
    assert fit.coefficients == pytest.approx(optimize.nnls(terms[:, :2], terms[:, 2])[0])
    assert fit.coefficients[1] == 0


def test_a_fixed_class_frees_the_other_where_shares_never_vary_and_passes_its_doubt_on():
    terms = np.tile([0.13, 0.87, 175.0], (48, 1))
    buses, cars = split_fleet(
        fitted(terms), np.array([13.0, 87.0]), Known(np.array([np.nan, 35.5]), np.array([0, 10.0]))
    )
    assert (buses.factor.value, cars.factor.value) == pytest.approx(((175 - 0.87 * 35.5) / 0.13, 35.5))
    assert buses.factor.high - buses.factor.value == pytest.approx(10 * 0.87 / 0.13)
