"""Moments and L-moments of families with a location, from the table of skewness."""

import numpy as np
import pytest
from scipy import stats

from relsim.estimators import moments
from tests.helpers import columns, problem, solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TRUTHS = {
    "weibull3": (2.2, 2.0, 1.0),
    "gamma3": (3.0, 1.0, 1.0),
    "lognormal3": (0.5, 0.4, 1.0),
    "loglogistic3": (6.0, 2.0, 1.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mom", "lmoments"])
@pytest.mark.parametrize("family", TRUTHS)
def test_the_table_has_the_solutions_of_the_search_and_no_others(monkeypatch, family, method):
    def estimates():
        return solve(problem(family, 40, 6, theta=TRUTHS[family]), method).valid_values

    tabulated = estimates()
    monkeypatch.setattr(moments, "_table", lambda *_: None)
    assert np.isfinite(tabulated).any()
    np.testing.assert_allclose(tabulated, estimates(), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("location", [1.0, 300.0])
def test_a_shifted_gamma_has_its_closed_moment_estimates(location):
    """The shape is 4/skewness², and there is no solution if the location would be negative."""
    block = problem("gamma3", 20, 100, theta=(3.0, 1.0, location))
    x = columns(block)
    skewness, deviation = stats.skew(x, axis=1), x.std(axis=1, ddof=1)
    wanted = np.array(
        [4 / skewness**2, deviation * skewness / 2, x.mean(axis=1) - 2 * deviation / skewness]
    )
    wanted[:, (skewness < 0) | (wanted[2] < 0)] = np.nan
    np.testing.assert_allclose(solve(block, "mom").valid_values, wanted, rtol=1e-4)


@pytest.mark.parametrize("method", ["mom", "lmoments"])
def test_an_estimate_does_not_depend_on_its_block(method):
    block = problem("weibull3", 20, 300, theta=TRUTHS["weibull3"])
    alone = solve(block.piece(slice(0, 5)), method).valid_values
    np.testing.assert_allclose(alone, solve(block, method).valid_values[:, :5], rtol=1e-12)
