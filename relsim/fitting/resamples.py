"""The parametric bootstrap of a fit: one batch, which serves both its intervals and its tests."""

from dataclasses import dataclass

import numpy as np

from relsim.base.errors import InputError
from relsim.designs.design import Design
from relsim.distributions.model import Distribution, Model
from relsim.estimators.estimator import Estimator, Problem, stream
from relsim.fitting.goodness import statistics
from relsim.fitting.observed import why_no_resamples
from relsim.numerics.arrays import Array, chunks

DEFAULT_RESAMPLES = 1_000
MIN_RESAMPLES = 100
MAX_RESAMPLES = 100_000
# In values fitted. The default keeps a fit within seconds; beyond the limit it would take hours.
_DEFAULT_WORK = 4_000_000
MAX_WORK = 2_000_000_000


@dataclass(frozen=True)
class Resamples:
    """Only the resamples that could be fitted, along the last axis."""

    estimates: Array
    tests: dict[str, Array]


def relative_cost(model: Model) -> int:
    """Three parameters or more take several times as many steps to fit."""
    return 4 if len(model.free) > 2 else 1


def affordable(
    asked: int | None, model: Model, design: Design, estimator: Estimator
) -> tuple[int, str | None]:
    """How many resamples to draw, and a note if that is not what would be expected."""
    if asked == 0:
        return 0, None
    if reason := why_no_resamples(design):
        return 0, f"There is no bootstrap, because {reason}."
    work = design.rows * estimator.fits_per_sample(design)
    if asked is not None:
        if asked * work > MAX_WORK:
            raise InputError(
                f"--bootstrap {asked} would fit over the limit of {MAX_WORK:,} values; "
                f"ask for at most {MAX_WORK // work}"
            )
        return asked, None
    count = min(DEFAULT_RESAMPLES, _DEFAULT_WORK // (work * relative_cost(model)))
    if count < MIN_RESAMPLES:
        return 0, "The bootstrap stands aside, as it would be slow here. --bootstrap N forces it."
    note = f"The bootstrap was scaled down to {count} resamples. --bootstrap N sets another number."
    return count, note if count < DEFAULT_RESAMPLES else None


def resample(problem: Problem, estimator: Estimator, source: Distribution, count: int) -> Resamples:
    model, design = problem.model, problem.design
    estimates, tests = [], []
    for part in chunks(count, design.rows):
        entropy = (*problem.entropy, part.start)
        samples = design.draw(source, stream(*entropy), part.stop - part.start)
        values = Problem(model, design, samples, entropy).solve(estimator).valid_values
        usable = np.isfinite(values).all(axis=0)
        estimates.append(values[:, usable])
        found = statistics(model.with_values(values), samples, design)
        tests.append({name: statistic[usable] for name, statistic in found.items()})
    joined = {name: np.concatenate([part[name] for part in tests]) for name in tests[0]}
    return Resamples(np.hstack(estimates), joined)
