"""Why a fit has no estimate, and how a reason travels to the record of that fit."""

from dataclasses import replace

from relsim.base.errors import KeyedError
from relsim.base.notes import Code, Note
from relsim.estimators.bayesian.bayes import Bayes
from relsim.estimators.estimator import Estimator
from relsim.estimators.problem import Problem
from relsim.estimators.status import Failure, Status
from relsim.fitting.records import Fit


class Relayed(Code):
    """Notes whose fact is a message made elsewhere."""

    VERBATIM = "{message}"
    NO_ESTIMATE = "No estimate: {reason}."


def verbatim(message: str) -> Note:
    """A note of what an error said, or of what stored results hold."""
    return Relayed.VERBATIM(message=message)


class Refusal(KeyedError):
    """An error that keeps its reason as a note, in case it ends only one fit of several."""

    def __init__(self, reason: Note, *path: str) -> None:
        super().__init__(str(reason), *path)
        self.reason = reason


def reason_of(error: KeyedError) -> Note:
    return error.reason if isinstance(error, Refusal) else verbatim(error.problem)


def why_failed(problem: Problem, estimator: Estimator) -> Note:
    """Of a problem of one replication. An improper posterior is traced to its priors."""
    status, model = Status(problem.solve(estimator).status[0]), problem.model
    if status is Status.IMPROPER and isinstance(estimator, Bayes):
        pairs = zip(model.free, estimator.posterior(problem).at_fault[:, 0], strict=True)
        if names := [parameter.name for parameter, is_at_fault in pairs if is_at_fault]:
            return Failure.IMPROPER_PRIORS(names=names)
    return estimator.why_failed(status, model)


def why_no_curve(problem: Problem, estimator: Estimator) -> Note:
    """Why the estimates of the parameters give no distribution."""
    if isinstance(estimator, Bayes) and estimator.approximation:
        pairs = zip(problem.model.free, problem.solve(estimator).valid_values[:, 0], strict=True)
        if names := [p.name for p, value in pairs if not p.low <= value <= p.high]:
            return Failure.LINDLEY_OUTSIDE(names=names)
    return Status.NO_CURVE.reason


def failed(blank: Fit, reason: Note) -> Fit:
    return replace(blank, warnings=[Relayed.NO_ESTIMATE(reason=reason)])
