"""Saying in words why data give no estimate, or a doubtful one."""

import numpy as np

from relsim.base.text import counted
from relsim.distributions.model import Distribution, Model
from relsim.estimators.estimator import Estimator
from relsim.fitting.data import LifeData

_FAR_BEYOND = 100
_FEW_FAILURES = 20


def hopeless(data: LifeData, model: Model, estimator: Estimator) -> str | None:
    """Why these data cannot determine the model, if that is plain without fitting."""
    if not estimator.needs_failures:
        return None
    if data.surviving.all():
        return "there are no failures, so the data only show that lives are longer than the test"
    if len(model.free) == 1:
        return None
    if data.exact.all() and np.ptp(data.times) == 0:
        return "all the values are identical, so they say nothing of the spread"
    if not data.bracketed.any() and data.times[data.exact].min() == data.times.max():
        return (
            "every failure is at the longest time, so the likelihood has no finite maximum: "
            "it grows without limit as the distribution closes in on that time"
        )
    if data.left.max() < data.right.min():
        return "one time lies in every interval, so the data say nothing of the spread"
    return None


def distrust(
    data: LifeData, fitted: Distribution, loglik: float, intervals: str | None
) -> list[str]:
    notes = []
    if not np.isfinite(loglik):
        notes.append("Some of the data lie outside the fitted support, so there is no likelihood.")
    beyond = float(np.exp(fitted.log_percentile(0.5))) / data.times.max()
    if beyond > _FAR_BEYOND:
        notes.append(
            f"The fitted median life is {beyond:.3g} times the longest time observed. Only a tail "
            "of the distribution was seen: do not trust figures beyond the data."
        )
    failures = data.units(~data.surviving)
    if intervals == "bootstrap" and failures < min(_FEW_FAILURES, data.n):
        notes.append(
            f"With censoring and only {counted(failures, 'failure')}, bootstrap intervals may "
            "cover less often than stated. --method mle --intervals likelihood is safer."
        )
    return notes


def data_warnings(data: LifeData) -> list[str]:
    failures = data.units(data.exact)
    if failures > 10 and len(np.unique(data.times[data.exact])) < failures / 2:
        return [
            "Most failure times are tied. If they were rounded, the tests of fit reject too "
            "readily; left and right columns describe rounded times exactly."
        ]
    return []
