from contextlib import suppress

import numpy as np
import pytest
from helpers import DENTAL, FORMULA_WEIBULL, columns, problem, solve, study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import relsim
from relsim.distributions.distribution import Distribution
from relsim.distributions.registry import parse_family
from relsim.estimators.problem import Problem

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def formula(cdf, **domains):
    return {"cdf": cdf, "parameters": domains or {"a": "positive"}}


P = "positive"
KNOWN_LAWS = {
    "exponentiated Weibull": (
        formula("(1 - exp(-(t/s)**k))^p", k=P, s=P, p=P),
        (1.5, 2, 3),
        stats.exponweib(3, 1.5, scale=2),
    ),
    "keywords as names": (
        formula("1 - (1 + (lambda*t)^gamma)^(-beta)", **{"lambda": P, "gamma": P, "beta": P}),
        (0.5, 3, 2),
        stats.burr12(3, 2, scale=2),
    ),
    "Gompertz": (
        formula("1-exp(-c*(exp(t/s)-1))", c=P, s=P),
        (0.3, 2),
        stats.gompertz(0.3, scale=2),
    ),
    "lognormal": (
        formula("Phi((ln(t)-m)/s)", m="real", s=P),
        (-3, 0.5),
        stats.lognorm(0.5, scale=np.exp(-3)),
    ),
    "half-normal": (formula("erf(t/(a*sqrt(2)))"), (3,), stats.halfnorm(scale=3)),
    "half-Cauchy": (formula("2/pi*atan(t/a)"), (3,), stats.halfcauchy(scale=3)),
    "half-logistic": (formula("(1-e^(-t/a))/(1+e^(-t/a))"), (3,), stats.halflogistic(scale=3)),
    "Erlang": (formula("1 - (1 + a*t)*exp(-a*t)"), (0.01,), stats.gamma(2, scale=100)),
    "Birnbaum-Saunders": (
        formula("Phi((sqrt(t/b) - sqrt(b/t))/a)", a=P, b=P),
        (0.5, 40),
        stats.fatiguelife(0.5, scale=40),
    ),
    "Erlang of order 3": (formula("1 - (1 + a*t + (a*t)^2/2)*exp(-a*t)"), (1,), stats.gamma(3)),
    "bounded": (formula("1 - (1 - t)^a") | {"support": [0, 1]}, (2.5,), stats.beta(1, 2.5)),
    "shifted": (
        formula("1-exp(-((t-g)/b)^a)", a=P, b=P, g="real") | {"support": ["g", "inf"]},
        (3, 3, 1),
        stats.weibull_min(3, 1, 3),
    ),
    "Dagum": (formula("(1+(t/s)^-c)^-d", c=P, d=P, s=P), (4, 0.7, 9), stats.burr(4, 0.7, scale=9)),
}


@pytest.mark.parametrize("name", KNOWN_LAWS)
def test_density_sampler_and_mle_are_derived_from_the_cdf(name):
    given, theta, reference = KNOWN_LAWS[name]
    family, p = parse_family(given), np.array([1e-5, 0.1, 0.5, 0.9, 0.9999])
    family.check(theta)
    log_t = family.log_quantile(-np.log1p(-p), theta)
    np.testing.assert_allclose(np.exp(log_t), reference.ppf(p), rtol=1e-7)
    density = family.curve(log_t, theta).log_density
    np.testing.assert_allclose(density, reference.logpdf(np.exp(log_t)), atol=1e-7)
    block = problem(given, 400, 20, theta=theta)
    fitted = solve(block, "mle")
    assert fitted.ok.all()
    reached = block.model.with_values(fitted.values).single.at(block.samples.log_times).log_density
    assert np.all(reached.sum(axis=0) >= reference.logpdf(columns(block)).sum(axis=1))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("shape", [0.3, 2.5, 20])
@pytest.mark.parametrize("text", ["(t/b)^a", "(b*t)^a", "b*t^a"])
def test_starts_come_from_the_data_whatever_the_units(text, shape, unit):
    built_in = problem("weibull", 30, 50, theta=(shape, unit))
    model = problem(formula(f"1-exp(-{text})", a=P, b=P), 2, 1, theta=(1, 1)).model
    fitted = solve(Problem.of(model, built_in.design, built_in.samples, (1,)), "mle")
    assert fitted.ok.all()
    assert not fitted.on_edge.any()
    np.testing.assert_allclose(fitted.values[0], solve(built_in, "mle").values[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("cdf", "theta"),
    [("1-exp(-a/b*(exp(b*t)-1))", (1e5, 1e6)), ("1-exp(-a*t-b*t^2/2)", (5e8, 1e18))],
)
def test_a_parameter_is_not_stranded_where_it_has_no_effect(cdf, theta):
    assert solve(problem(formula(cdf, a=P, b=P), 150, 200, theta=theta), "mle").ok.mean() > 0.97


def test_the_start_of_a_support_is_found_whether_or_not_it_is_declared():
    law = formula("1-exp(-((t-g)/b)^a)", a=P, b=P, g=P)
    declared = study(parameters={"a": 3, "b": 3, "g": 1}, estimators="mps", replications=100)
    bounded = relsim.run(
        declared | {"distribution": law | {"support": ["g", "inf"]}, "times": [0.5, 2]}
    )
    assert bounded.reliability[0]["truth"] == 1
    assert bounded.summary[0]["imse"] > 0
    assert relsim.run(bounded.study) == bounded
    bare = relsim.run(declared | {"distribution": law, "times": [0.5, 2]})
    assert bare.summary[0] == pytest.approx(bounded.summary[0])
    with pytest.raises(relsim.InputError, match="not 1, where the support ends"):
        relsim.run(declared | {"distribution": law | {"support": ["g", 3]}})


@pytest.mark.parametrize(("power", "depth"), [(100, 3), (2, 17)])
def test_nested_powers_are_not_multiplied_out(power, depth):
    inner = "(" * depth + "t" + f"+t)^{power}" * depth
    assert parse_family(formula(f"1-exp(-a*{inner})")).curve(-9.0, (1.0,)).reliability > 0.99


def test_a_weibull_formula_gives_the_built_in_results():
    everywhere = ["mle", "bayes"]
    for designs, methods in [
        ([{"type": "srs", "n": 20}], ["mom", "lmoments", "cdf_ls", "ad", "mps", "percentile"]),
        (
            [
                {"type": "rss", "m": 3, "r": 5, "rho": 0.8},
                {"type": "type1", "n": 30, "quantile": 0.7},
            ],
            [],
        ),
    ]:
        changes = {"sample_sizes": None, "designs": designs, "estimators": everywhere + methods}
        changes |= {"replications": 100, "intervals": True}
        built_in = relsim.run(study(**changes))
        declared = relsim.run(study(**changes, distribution=FORMULA_WEIBULL))
        for ours, theirs in zip(declared.reliability, built_in.reliability, strict=True):
            rel = 2e-3 if ours["estimator"] == "bayes" else 1e-5  # its grids are laid differently
            for column in (
                "t",
                "mean",
                "mse",
                *("coverage", "width") * (ours["estimator"] == "mle"),
            ):
                assert ours[column] == pytest.approx(theirs[column], rel=rel), ours


def test_a_formula_file_fits_data(tmp_path):
    path = tmp_path / "law.yaml"
    path.write_text("cdf: exp(-(scale/t)^shape)\nparameters: {shape: positive, scale: positive}\n")
    ours, theirs = (
        relsim.fit(DENTAL, dist, bootstrap=50, intervals="likelihood").fits[0]
        for dist in (path, "frechet")
    )
    assert ours["parameters"]["shape"] == pytest.approx(theirs["parameters"]["shape"], rel=1e-5)
    assert ours["quantiles"][0] == pytest.approx(theirs["quantiles"][0], rel=1e-5)
    assert ours["mean"]["infinite"]


@pytest.mark.parametrize(
    ("cdf", "cause"),
    [
        ("exp(-a*t)", "swapped"),
        ("1.5*(1 - exp(-a*t))*Phi(t)", "exceeds 1"),
        ("(1 - exp(-a*t))*Phi(t) - 0.1*exp(-t)", "is negative"),
        ("0.5*(1 - exp(-a*t))", "rises only to 0.5"),
        ("1 - 0.5*exp(-a*t)", "starts at 0.5"),
        ("(1 - exp(-a*t))*(1 - sin(5*t)^2*exp(-t/9))", "decreases"),
        ("1 - exp(-t)", "does not depend on a"),
        ("1 - exp(-a*x*t)", "both t and x"),
        ("1 - epx(-a*t)", "did you mean 'exp'"),
        ("1 - exp(-a 2)", "at character 12"),
        ("1 - exp(-a*t", "the end of the formula"),
        ("__import__('os').getcwd()", "unknown function"),
        ("t.real*a", "unknown name"),
        ("a*t*9^9^9", "exponent may be at most"),
        ("a*t*exp(exp(99))", "beyond 1e±100"),
        ("a*t*1e99", "constant may be at most"),
        ("a*t/0", "divides by zero"),
        ("a*t*sqrt(-1)", "not real"),
        ("(" * 30 + "a*t" + ")" * 30, "nests deeper"),
        ("a*t" + "+t" * 300, "at most 500 characters"),
    ],
)
def test_a_bad_formula_is_refused_saying_how(cdf, cause):
    with pytest.raises(relsim.InputError, match=cause):
        relsim.run(study(distribution=formula(cdf), parameters={"a": 2}, estimators="mle"))


EXPRESSIONS = st.recursive(
    st.sampled_from(["t", "a", "1", "2", "0", "0.5", "100", "pi"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["exp", "log", "sqrt", "-", "tan", "Phi", "asin"]),
            inner,
        )
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(EXPRESSIONS | EXPRESSIONS.map("1-exp(-a*t*{})".format) | st.text(max_size=20))
def test_any_text_is_a_distribution_or_a_clear_error(text):
    with suppress(relsim.InputError):
        family = parse_family(formula(text))
        family.check((2.0,))
        middle = np.mean(Distribution(family, (2.0,)).mass_range)
        median = family.log_quantile(-np.log1p([-middle]), (2.0,))
        assert family.curve(median, (2.0,)).cdf == pytest.approx(middle, abs=1e-3)
