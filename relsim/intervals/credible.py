"""Intervals that hold a share of the posterior."""

from typing import ClassVar

import numpy as np

from relsim.base.notes import Note
from relsim.designs.plan import Plan
from relsim.distributions.model import Model
from relsim.estimators.bayesian.bayes import Bayes
from relsim.estimators.bayesian.nodes import Weights, weighted_quantiles
from relsim.estimators.bayesian.posterior import Posterior
from relsim.estimators.estimator import Estimator
from relsim.intervals.analysis import Analysis
from relsim.intervals.kind import Confidence, Kind, Unsuited
from relsim.numerics.arrays import Array
from relsim.numerics.jet import total
from relsim.targets.target import Quantity

# The ways to share out the two tails that are tried. They crowd at the ends, as the best may.
_SPLITS = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2


def _posterior(analysis: Analysis) -> Posterior:
    assert isinstance(analysis.estimator, Bayes)
    return analysis.estimator.posterior(analysis.problem).scattered


class Credible(Kind):
    """Posterior quantiles, with equal tails."""

    name: ClassVar[str] = "credible"
    title: ClassVar[str] = "credible"

    def why_not(self, model: Model, plan: Plan, estimator: Estimator) -> Note | None:
        return None if isinstance(estimator, Bayes) else Unsuited.METHOD(method=Bayes.method)

    def bounds(self, analysis: Analysis, quantity: Quantity, confidence: Confidence) -> Array:
        ends = _posterior(analysis).summarise(
            quantity, lambda values, weights, *_: self.ends(values, weights, confidence)
        )
        return np.where(analysis.estimates.ok, ends.swapaxes(0, 1), np.nan)

    def ends(self, values: Array, weights: Weights, confidence: Confidence) -> Array:
        shares = np.array([confidence.tail, 1 - confidence.tail])
        return weighted_quantiles(values, weights, shares)

    def standard_error(self, analysis: Analysis, quantity: Quantity) -> Array:
        """The posterior standard deviation, where the nodes show it to be finite."""
        assert isinstance(analysis.estimator, Bayes)
        posterior = analysis.estimator.posterior(analysis.problem)

        def spread(values: Array, given: Weights, *_: object) -> Array:
            weights = given.plain
            squares = (values - total(values, weights)) ** 2
            is_finite = posterior.nodes.captures(
                np.where(weights > 0, np.log(squares * weights), -np.inf)
            )
            return np.where(is_finite, np.sqrt(total(squares, weights)), np.nan)

        return posterior.summarise(quantity, spread)


class HighestDensity(Credible):
    """The shortest interval that holds that share of the posterior."""

    name: ClassVar[str] = "hpd"
    title: ClassVar[str] = "highest posterior density"

    def ends(self, values: Array, weights: Weights, confidence: Confidence) -> Array:
        if confidence.sided != "two":
            return super().ends(values, weights, confidence)
        below = (1 - confidence.level) * _SPLITS
        found = weighted_quantiles(values, weights, np.append(below, below + confidence.level))
        lower, upper = np.split(found, 2)
        shortest = np.fmin(upper - lower, np.inf).argmin(axis=0, keepdims=True)
        return np.vstack([np.take_along_axis(end, shortest, axis=0) for end in (lower, upper)])
