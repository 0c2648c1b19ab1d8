"""One suite for every family: it matches SciPy, and each shortcut equals the general route."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import SCIPY, TRUTHS, problem, solve
from hypothesis import given
from hypothesis import strategies as st

from relsim.distributions.family import Family
from relsim.distributions.registry import FAMILIES, parse_family
from relsim.estimators.likelihood import MLE
from relsim.numerics.jet import variables
from relsim.search.best import search
from relsim.search.pilot import Pilot

pytestmark = pytest.mark.usefixtures("quiet_numpy")

HAZARDS = np.array([1e-6, 0.01, 0.7, 3.0, 15.0])
KNOWN_SUBSETS = [
    (name, known)
    for name, family in FAMILIES.items()
    for size in range(len(family.names))
    for known in itertools.combinations(family.names, size)
]


def test_every_family_is_in_these_tests():
    assert set(FAMILIES) == set(TRUTHS) == set(SCIPY)


@pytest.mark.parametrize("name", FAMILIES)
@given(factors=st.lists(st.floats(0.2, 5), min_size=3, max_size=3))
def test_curve_and_quantile_match_scipy(name, factors):
    family = FAMILIES[name]
    theta = tuple(np.multiply(TRUTHS[name], factors[: len(family.names)]))
    log_t, reference = family.log_quantile(HAZARDS, theta), SCIPY[name](*theta)
    curve, t = family.curve(log_t, theta), np.exp(log_t)
    np.testing.assert_allclose(-curve.log_reliability, HAZARDS, rtol=1e-7)
    np.testing.assert_allclose(curve.reliability, reference.sf(t), rtol=1e-7)
    np.testing.assert_allclose(curve.cdf, reference.cdf(t), rtol=1e-7)
    np.testing.assert_allclose(curve.log_density, reference.logpdf(t), atol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_moments_match_scipy_and_the_general_route(name):
    family, theta = FAMILIES[name], TRUTHS[name]
    for order in (1, 2):
        exact = np.log(SCIPY[name](*theta).moment(order))
        assert family.log_moment(order, theta) == pytest.approx(exact, abs=1e-9)
        assert Family.log_moment(family, order, theta) == pytest.approx(exact, abs=1e-7)
    if np.isfinite(index := family.tail_index(theta)):
        assert Family.tail_index(family, theta) == pytest.approx(index, rel=1e-4)
        assert family.log_moment(int(np.ceil(index)), theta) == np.inf


@pytest.mark.parametrize("name", FAMILIES)
def test_quantile_and_its_derivatives_equal_the_general_route(name):
    family, hazards = FAMILIES[name], HAZARDS[1:, None]
    theta, k = tuple(variables(np.array(TRUTHS[name])[:, None])), len(family.names)
    own, general = family.log_quantile(hazards, theta), Family.log_quantile(family, hazards, theta)
    np.testing.assert_allclose(own.value, general.value, atol=1e-9)
    np.testing.assert_allclose(own.gradient(k), general.gradient(k), atol=1e-6)
    np.testing.assert_allclose(own.hessian(k), general.hessian(k), atol=1e-5)


@pytest.mark.parametrize(("name", "known"), KNOWN_SUBSETS)
def test_declared_structure_is_true(name, known):
    family, theta = FAMILIES[name], TRUTHS[name]
    model, log_t = problem(name, 5, 1, known).model, family.log_quantile(HAZARDS, theta)
    if line := model.line:
        location, slope = line.from_theta(theta)
        np.testing.assert_allclose(line.ordinate(HAZARDS), slope * (log_t - location), atol=1e-8)
        np.testing.assert_allclose(line.to_theta(location, slope), theta)
        assert [line.location, line.slope].count(None) == len(model.free)
    if hazard := model.proportional_hazard:
        np.testing.assert_allclose(hazard.to_theta(HAZARDS[2] / hazard.baseline(log_t)[2]), theta)
        assert np.ptp(np.log(HAZARDS / hazard.baseline(log_t))) < 1e-8
    assert np.isfinite(log_t).all()


@pytest.mark.parametrize(("name", "known"), KNOWN_SUBSETS)
@pytest.mark.parametrize("design", [30, {"type": "random", "n": 40, "fraction": 0.3}])
def test_likelihood_shortcuts_equal_the_general_route(name, known, design):
    block = problem(name, design, 40, known)
    criterion = replace(MLE.criterion, shortcut=lambda *_: None)
    quick, general = solve(block, "mle"), search(criterion, block.model, block.block, Pilot())
    assert quick.ok.any()
    assert general.exists[quick.ok].all()
    expected = general.values[:, quick.ok]
    np.testing.assert_allclose(quick.values[:, quick.ok], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("typed", "name"),
    [("Fréchet", "frechet"), ("Burr-XII", "burr12"), ("INVERSE WEIBULL", "frechet"),
     ("Log-Logistic", "loglogistic"), ("burr", "burr12")],
)  # fmt: skip
def test_names_match_whatever_their_case_accents_or_hyphens(typed, name):
    assert parse_family(typed).name == name
