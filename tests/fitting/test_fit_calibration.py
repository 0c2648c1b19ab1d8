"""Over simulated data sets, 95% intervals cover and 5% tests reject at about those rates."""

import numpy as np
import pytest
from helpers import SCIPY, TRUTHS, problem

import relsim
from relsim.files.life.lifetimes import read_lifetimes
from relsim.files.life.options import ColumnOptions
from relsim.files.tables.cells import ReadOptions
from relsim.fitting.observed import design_of

DATA_SETS = 200
RSS = {"type": "rss", "m": 3, "r": 12}


def data_sets(name, design, count=DATA_SETS):
    samples = problem(name, design, count).samples
    for j in range(count):
        one = samples.members([j])
        data = {"time": np.exp(one.log_times[:, 0])}
        if one.ranks is not None:
            data["rank"] = one.ranks[:, 0]
        if one.survivors is not None:
            data = {"time": np.tile(data["time"], 2), "status": np.repeat([1, 0], one.rows)}
            data["count"] = np.append(one.failed, one.survivors)
        yield data


def about(outcomes, rate, slack):
    """Within 3.5 standard errors, and `slack` for a method that is right only as n grows."""
    return abs(np.mean(outcomes) - rate) <= slack + 3.5 * np.sqrt(rate * (1 - rate) / len(outcomes))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "design", "method", "slack"),
    [
        ("weibull", 40, "mle", 0.015),
        ("frechet", RSS | {"variant": "extreme"}, "mle", 0.015),
        ("lognormal", {"type": "random", "n": 50, "fraction": 0.3}, "mle", 0.015),
        ("weibull", {"type": "type2", "n": 20, "failures": 12}, "ls", 0),
        ("frechet", RSS, "cdf_ls", 0),
        ("pareto", 20, "mle", 0),
        ("gamma", 30, "mom", 0.015),
    ],
    ids=str,
)
def test_intervals_cover_and_tests_keep_their_level(name, design, method, slack):
    truth = SCIPY[name](*TRUTHS[name])
    expected = [*TRUTHS[name], 0.7, truth.ppf(0.1)]
    covered, rejected = [], []
    for seed, data in enumerate(data_sets(name, design)):
        entry = relsim.fit(
            data, name, method=method, times=truth.ppf(0.3), bootstrap=199, seed=seed
        ).fits[0]
        rows = [*entry["parameters"].values(), entry["reliability"][0], entry["quantiles"][0]]
        covered.append([r["lower"] <= x <= r["upper"] for r, x in zip(rows, expected, strict=True)])
        rejected.append([test["p"] <= 0.05 for test in entry["gof"].values() if test["p"]])
    assert all(about(outcomes, 0.95, slack) for outcomes in np.transpose(covered))
    assert rejected[0]
    assert all(about(outcomes, 0.05, 0) for outcomes in np.transpose(rejected))


def test_the_tests_reject_a_wrong_family():
    fits = [
        relsim.fit(d, "exponential", bootstrap=99).fits[0] for d in data_sets("lognormal", 50, 5)
    ]
    assert all(test["p"] == 0.01 for entry in fits for test in entry["gof"].values())


def observed(data):
    return design_of(read_lifetimes(data, ReadOptions(), ColumnOptions()))


@pytest.mark.parametrize(
    ("times", "declared"),
    [
        ([1, 2, 3, "3+", "3+"], {"type": "type2", "n": 5, "failures": 3}),
        ([1, 2, "4+", "4+"], {"type": "type1", "n": 4, "time": 4}),
        ([1, "1+", 2, 3, "3+"], {"type": "progressive", "removals": [1, 0, 1]}),
    ],
)
def test_the_design_is_recognised(times, declared):
    assert observed(times).declaration() == declared


@pytest.mark.usefixtures("quiet_numpy")
def test_resampled_inspections_have_the_right_chances():
    design = observed({"left": [0, 1, 2], "right": [1, 2, None], "count": [5, 3, 2]})
    source = problem("exponential", 1, 1).model.with_values([1.5]).single
    samples = design.draw(source, np.random.default_rng(1), 2000)
    f = -np.expm1(-np.array([0, 1, 2]) / 1.5)
    assert not samples.failed.any()
    for end, chance in zip((1, 2), np.diff(f), strict=True):
        assert about((samples.within * (samples.log_times == np.log(end))).ravel(), chance, 0)
    assert about(samples.survivors.ravel(), 1 - f[2], 0)
