"""With several families, the answer allows for not knowing which is right."""

from pathlib import Path

import numpy as np
import pytest
from helpers import DENTAL, critical
from scipy import stats

import relsim
from relsim.fitting.publishing import from_results
from relsim.report.fit_document import fit_document

TRUTH = stats.weibull_min(1.5, scale=100)


def said(results):
    return " ".join(fit_document(from_results(results)).conclusion)


def test_weights_are_akaikes_within_each_method():
    fits = relsim.fit(DENTAL, "frechet,lognormal,lomax", method="mle,mps", bootstrap=0).fits
    for method in ("mle", "mps"):
        scores, weights = np.array(
            [(f["aicc"], f["weight"]) for f in fits if f["estimator"] == method]
        ).T
        np.testing.assert_allclose(weights, np.exp(-scores / 2) / np.exp(-scores / 2).sum())


def test_a_special_case_is_not_presented_as_settled():
    results = relsim.fit(TRUTH.ppf(np.arange(1, 11) / 11), "all", bootstrap=0)
    assert results.fits[0]["distribution"] == "rayleigh"
    assert said(results).startswith("Over the")
    assert "special case of Weibull, which fits about as well" in said(results)
    life = results.plausible["quantiles"][0]
    weibull = next(f for f in results.fits if f["distribution"] == "weibull")["quantiles"][0]
    assert life["lower"] <= weibull["lower"] < life["greatest"] < weibull["upper"] <= life["upper"]


def test_a_fitted_edge_rules_out_no_other_fit():
    results = relsim.fit([20, 20.5, 22, 29, *["30+"] * 46], "pareto,weibull", bootstrap=0)
    assert results.fits[0]["distribution"] == "pareto"
    assert results.plausible["distributions"] == ["pareto", "weibull"]
    assert "AICc does not apply to a fitted edge" in said(results)


def test_the_conclusion_of_one_family_has_b10_and_its_bound(cli):
    Path("d.csv").write_text("12\n30\n45\n50\n88\n")
    out = cli("fit", "d.csv", "--dist", "weibull", "--sided", "lower", "--quantiles", "0.01").out
    assert "95% pivotal lower bounds" in out
    assert "The B1 life is" in out
    assert "upper" not in out


@pytest.mark.slow
def test_the_four_tests_together_keep_their_level():
    rng, count = np.random.default_rng(1), 400
    fits = [
        relsim.fit(
            TRUTH.rvs(30, random_state=rng), "weibull", bootstrap=199, seed=i, intervals="wald"
        ).fits[0]
        for i in range(count)
    ]
    joint = np.array([fit["gof_p"] for fit in fits])
    least = np.array([min(test["p"] for test in fit["gof"].values()) for fit in fits])
    assert np.all(joint >= least - 1e-12)
    assert np.mean(least <= 0.05) > np.mean(joint <= 0.05)
    assert abs(np.mean(joint <= 0.05) - 0.05) < critical(1) * np.sqrt(0.0475 / count)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "stop"), [(10, 1.0), (50, 0.1)], ids=["ten values", "heavy censoring"]
)
def test_the_range_of_the_conclusion_covers_ninety_percent(n, stop):
    rng, count, covered = np.random.default_rng(1), 40, []
    while len(covered) < count:
        t = TRUTH.rvs(n, random_state=rng)
        failed = t <= TRUTH.ppf(stop)
        if failed.sum() >= 2:
            data = {"time": np.minimum(t, TRUTH.ppf(stop)), "status": failed.astype(int)}
            life = relsim.fit(data, "all", bootstrap=40).plausible["quantiles"][0]
            covered.append(life["lower"] <= TRUTH.ppf(0.1) <= (life["upper"] or np.inf))
    assert np.mean(covered) > 0.9 - critical(2) * np.sqrt(0.09 / count)
