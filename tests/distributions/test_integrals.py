"""Typed densities and hazards: antiderivatives and panels, against SciPy and closed CDFs."""

import numpy as np
import pytest
from scipy import integrate, stats

import relsim
from relsim.distributions.formulas.integrated import Integrated
from relsim.distributions.registry import parse_family
from relsim.numerics.jet import total, variables
from tests.helpers import columns, problem, solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

W = "exp(-l*t^b)"
DENSITY = f"l*b*t^(b - 1)*{W}"
TRUTH = {"a": 1.7, "b": 1.3, "l": 0.6}
#: A typed form with the same law's CDF.
TWINS = {
    "Makeham": ("hazard", "l + a*exp(b*t)", "1 - exp(-l*t - a/b*(exp(b*t) - 1))"),
    "modified Weibull": ("hazard", "a*(b + l*t)*t^(b - 1)*exp(l*t)", "1 - exp(-a*t^b*exp(l*t))"),
    "Hjorth": ("hazard", "a*t + b/(1 + l*t)", "1 - exp(-a*t^2/2 - b/l*ln(1 + l*t))"),
    "exponentiated": ("pdf", f"a*{DENSITY}*(1 - {W})^(a - 1)", f"(1 - {W})^a"),
    "Marshall-Olkin": (
        "pdf",
        f"a*{DENSITY}/(1 - (1 - a)*{W})^2",
        f"(1 - {W})/(1 - (1 - a)*{W})",
    ),
    "alpha power": ("pdf", f"ln(a)/(a - 1)*{DENSITY}*a^(1 - {W})", f"(a^(1 - {W}) - 1)/(a - 1)"),
    "Weibull-Lomax": (
        "pdf",
        "a*b*l*(1 + t)^(b*l - 1)*(1 - (1 + t)^(-l))^(b - 1)*exp(-a*((1 + t)^l - 1)^b)",
        "1 - exp(-a*((1 + t)^l - 1)^b)",
    ),
    "generalised gamma": ("pdf", f"b*l^a*t^(a*b - 1)*{W}/gamma(a)", "gammainc(a, l*t^b)"),
    "beta exponential": (
        "pdf",
        "l/beta(a, b)*exp(-b*l*t)*(1 - exp(-l*t))^(a - 1)",
        "betainc(a, b, 1 - exp(-l*t))",
    ),
}


def typed(form, text, names="abl", **keys):
    return {form: text, "parameters": dict.fromkeys(names, "positive")} | keys


@pytest.fixture(params=["closed", "panels"])
def route(request, monkeypatch):
    if request.param == "panels":
        monkeypatch.setattr(Integrated, "seek_closed_form", lambda *_: None)
    return request.param


@pytest.mark.parametrize("name", TWINS)
def test_both_tails_and_their_derivatives_are_those_of_the_cdf(name, route):
    form, text, cdf = TWINS[name]
    ours, twin = parse_family(typed(form, text)), parse_family(typed("cdf", cdf))
    assert (ours.cost == twin.cost) == (route == "closed")
    rng = np.random.default_rng(1)
    values = np.array([*TRUTH.values()])[:, None] * rng.uniform(0.7, 1.4, (3, 5))
    hazards = rng.exponential(size=(30, 5))
    hazards[:3] = [[1e-6], [14.0], [14.0]]  # far tails and a tie, out of order
    log_t = twin.log_quantile(hazards, tuple(values))
    found, wanted = (f.curve(log_t, tuple(variables(values))) for f in (ours, twin))
    for quantity in ("log_cdf", "log_reliability", "log_density"):
        mine, theirs = getattr(found, quantity), getattr(wanted, quantity)
        np.testing.assert_allclose(mine.value, theirs.value, rtol=1e-6, atol=1e-7)
        for order in ("gradient", "hessian"):
            got, expected = (getattr(total(each), order)(3) for each in (mine, theirs))
            np.testing.assert_allclose(got, expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("name", ["Makeham", "Marshall-Olkin"])
def test_a_seed_draws_the_samples_of_the_cdf_and_fits_them_alike(name):
    form, text, cdf = TWINS[name]
    ours, twin = (
        problem(law, 40, 8, known="b", theta=tuple(TRUTH.values()))
        for law in (typed(form, text), typed("cdf", cdf))
    )
    np.testing.assert_allclose(columns(ours), columns(twin), rtol=1e-9)
    for method in ("mle", "cdf_ls", "ad"):
        found, wanted = (solve(block, method).valid_values for block in (ours, twin))
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "hazard"),
    [
        ("a*t^(b - 1)*exp(l*t)", lambda t: 1.7 * t**0.3 * np.exp(0.6 * t)),
        ("a + b*abs(t - l)", lambda t: 1.7 + 1.3 * abs(t - 0.6)),
        ("a + b*sin(l*t^2)", lambda t: 1.7 + 1.3 * np.sin(0.6 * t**2)),
    ],
)
def test_a_hazard_without_an_antiderivative_is_summed_as_scipy_integrates_it(text, hazard):
    family = parse_family(typed("hazard", text))
    t = np.sort(np.random.default_rng(2).uniform(0.01, 2.5, 40))
    found = family.curve(np.log(t)[:, None], tuple(np.array([v]) for v in TRUTH.values()))
    wanted = [integrate.quad(hazard, 0, end, points=[min(0.6, end)])[0] for end in t]
    np.testing.assert_allclose(
        -found.log_reliability[:, 0], wanted, rtol=1e-5 if "abs" in text else 1e-7
    )


def test_no_panel_crosses_an_end_of_the_support(route):
    family = parse_family(typed("pdf", "a*t^(a - 1)/b^a", "ab", support=[0, "b"]))
    t, a, b = np.linspace(0.1, 3, 20)[:, None], np.array([0.5, 2.0]), np.array([1.0, 2.5])
    found = family.curve(np.log(t), (a, b)).cdf
    np.testing.assert_allclose(found, np.minimum(t / b, 1) ** a, rtol=1e-6)


def test_quadrature_takes_over_where_the_closed_form_divides_by_zero():
    family = parse_family({"hazard": "a*exp(b*t)", "parameters": {"a": "positive", "b": "real"}})
    t, values = np.array([[0.5], [2.0]]), np.array([[3.0, 3.0], [0.0, -1.0]])
    found = -family.curve(np.log(t), tuple(variables(values))).log_reliability
    np.testing.assert_allclose(found.value, np.hstack([3 * t, -3 * np.expm1(-t)]))
    np.testing.assert_allclose(found.first[1][:, 0], 1.5 * t[:, 0] ** 2)


def test_quadrature_takes_over_where_a_difference_has_no_digits():
    family = parse_family(typed("pdf", "0.3*a*exp(-a*t) + 0.7*b*exp(-b*t)", "ab"))
    t = np.array([1e-30, 1e-14, 1e-3])
    curve = family.curve(np.log(t), (1.0, 2.0))
    wanted = -0.3 * np.expm1(-t) - 0.7 * np.expm1(-2 * t)
    np.testing.assert_allclose(curve.cdf, wanted, rtol=1e-7)
    np.testing.assert_allclose(curve.log_reliability, np.log1p(-wanted), rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_a_closed_form_does_not_overflow_in_any_unit(scale):
    family = parse_family(typed("pdf", "b/a*(t/a)^(b - 1)*exp(-(t/a)^b)", "ab"))
    p = np.array([1e-12, 0.5, 0.999])
    t = stats.weibull_min.ppf(p, 200, scale=scale)
    np.testing.assert_allclose(family.curve(np.log(t), (scale, 200.0)).cdf, p, rtol=1e-9)


def test_a_wrong_antiderivative_is_not_adopted(monkeypatch):
    monkeypatch.setattr("relsim.distributions.formulas.closed.antiderivative", lambda f, t: f * t)
    family = parse_family(typed("hazard", "a*t", "a"))
    assert family.curve(np.log([3.0]), (2.0,)).log_reliability == pytest.approx([-9])


@pytest.mark.parametrize(
    "text", ["((((1 + t)^99 + a)^99 + 2)^99 + t)^99", "(a + t + t^2 + exp(t) + ln(1 + t))^4*t^t"]
)
def test_the_rules_give_up_on_what_would_multiply_out(text):
    assert parse_family(typed("hazard", text, "a")).cost > 1


def test_a_density_that_integrates_to_one_at_some_values_only_is_refused_at_the_others():
    study = {"distribution": typed("pdf", "exp(-a*t)", "a"), "sample_sizes": 10}
    study |= {"estimators": "mle", "replications": 5}
    with pytest.raises(relsim.InputError, match=r"integrates to 0\.5, not 1"):
        relsim.run(study | {"parameters": {"a": 2}}, workers=1)
