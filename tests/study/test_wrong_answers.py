"""Studies and fits whose answers are easily wrong, each against an independent computation."""

import numpy as np
import pytest
from scipy import optimize

import relsim
from relsim.report.interval_sheets import interval_conclusion
from relsim.report.study_view import StudyView
from tests.helpers import problem, solve, study


def run(**changes):
    given = {key: value for key, value in study(**changes).items() if value is not None}
    return relsim.run(given, workers=1)


# An optimum at the end of a domain.

TYPED_CVM = {"method": "formula", "minimise": "sum((F - (2*i - 1)/(2*n))^2)"}


def test_a_typed_objective_has_the_location_of_its_built_in_twin():
    block = problem("weibull3", 20, 40, theta=(3, 1, 1))
    built_in, typed = (solve(block, method).valid_values[2] for method in ("cvm", TYPED_CVM))
    assert (built_in == 0).any()
    assert np.array_equal(built_in == 0, typed == 0)
    assert np.isfinite(typed).all()


@pytest.mark.parametrize("method", ["ks", "msad", "msald"])
def test_a_kinked_distance_keeps_a_location_of_zero(method):
    estimates = solve(problem("weibull3", 20, 40, theta=(3, 1, 1)), method)
    assert np.isfinite(estimates.valid_values).all()
    assert (estimates.valid_values[2] == 0).any()
    assert estimates.on_edge[estimates.valid_values[2] == 0].all()


def test_scipy_finds_no_lower_ks_distance_beside_a_location_of_zero():
    block = problem("weibull3", 20, 40, theta=(3, 1, 1))
    values, middles = solve(block, "ks").valid_values, (np.arange(20) + 0.5) / 20
    for i in np.flatnonzero(values[2] == 0):
        times = np.sort(np.exp(block.samples.log_times[:, i]))

        def distance(x, times=times):
            return np.abs(1 - np.exp(-(((times - abs(x[2])) / x[1]) ** x[0])) - middles).max()

        start = values[:, i] + [0, -0.05, 0.05]
        least = optimize.minimize(distance, start, method="Nelder-Mead").fun
        assert distance(values[:, i]) < least + 1e-5


# Intervals that fail.


def test_the_conclusion_says_that_intervals_often_failed():
    design = {"type": "type1", "n": 10, "time": 0.5}
    results = run(
        sample_sizes=None, designs=[design], estimators=["mle"], intervals={"kinds": ["wald"]}
    )
    text = " ".join(interval_conclusion(StudyView(results)))
    worst = max(row["failed"] for row in results.intervals)
    empty = np.exp(-10 * 0.25**1.5)
    assert worst / 500 > empty - 4 * np.sqrt(empty * (1 - empty) / 500)
    assert f"wald intervals failed in {worst} of 500 replications" in text
    assert "cover at least" not in text


def test_the_conclusion_says_that_intervals_always_failed():
    intervals = {"kinds": ["wald"], "min_failures": 10}
    never = run(sample_sizes=[5], estimators=["mle"], intervals=intervals, replications=20)
    (line,) = interval_conclusion(StudyView(never))
    assert "in every replication, so they have no coverage" in line
    partly = run(sample_sizes=[5, 200], estimators=["mle"], intervals=intervals, replications=20)
    text = " ".join(interval_conclusion(StudyView(partly)))
    assert "in every replication for" in text
    assert "cover at least" not in text
