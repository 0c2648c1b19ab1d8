"""The answer that a fit gives at a glance."""

from collections.abc import Iterable
from typing import TypeVar

from relsim.base.text import join, quote
from relsim.distributions.registry import FAMILIES, title_of
from relsim.fitting.posterior_findings import OfPosterior
from relsim.fitting.records import (
    ZERO_FAILURE,
    Bounded,
    Comparison,
    Fit,
    FitStatus,
    HomogeneityTest,
    Plausible,
    Range,
    Result,
    SeriesSystem,
    Statistic,
)
from relsim.report.advice import Contest
from relsim.report.digits import digits_for, short

TEST_TITLES = {
    Statistic.KS: "Kolmogorov-Smirnov",
    Statistic.AD: "Anderson-Darling",
    Statistic.CVM: "Cramér-von Mises",
    Statistic.CHI2: "chi-square",
}
_TEST_LEVEL = 0.05
# AICc differences below this are little evidence.
_CLOSE_AICC = 2

R = TypeVar("R", bound=Result)


def model_title(result: Result) -> str:
    return f"{title_of(result.distribution)} by {result.estimator}"


def fit_title(fit: Fit | SeriesSystem) -> str:
    return model_title(fit) + ("" if fit.group is None else f" for {quote(fit.group)}")


def life_name(p: float) -> str:
    return "median life" if p == 0.5 else f"B{100 * p:g} life"


def conclusion(results: Comparison, usable: list[Fit]) -> list[str]:
    if not usable:
        return ["No estimate exists for these data.", *_doubts(results)]
    best = usable[0]
    if results.groups:
        lines = _of_parts(results, best)
    elif results.plausible:
        lines = _over_families(results, results.plausible, usable)
    else:
        lines = [_estimates(best), *_life(best, results)]
    lines += _of_prior(same_model(usable, best))
    if not results.groups and (verdict := test_verdict(best)):
        lines.append(verdict if not results.plausible else f"{fit_title(best)}: {verdict}")
    if (advice := results.recommendation) and advice.summary:
        lines.append(f"For data like these, {_recommended(Contest(advice.summary))}")
    return lines + _doubts(results)


def _of_prior(fits: list[Fit]) -> list[str]:
    """That the prior decides the answer is part of the answer."""
    codes = (OfPosterior.PLATEAU, OfPosterior.PULLED, OfPosterior.ROUGH)
    return list(dict.fromkeys(str(n) for fit in fits for n in fit.warnings if n.code in codes))


def _doubts(results: Comparison) -> list[str]:
    return [f"Check the reading. {doubt}" for doubt in results.data.doubts]


def same_model(results: Iterable[R] | None, best: Result) -> list[R]:
    """The groups or modes of one family and method."""
    return [each for each in results or () if each.family_and_method == best.family_and_method]


def _of_parts(results: Comparison, best: Fit) -> list[str]:
    lines, own = [], same_model(results.fits, best)
    if len(own) < len(results.fits):
        lines.append(f"{model_title(best)} comes first, by its total AICc.")
    for fit in own:
        if fit.failed:
            lines.append(f"{fit_title(fit)} has no estimate.")
            continue
        rejection = [test_verdict(fit)] if _is_rejected(fit) else []
        lines.append(" ".join([_estimates(fit), *_life(fit, results), *rejection]))
    for system in same_model(results.series, best):
        lines += _life(system, results, opening="With all modes in series, the")
    tests = (t for t in results.likeness or () if t.distribution == best.distribution)
    lines += [_homogeneity(test, test.p) for test in tests if test.p is not None]
    for row in same_model(results.stress_strength, best):
        lines.append(
            f"The chance that the strength {quote(row.strength)} withstands the stress "
            f"{quote(row.stress)} is {_estimate(row.chance)}"
            f"{_bounds(row.chance, results.level, row.sided)}."
        )
    return lines


def _homogeneity(test: HomogeneityTest, p: float) -> str:
    is_least_possible = test.resamples and p < 1.5 / (1 + test.resamples)
    relation = "is at most" if is_least_possible else "="
    figures = f"likelihood ratio {short(test.statistic, 4)}, p {relation} {short(p, 2)}"
    if test.alike and p <= _TEST_LEVEL:
        return f"The groups differ ({figures})."
    if test.alike:
        return f"The data do not show that the groups differ ({figures})."
    stand = "reject" if p <= _TEST_LEVEL else "allow"
    return f"The data {stand} a common {join(test.shared)} ({figures})."


def _has_bounds_only(fit: Fit | SeriesSystem) -> bool:
    """No unit failed, and the fit makes that certain, so any longer life would do as well."""
    return isinstance(fit, Fit) and fit.status is FitStatus.BOUNDARY and fit.criteria.loglik == 0


def _estimates(fit: Fit) -> str:
    if fit.quantities.intervals == ZERO_FAILURE:
        name, row = next(pair for pair in fit.parameters.items() if not pair[1].known)
        side, end = ("least", row.lower) if row.lower else ("most", row.upper)
        return f"{fit_title(fit)}: with no failures, {name} is at {side} {short(end, 4)}."
    values = join(
        f"{name} {_estimate(p)}" + " (a posterior median)" * p.posterior_median
        for name, p in fit.effective_parameters.items()
        if p.estimate is not None and not p.known
    )
    if _has_bounds_only(fit):
        return f"{fit_title(fit)} has no failures" + (f", and shares {values}." if values else ".")
    if fit.limit:
        limit = title_of(fit.limit.distribution)
        return f"{fit_title(fit)} lies on an edge, where it is {limit} with {values}."
    if fit.status is FitStatus.BOUNDARY:
        return f"{fit_title(fit)} lies on an edge, with {values or 'no finite parameter'}."
    return f"{fit_title(fit)} gives {values or 'R(t) alone'}."


def _estimate(row: Bounded) -> str:
    return short(row.estimate, digits_for(row.estimate, row.lower, row.upper))


def _bounds(row: Bounded, level: float, sided: str) -> str:
    digits = digits_for(row.estimate, row.lower, row.upper)
    lower, upper = short(row.lower, digits), short(row.upper, digits)
    if row.lower is None and row.upper is None:
        return ""
    if sided != "two":
        return f" ({100 * level:g}% {sided} bound {lower if sided == 'lower' else upper})"
    return f" ({100 * level:g}% bounds {lower} to {'infinity' if row.upper is None else upper})"


def _life(fit: Fit | SeriesSystem, results: Comparison, opening: str = "The") -> list[str]:
    """The first B-life that was asked for."""
    if not fit.quantities.quantiles:
        return []
    row, unit = fit.quantities.quantiles[0], f" {results.data.unit or ''}".rstrip()
    name, sided = life_name(row.p), fit.sided
    if _has_bounds_only(fit) and row.lower:
        level = 100 * (results.level if sided != "two" else (1 + results.level) / 2)
        least = short(row.lower, 4) + unit
        return [f"{opening} {name} is at least {least}, with {level:g}% confidence."]
    value = _estimate(row) + unit + ", as a posterior median" * row.posterior_median
    if row.estimate is None:
        has_likelihood = isinstance(fit, Fit) and fit.criteria.loglik is not None
        value = "infinite" if has_likelihood and not _has_bounds_only(fit) else "not estimated"
    return [f"{opening} {name} is {value}{_bounds(row, results.level, sided)}."]


def _over_families(results: Comparison, found: Plausible, usable: list[Fit]) -> list[str]:
    best, names = usable[0], [title_of(name) for name in found.distributions]
    if len(names) == 1:
        return [
            f"The data rule out every family here but {names[0]}.",
            _estimates(best),
            *_life(best, results),
        ]

    def spread(row: Range) -> str:
        ends = ("infinite" if end is None else short(end) for end in (row.least, row.greatest))
        widest = Bounded(None, row.lower, row.upper)
        return " to ".join(ends) + _bounds(widest, results.level, best.sided)

    life, middle = found.quantiles[0], found.reliability[len(found.reliability) // 2]
    lines = [
        f"Over the {len(names)} fits that the data do not rule out, the {life_name(life.p)} is "
        f"{spread(life)}, and R({short(middle.t, 6)}) is {spread(middle)}.",
        f"Those are {join(names)}.",
    ]
    return [*lines, _standing(best, [f for f in usable[1:] if f.estimator == best.estimator])]


def _standing(best: Fit, others: list[Fit]) -> str:
    """How far the first fit's lead can be trusted."""
    title = title_of(best.distribution)
    lead = f"{title[0].upper()}{title[1:]} has the lowest AICc (weight {best.weight:.2f})"
    if best.fitted_edge:
        return f"{lead}, but AICc does not apply to a fitted edge of the support, and flatters it."
    family = FAMILIES.get(best.distribution) if not best.formula else None
    for fit in others:
        is_parent = family and fit.distribution in family.special_case_of
        # A parent fits at least as well, and lost by no more than its penalty.
        if is_parent and fit.criteria.loglik is not None:
            return (
                f"{lead}, but it is a special case of {title_of(fit.distribution)}, which fits "
                "about as well. Its own bounds take that case for granted, so they are too narrow."
            )
    least = best.criteria.aicc
    close = [
        title_of(fit.distribution)
        for fit in others
        if least is not None
        and (aicc := fit.criteria.aicc) is not None
        and aicc < least + _CLOSE_AICC
    ]
    return f"{lead}, but the data hardly tell it from {join(close, 'or')}." if close else f"{lead}."


def _p_values(fit: Fit) -> dict[str, float]:
    return {TEST_TITLES[name]: test.p for name, test in fit.gof.items() if test.p}


def _joint_p(fit: Fit) -> float:
    """Results of release 0.1.0 have no joint p-value, and get Bonferroni's bound."""
    each = _p_values(fit).values()
    return fit.gof_p or min(1, len(each) * min(each))


def _is_rejected(fit: Fit) -> bool:
    return bool(_p_values(fit)) and _joint_p(fit) <= _TEST_LEVEL


def test_verdict(fit: Fit) -> str:
    if not (p_values := _p_values(fit)):
        return ""
    joint = _joint_p(fit)
    single = [name for name, p in p_values.items() if p <= _TEST_LEVEL]
    allowing = f", allowing for there being {len(p_values)} tests" if len(p_values) > 1 else ""
    if _is_rejected(fit):
        return f"The fit is rejected at the 5% level by {join(single)} (p = {joint:.3f}{allowing})."
    if single:
        return (
            f"The tests do not reject the fit at the 5% level (p = {joint:.3f}{allowing}), though "
            f"{join(single)} alone would."
        )
    return "No test rejects the fit at the 5% level, which does not prove it right."


def _recommended(contest: Contest) -> str:
    if not contest.best or contest.barred_rivals:
        return contest.explanation()
    return f"the best estimator of R(t) is {contest.best['estimator']}{contest.close_calls()}."
