"""Likelihood-ratio tests that groups have the same parameters.

The statistic is 2(ℓ₁ − ℓ₀). ℓ₁ is the greatest log-likelihood when each group has its own
parameters, and ℓ₀ the greatest when they share those under test. In large groups it is
chi-square, with a degree of freedom for each parameter saved (Wilks's theorem). That p-value is
far too small in small groups, so the parametric bootstrap under the null gives one if it can.
"""

from collections.abc import Sequence

import numpy as np

from relsim.base.table import finite
from relsim.distributions.model import Model
from relsim.estimators.likelihood import MLE, joint_log_likelihood
from relsim.estimators.problem import Problem
from relsim.fitting.joint import joint_problem, shared_in
from relsim.fitting.parts import Parts, request_of
from relsim.fitting.records import Fit, HomogeneityTest
from relsim.fitting.resamples import affordable
from relsim.intervals.analysis import MIN_USABLE, Analysis
from relsim.numerics.arrays import Array
from relsim.numerics.special import scipy_special


def homogeneity_tests(parts: Parts, models: list[Model], fits: list[Fit]) -> list[HomogeneityTest]:
    """For each family that fitted: are the groups alike, and may they share what was asked?"""
    fitted = dict.fromkeys(fit.distribution for fit in fits if not fit.failed)
    tests = []
    for model in (m for name in fitted for m in models if m.family.name == name):
        everything, asked = [p.name for p in model.free], shared_in(model, parts)
        is_partly_shared = bool(asked) and asked != everything
        # A group without failures determines nothing by itself, so what it shares stays shared.
        has_empty = any(setting.data.surviving.all() for setting in parts.values())
        tests.append(
            _test(parts, model, everything, asked if is_partly_shared and has_empty else ())
        )
        if is_partly_shared:
            tests.append(_test(parts, model, asked))
    return tests


def _test(
    parts: Parts, model: Model, shared: list[str], given: Sequence[str] = ()
) -> HomogeneityTest:
    """The parameters `given` are shared under the alternative too."""
    null, apart = (joint_problem(parts, model, MLE, names) for names in (shared, given))

    def statistic(problem: Problem) -> Array:
        free = Problem(apart.model, problem.plan, problem.block, problem.entropy, apart.pilot)
        greatest = sum(map(_log_likelihood, [free] if given else free.marginals))
        return np.maximum(2 * (greatest - _log_likelihood(problem)), 0)

    observed, degrees = statistic(null)[0], len(apart.model.free) - len(null.model.free)
    p = asymptotic = scipy_special().chdtrc(degrees, observed)
    resamples = 0
    count, _ = affordable(request_of(parts).bootstrap, model, null.plan, MLE)
    if count and np.isfinite(observed):
        drawn = Analysis(null, MLE, count).resamples.map(
            lambda fit, _: statistic(fit.problem)[None]
        )
        if (usable := int(np.isfinite(drawn).sum())) >= MIN_USABLE:
            p, resamples = (1 + np.sum(drawn >= observed)) / (1 + usable), usable
    return HomogeneityTest(
        distribution=model.family.name,
        shared=shared,
        alike=len(shared) == len(model.free),
        statistic=finite(observed),
        df=degrees,
        p=finite(p),
        p_chi2=finite(asymptotic),
        resamples=resamples,
    )


def _log_likelihood(problem: Problem) -> Array:
    """Its supremum. Without failures that is 0, as lives lengthen, though there is no estimate."""
    estimates = problem.solve(MLE)
    found = estimates.evaluate(problem.model, lambda fit: joint_log_likelihood(fit, problem.block))
    is_certain = (problem.block.failures == 0) & all(map(_can_outlast, problem.model.marginals))
    return np.select([estimates.ok, is_certain], [found, 0.0], np.nan)


def _can_outlast(model: Model) -> bool:
    """Whether the known values leave lives free to be longer than any test."""
    return not model.known or bool(model.units) or model.proportional_hazard is not None
