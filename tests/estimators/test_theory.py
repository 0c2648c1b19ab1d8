"""Simulation against exact results. Tolerances are in Monte Carlo standard errors."""

import numpy as np
import pytest
from helpers import TRUTHS, columns, critical, problem, solve, study
from scipy import special, stats

import relsim
from relsim.distributions.distribution import Distribution
from relsim.distributions.registry import FAMILIES
from relsim.estimators.likelihood import log_likelihood
from relsim.fitting.goodness import statistics
from relsim.numerics.jet import variables

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def within(values, expected, comparisons=10):
    """Whether the mean of per-replication values is the expected one."""
    z = (np.mean(values, axis=-1) - expected) / stats.sem(values, axis=-1)
    return np.all(np.abs(z) < critical(comparisons))


def exponential(design, count=40_000):
    return problem("exponential", design, count, theta=(1,))


@pytest.mark.parametrize("m", [2, 5])
def test_relative_precision_of_the_ranked_set_mean(m):
    x = columns(exponential({"type": "rss", "m": m, "r": 1}))
    harmonic = (1 / np.arange(1, m + 1)).sum()
    assert within((x.mean(axis=1) - 1) ** 2, (1 / m) / (m / harmonic))
    assert within((np.exp(-x).mean(axis=1) - 0.5) ** 2, (1 / (12 * m)) / ((m + 1) / 2))


@pytest.mark.parametrize("m", [2, 6])
def test_fisher_information_of_ranked_sets(m):
    block = exponential({"type": "rss", "m": m, "r": 1})
    truth = block.model.with_values(variables(np.ones((1, 1)))).single
    information = -log_likelihood(truth, block.samples).hessian(1)[0, 0] / m
    assert within(information, 1 + 0.40411 * (m - 1))


@pytest.mark.parametrize(
    "design",
    [{"type": "type2", "n": 20, "failures": 4}, {"type": "progressive", "removals": [2, 0, 0, 3]}],
)
def test_the_censored_exponential_mle_is_unbiased_with_variance_one_over_d(design):
    scale = solve(exponential(design), "mle").values[0]
    assert within(scale, 1)
    assert within((scale - 1) ** 2, 1 / 4)


def test_five_percent_point_of_anderson_darling_for_a_fitted_weibull():
    block = problem("weibull", 50, 20_000)
    fitted = block.model.with_values(solve(block, "mle").values).single
    modified = statistics(fitted, block.samples, block.design)["ad"] * (1 + 0.2 / np.sqrt(50))
    # The tabled point is itself approximate: 100,000 samples put its true level at 5.5%.
    rejected = modified > 0.757
    assert abs(rejected.mean() - 0.05) < 0.005 + critical(1) * stats.sem(rejected)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_imperfect_ranking_equals_ranking_whole_sets(rho):
    rng = np.random.default_rng(2)
    z = rng.standard_normal((3, 20_000))
    order = np.argsort(rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(z.shape), axis=0)
    literal = -special.log_ndtr(-np.take_along_axis(z, order, axis=0))
    drawn = columns(exponential({"type": "rss", "m": 3, "r": 1, "rho": rho}, 20_000)).T
    assert stats.ks_2samp(drawn, literal, axis=1).pvalue.min() > 0.001 / 6


@pytest.mark.parametrize(
    ("variant", "m", "ranks"),
    [("median", 5, [3] * 5), ("median", 4, [2, 2, 3, 3]), ("extreme", 4, [1, 1, 4, 4]),
     ("extreme", 5, [1, 1, 3, 5, 5])],
)  # fmt: skip
def test_variants_measure_their_ranks(variant, m, ranks):
    x = columns(exponential({"type": "rss", "m": m, "r": 1, "variant": variant}))
    assert within(1 - np.exp(-x.T), np.divide(ranks, m + 1), 20)


def test_censoring_schemes_censor_as_much_as_they_say():
    def failures(design):
        samples = exponential({"n": 20} | design).samples
        assert np.all(samples.units.sum(axis=0) == 20)
        return samples.failed.sum(axis=0)

    assert within(failures({"type": "type1", "quantile": 0.3}), 6)
    assert within(failures({"type": "random", "fraction": 0.25}), 15)
    expected = stats.binom(20, 1 - np.exp(-0.7)).expect(lambda d: np.minimum(d, 10))
    assert within(failures({"type": "hybrid", "failures": 10, "time": 0.7}), expected)


@pytest.mark.parametrize(
    ("name", "known", "design"),
    [
        ("exponential", (), {"type": "progressive", "removals": [2, 0, 0, 3]}),
        ("weibull", ("shape",), {"type": "type2", "n": 9, "failures": 5}),
        ("rayleigh", (), 6), ("burr12", ("alpha", "scale"), 6), ("lomax", ("scale",), 6),
        ("frechet", ("shape",), 6), ("gamma", ("shape",), 6), ("lognormal", (), 6),
        ("lognormal", ("sigma",), 6), ("pareto", (), 6), ("pareto", ("shape",), 6),
        ("pareto", ("scale",), 6),
    ],
)  # fmt: skip
def test_the_umvue_is_unbiased(name, known, design):
    block, p = problem(name, design, 40_000, known), np.array([0.1, 0.5, 0.9])
    log_t = Distribution(FAMILIES[name], TRUTHS[name]).log_percentile(p)[:, None]
    assert within(solve(block, "umvue").reliability(block.model, log_t), 1 - p, 36)


def test_coverage_and_width_of_the_exponential_interval_are_exact():
    results = relsim.run(
        study(distribution="exponential", parameters={"scale": 3}, sample_sizes=8, intervals=0.9,
              estimators=["mle", "mom"], times=2, replications=40_000)
    )  # fmt: skip
    margin = stats.norm.ppf(0.95) / np.sqrt(8)
    coverage = np.diff(stats.gamma(8, scale=1 / 8).cdf(np.exp([-margin, margin])))[0]
    (scale, other), at_two = results.parameters, results.reliability[0]
    assert abs(scale["coverage"] - coverage) < critical(2) * scale["coverage_mcse"]
    assert abs(scale["width"] - 6 * np.sinh(margin)) < critical(2) * scale["width_mcse"]
    assert at_two["coverage"] == scale["coverage"]
    assert other["coverage"] is None


def test_efficiency_and_percentage_error_match_theory():
    results = relsim.run(
        study(sample_sizes=4, designs={"type": "rss", "m": 2, "r": 2}, estimators="kaplan_meier",
              times={"quantiles": 0.5}, replications=40_000)
    )  # fmt: skip
    simple, ranked = results.summary
    # At the median, the two ranks of a set survive with chances 1/4 and 3/4.
    assert abs(ranked["efficiency"] - 4 / 3) < critical(2) * ranked["efficiency_mcse"]
    assert simple["efficiency"] is None
    iape = stats.binom(4, 0.5).expect(lambda k: np.abs(k / 2 - 1))
    assert abs(simple["iape"] - iape) < critical(2) * simple["iape_mcse"]
