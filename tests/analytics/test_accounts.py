"""The inventory's arithmetic, against sums that can be done in the head."""

import numpy as np
import pytest

from analytics.city.accounts import account, bounds, covered_mean, ratio_of_factors, replaced_share


def test_errors_of_factors_add_in_squares_and_those_of_the_activity_add_up():
    factor, half_width, activity = np.array([[10, 80, np.nan], [1, 4, np.nan], [3, 1, 0]])
    found = account(factor, half_width, 0, activity, 12 / 110, 1)
    assert found.emitted_t.tolist() == [30, 80, 0]
    assert (found.total_t, found.total_half_width_t) == pytest.approx((110, 13))  # 3, 4 and 12 in squares
    assert (found.fleet_factor, found.fleet_factor_half_width) == pytest.approx((110 / 4, 5 / 4))


def test_a_shared_doubt_cancels_in_a_ratio_and_no_ratio_is_given_over_zero():
    ratio, half_width = ratio_of_factors(
        np.array([[20, 20, 20], [3, 0, 3], [0.1, 0.3, 0]]), np.array([[10, 10, 0], [2, 0, 2], [0.1, 0.1, 0]])
    )
    np.testing.assert_allclose([ratio, half_width], [[2, 2, np.nan], [0.5, 0.4, np.nan]])


def test_bounds_are_cut_off_unless_the_value_is_negative():
    np.testing.assert_allclose(bounds(np.array([0.1, 0.9, -0.1]), np.full(3, 0.2), 1), [[0, 0.7, -0.3], [0.3, 1, 0.1]])


def test_a_replacement_grows_evenly_from_its_first_year_to_its_last():
    assert replaced_share(np.arange(2019, 2025), 0.6, 2021, 2023) == pytest.approx([0, 0, 0.2, 0.4, 0.6, 0.6])


@pytest.mark.parametrize(("least", "mean"), [(0.4, 2), (0.5, np.nan)])
def test_a_mean_needs_its_coverage(least, mean):
    found, coverage = covered_mean(np.array([[1], [5], [np.nan]]), np.array([3, 1, 1]), np.array([1, 1, 6]), least)
    np.testing.assert_allclose([*found, coverage], [mean, 0.4])
