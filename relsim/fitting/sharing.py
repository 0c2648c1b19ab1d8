"""Fitting groups that have some parameters in common, such as one Weibull shape."""

from dataclasses import replace

from relsim.base.errors import KeyedError, under
from relsim.base.steps import in_steps
from relsim.base.text import match
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.estimators.status import Status
from relsim.fitting.estimated import completed
from relsim.fitting.inference import Inference
from relsim.fitting.joint import NoJointFit, joint_problem, shared_in
from relsim.fitting.pairs import unsuited
from relsim.fitting.parts import Parts, request_of
from relsim.fitting.reasons import Refusal, failed, reason_of
from relsim.fitting.records import Fit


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
    if status := problem.solve(estimator).status[0]:
        return [failed(blank, Status(status).reason) for blank in blanks]
    order = [part.name for part in problem.model.parts]
    fits = [
        completed(blank, Inference(setting, problem, estimator, order.index(str(name))))
        for (name, setting), blank in zip(parts.items(), blanks, strict=True)
    ]
    for fit in fits:
        for name in shared:
            fit.parameters[name].shared = True
    return fits
