"""Fitting groups that have some parameters in common, such as one Weibull shape."""

from dataclasses import replace

from relsim.base.errors import KeyedError, under
from relsim.base.steps import in_steps
from relsim.base.text import match
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.estimators.likelihood import log_likelihood
from relsim.fitting.bounds import bound_warnings
from relsim.fitting.diagnosis import Doubt
from relsim.fitting.estimated import completed
from relsim.fitting.goodness import untested
from relsim.fitting.inference import Inference
from relsim.fitting.joint import NoJointFit, joint_problem, shared_in
from relsim.fitting.no_failures import NoFailures
from relsim.fitting.pairs import unsuited
from relsim.fitting.parts import Parts, request_of
from relsim.fitting.reasons import Refusal, failed, reason_of, why_failed
from relsim.fitting.records import Fit, FitStatus, MeanLife
from relsim.intervals.likelihood import Likelihood
from relsim.search.optimum import Fate
from relsim.search.winner import AS_GOOD
from relsim.targets.lives import Mean
from relsim.targets.target import NOWHERE


def fit_sharing(parts: Parts, models: list[Model], methods: dict[str, Estimator]) -> list[Fit]:
    """For each family and method, a record of each group from one fit of them all."""
    request = request_of(parts)
    estimated = dict.fromkeys(p.name for model in models for p in model.free)
    with under("shared"):
        for name in request.shared:
            match(name, estimated, "estimated parameter")
    fits: list[Fit] = []
    refusals = []
    for model in in_steps(models, lambda model: model.family.title):
        for label, estimator in methods.items():
            blanks = [replace(Fit.blank(model, label, request.sided), group=n) for n in parts]
            try:
                fits += _fit_together(parts, model, estimator, blanks)
            except KeyedError as error:
                refusals.append(reason_of(error))
                fits += [failed(blank, reason_of(error)) for blank in blanks]
    if len(refusals) == len(models) * len(methods):
        raise Refusal(refusals[0], "shared")
    return fits


def _fit_together(parts: Parts, model: Model, estimator: Estimator, blanks: list[Fit]) -> list[Fit]:
    if not (shared := shared_in(model, parts)):
        asked = request_of(parts).shared
        raise Refusal(NoJointFit.NOTHING_TO_SHARE(family=model.family.title, names=asked))
    problem = joint_problem(parts, model, estimator, shared)
    if reason := unsuited(estimator, problem.model, problem.plan):
        raise Refusal(reason)
    if not problem.solve(estimator).ok[0]:
        return [failed(blank, why_failed(problem, estimator)) for blank in blanks]
    order = [part.name for part in problem.model.parts]
    inferences = [
        Inference(setting, problem, estimator, order.index(str(name)))
        for name, setting in parts.items()
    ]
    is_outlasting = list(map(_outlasts_test, inferences))
    fits = []
    for blank, inference, outlasts in zip(blanks, inferences, is_outlasting, strict=True):
        fit = _bounds_only(blank, inference, shared) if outlasts else completed(blank, inference)
        if any(is_outlasting) and not outlasts and not _has_own_edge(inference):
            fit.status = FitStatus.OK
        for name in shared:
            fit.parameters[name].shared = True
        fits.append(fit)
    return fits


def _outlasts_test(inference: Inference) -> bool:
    """Whether a group has no failures, and its own parameters make that certain at the optimum.

    Any longer life then fits as well.
    """
    model, data = inference.problem.model, inference.setting.data
    has_own = any(len(model.users[i]) == 1 for i in model.rows[inference.sample])
    if not (has_own and data.surviving.all() and inference.estimates.optimum and inference.fitted):
        return False
    return bool(log_likelihood(inference.fitted, data.samples)[0] > -AS_GOOD)


def _has_own_edge(inference: Inference) -> bool:
    found, rows = inference.estimates.optimum, inference.problem.model.rows[inference.sample]
    return bool(found and (found.fates[rows] >= Fate.AT_END).any())


def _bounds_only(blank: Fit, inference: Inference, shared: list[str]) -> Fit:
    """No resample of such a group has a failure, so only the profile likelihood bounds it."""
    problem = inference.problem
    reason = Likelihood().why_not(problem.model, problem.plan, inference.estimator)
    kind = inference.kind = None if reason else Likelihood()
    if kind:
        confidence = inference.setting.request.confidence
        inference.warn(*bound_warnings(inference.analysis, kind, confidence))
    fit = completed(blank, inference)
    quantities = fit.quantities
    if quantities.mean.infinite:  # such a record has no bounds
        quantities.mean = MeanLife.of(inference.table(Mean().at(NOWHERE), kind)[0])
    own = [p for name, p in fit.parameters.items() if not (p.known or name in shared)]
    for row in (*own, *quantities.quantiles, quantities.mean):
        row.estimate = None
    fit.status, fit.criteria.loglik = FitStatus.BOUNDARY, 0.0
    fit.gof, fit.gof_p = untested(NoFailures.NOTHING_TO_TEST()), None
    lacking = [NoFailures.NO_BOUNDS(reason=reason)] if reason else []
    kept = [note for note in fit.warnings if note.code is not Doubt.EXTRAPOLATED]
    fit.warnings = [NoFailures.BOUNDS_ONLY(names=shared), *lacking, *kept]
    return fit
