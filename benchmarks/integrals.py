"""Formulas that need an integral, and the moments of shifted families: n = 50, on one core."""

from collections.abc import Iterator
from typing import Any

from benchmarks.estimators import WEIBULL
from benchmarks.general import PAPER_SIZE, family, floors
from benchmarks.harness import Result, engine, seconds

_MAKEHAM = "1 - exp(-l*t - a/b*(exp(b*t) - 1))"
#: Each law's true values, its typed form, and its closed CDF. The last has no antiderivative
#: that the rules find, so it measures the panels.
TWINS: dict[str, tuple[dict[str, float], dict[str, str], str]] = {
    "Makeham hazard": ({"a": 0.5, "b": 1.5, "l": 0.5}, {"hazard": "l + a*exp(b*t)"}, _MAKEHAM),
    "Marshall-Olkin pdf": (
        {"a": 2, "b": 1.5, "l": 0.5},
        {"pdf": "a*l*b*t^(b - 1)*exp(-l*t^b)/(1 - (1 - a)*exp(-l*t^b))^2"},
        "(1 - exp(-l*t^b))/(1 - (1 - a)*exp(-l*t^b))",
    ),
    "power Lindley pdf": (
        {"a": 0.5, "b": 1.5},
        {"pdf": "a^2*b/(a + 1)*(1 + t^b)*t^(b - 1)*exp(-a*t^b)"},
        "1 - (1 + a*t^b/(a + 1))*exp(-a*t^b)",
    ),
    "inverse Gaussian pdf": (
        {"m": 2, "l": 3},
        {"pdf": "sqrt(l/(2*pi*t^3))*exp(-l*(t - m)^2/(2*m^2*t))"},
        "Phi(sqrt(l/t)*(t/m - 1)) + exp(2*l/m)*Phi(-sqrt(l/t)*(t/m + 1))",
    ),
}
METHODS = ("mle", "mps", "cdf_ls", "ad")
SHIFTED = {
    "weibull3": family("weibull3", shape=2.2, scale=2, location=1),
    "gamma3": family("gamma3", shape=3, scale=1, location=1),
}


def _study(form: dict[str, str], truth: dict[str, float], method: str) -> dict[str, Any]:
    formula = form | {"parameters": dict.fromkeys(truth, "positive")}
    return WEIBULL | {"distribution": formula, "parameters": truth, "estimators": method}


def integrated() -> Iterator[Result]:
    """Each time includes reading the formula, and so the search for its antiderivative."""
    for name, (truth, form, cdf) in TWINS.items():
        for method in METHODS:
            studies = (_study(each, truth, method) for each in (form, {"cdf": cdf}))
            typed, closed = seconds(*(engine(study, PAPER_SIZE) for study in studies), repeats=1)
            detail = f"{typed:.2f} s against {closed:.2f} s"
            yield Result(f"{name}, {method}: time over its cdf", typed / closed, detail, at_most=5)


def shifted() -> Iterator[Result]:
    for name, study in SHIFTED.items():
        for method in ("mle", "mom", "lmoments"):
            cost = floors(study | {"estimators": method}, PAPER_SIZE, pairs=3)
            yield Result(f"{name} {method}: floors", cost, "", at_most=3_000)
