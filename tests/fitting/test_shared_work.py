"""Work that a fit shares or skips must give what the plain route gives."""

import numpy as np
import pytest

import relsim
from relsim.base.steps import heard_by
from relsim.designs.samples import Samples
from relsim.distributions.model import Model
from relsim.distributions.registry import parse_family
from relsim.estimators.likelihood import MLE, log_likelihood
from relsim.estimators.problem import Problem
from relsim.fitting.data import LifeData
from relsim.fitting.goodness import statistics
from relsim.fitting.observed import design_of
from relsim.intervals.analysis import Analysis
from relsim.intervals.kind import Confidence
from relsim.intervals.likelihood import Calibrated, Likelihood, likelihood_bounds
from relsim.targets.curves import RELIABILITY, Hazard
from relsim.targets.lives import Mean, Quantile
from relsim.targets.parameters import OfParameter
from relsim.targets.target import NOWHERE

pytestmark = pytest.mark.usefixtures("quiet_numpy")
OPEN = np.inf


def lives(*rows, **more):
    """From rows of left, right and count."""
    return LifeData("test", *np.array(rows, dtype=float).T, **more)


FAILURES = [(t, t, 1) for t in (23, 33, 42, 99, 101, 151)]
FIELD = lives(*FAILURES, (15, OPEN, 900), (42, OPEN, 400), (120, OPEN, 200), (200, OPEN, 20))
DATA = {
    "field": FIELD,
    "a failure last": lives(*FAILURES, (15, OPEN, 30), (120, OPEN, 8)),
    "type I": lives(*FAILURES, (200, OPEN, 60)),
    "type II": lives(*FAILURES, (151, OPEN, 60)),
    "inspected": lives((0, 50, 3), (50, 100, 6), (100, 150, 9), (100, OPEN, 20), (150, OPEN, 40)),
    "seen once": lives((0, 50, 2), (50, OPEN, 18), (0, 150, 9), (150, OPEN, 11)),
    "late": lives(*FAILURES, (120, OPEN, 30), (120, OPEN, 9), entries=np.r_[[0.0] * 7, 20]),
}


def model_of(family):
    return Model.of(parse_family(family), {})


def analysis_of(data, family, resamples, merges_ties=True):
    problem = Problem.of(model_of(family), design_of(data), data.samples, (7,))
    return Analysis(problem, MLE, resamples, merges_ties)


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize(
    ("family", "values"), [("weibull", [1.5, 600.0]), ("weibull_limited", [0.1, 1.5, 90.0])]
)
def test_merged_resamples_are_the_same_samples(name, family, values):
    data, model = DATA[name], model_of(family)
    if family == "weibull_limited":
        values = [
            dict(zip(("p", "shape", "scale"), values, strict=True))[p.name] for p in model.free
        ]
    design, source = design_of(data), model.with_values(values).single
    plain, merged = (
        draw(source, np.random.default_rng(3), data.samples, np.zeros(40, dtype=int))
        for draw in (design.resample, design.merged_resample)
    )
    assert merged.rows < plain.rows or name == "type II"
    assert np.all(merged.units.sum(axis=0) == data.n)
    assert np.all(merged.log_times[1:] >= merged.log_times[:-1])
    assert np.allclose(
        log_likelihood(source, merged), log_likelihood(source, plain), equal_nan=True
    )
    for test, expected in statistics(source, plain, design).items():
        assert np.allclose(statistics(source, merged, design)[test], expected, equal_nan=True)


def test_batches_of_unequal_rows_are_joined():
    design, source = design_of(FIELD), model_of("weibull").with_values([1.5, 900.0]).single
    rng = np.random.default_rng(1)
    batches = [design.merged_resample(source, rng, FIELD.samples, np.zeros(n)) for n in (1, 30)]
    assert batches[0].rows != batches[1].rows
    apart = np.concatenate([log_likelihood(source, each) for each in batches])
    assert np.allclose(log_likelihood(source, Samples.joined(batches)), apart)


@pytest.mark.parametrize("family", ["weibull", "pareto"])
def test_merging_leaves_the_bounds_as_they_are(family):
    quantity = Quantile(p=(0.001, 0.01)).at(NOWHERE)
    plain, merged = (
        Calibrated().bounds(analysis_of(FIELD, family, 150, merges), quantity, Confidence(0.95))
        for merges in (False, True)
    )
    assert np.allclose(merged, plain, rtol=2e-3)


@pytest.mark.parametrize("family", ["weibull", "gamma", "lomax"])
def test_a_batch_of_quantities_has_the_bounds_of_each(family):
    analysis, confidence = analysis_of(DATA["type I"], family, 50), Confidence(0.9)
    times = np.log([[30.0], [100.0]])
    asked = [
        (Calibrated(), OfParameter(parameter=analysis.model.free[0]).at(NOWHERE)),
        (Likelihood(), RELIABILITY.at(times)),
        (Calibrated(), Hazard().at(times)),
        (Calibrated(), Quantile().at(NOWHERE)),
        (Likelihood(), Mean().at(NOWHERE)),
    ]
    together = likelihood_bounds(analysis, asked, confidence)
    for (kind, quantity), found in zip(asked, together, strict=True):
        alone = kind.bounds(analysis, quantity, confidence)
        assert np.allclose(found, alone, rtol=1e-4, equal_nan=True)


def test_the_root_deviance_of_a_pareto_scale_is_exact():
    """With E(u) = Σ max(ln t − u, 0) and d failures, r² = 2d·ln(E(ln scale)/E(ln first))."""
    analysis = analysis_of(FIELD, "pareto", 200)
    quantity = OfParameter(parameter=analysis.model.parameter("scale")).at(NOWHERE)
    centre, values = analysis.linked(quantity), analysis.estimates.inner_values

    def both(refits, members):
        rows = refits.problem.samples
        first = np.where(rows.events > 0, rows.log_times, np.inf).min(axis=0)
        at_truth, least = (
            (rows.units * np.maximum(rows.log_times - u, 0)).sum(axis=0) for u in (centre, first)
        )
        found = refits.profile.roots([quantity], centre[:, members], values[:, members])
        return np.vstack([found, np.sqrt(2 * rows.failures * np.log(at_truth / least))])

    found, exact = analysis.resamples.map(both)
    assert np.nanmax(np.abs(found - exact)) < 0.01


def test_a_limit_that_is_fitted_once_serves_both_families():
    times = [3.1, 4.0, 4.4, 5.2, 5.9, 6.3, 7.0]
    alone = [relsim.fit(times, name, bootstrap=50).fits[0] for name in ("exponential", "lomax")]
    assert alone[1]["limit"]["distribution"] == "exponential"
    stages = []
    with heard_by(stages.append):
        together = relsim.fit(times, "lomax,exponential", bootstrap=50).fits
    assert stages[-1] == "exponential (2 of 2)"
    for own, shared in zip(alone, together, strict=True):
        assert own | {"weight": None} == shared | {"weight": None}
