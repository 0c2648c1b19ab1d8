"""Intervals from the profile likelihood."""

from typing import ClassVar

import numpy as np

from relsim.base.notes import Note
from relsim.designs.plan import Plan
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.estimators.likelihood import MLE
from relsim.intervals.analysis import Analysis, moments
from relsim.intervals.kind import Confidence, Kind, Unsuited, needs_regular_mle
from relsim.numerics.arrays import Array
from relsim.targets.target import Quantity

# A bound stays at least this far from the estimate, in root deviance.
_LEAST_ROOT = 0.2
_NOTABLE_LOSS = 0.01


class Likelihood(Kind):
    """The values at which the profile likelihood is within half the chi-square quantile."""

    name: ClassVar[str] = "likelihood"
    title: ClassVar[str] = "likelihood-ratio"

    def why_not(self, model: Model, plan: Plan, estimator: Estimator) -> Note | None:
        return needs_regular_mle(model, estimator)

    def bounds(self, analysis: Analysis, quantity: Quantity, confidence: Confidence) -> Array:
        roots = np.maximum(
            self.roots(analysis, quantity, confidence.z), min(_LEAST_ROOT, confidence.z)
        )
        lower, upper = analysis.profile.extremes(quantity, roots)
        # An estimate on an edge is in the region too, though no search starts from it.
        centre = analysis.linked(quantity)
        centre = np.where(np.isnan(centre), lower, centre)
        ends = quantity.ends(np.array([np.minimum(lower, centre), np.maximum(upper, centre)]))
        # Outside a fitted support the curves are flat, which gives the search nothing to follow.
        is_outside = quantity.target.is_timed and bool(analysis.model.moving_ends)
        return np.where(is_outside & np.isinf(centre), np.nan, ends)

    def roots(self, analysis: Analysis, quantity: Quantity, z: float) -> Array:
        """The root deviance at the lower and upper linked bounds."""
        return np.full((2, 1, 1), z)


class Calibrated(Likelihood):
    """Likelihood ratio, with the mean and spread of its signed root taken from a bootstrap."""

    name: ClassVar[str] = "calibrated"
    title: ClassVar[str] = "calibrated likelihood-ratio"
    draws: ClassVar[bool] = True

    def why_not(self, model: Model, plan: Plan, estimator: Estimator) -> Note | None:
        return None if estimator == MLE else Unsuited.METHOD(method=MLE.method)

    def roots(self, analysis: Analysis, quantity: Quantity, z: float) -> Array:
        centre, values = analysis.linked(quantity), analysis.estimates.inner_values

        def signed_roots(refits: Analysis, members: Array) -> Array:
            own, truth = quantity.members(members), centre[:, members]
            roots = refits.profile.roots(own, truth, values[:, members])
            return np.sign(refits.linked(own) - truth) * roots

        mean, spread = moments(analysis.few_resamples.map(signed_roots))
        # An estimate that has no finite value cannot be resampled about.
        roots = np.where(np.isnan(spread), z, [z * spread + mean, z * spread - mean])
        # Resamples without a failure, or on an edge, are missing from one tail of the signed
        # root. What is left of it is no ground for a bound tighter than the plain one.
        odd = analysis.few_resamples.map(lambda refits, _: ~refits.is_regular[None])[0]
        is_lopsided = analysis.is_regular & (odd.mean(axis=1) > _NOTABLE_LOSS)
        # Nor are the few resamples that three unknowns can afford.
        is_lopsided |= analysis.is_regular & (len(analysis.model.free) > 2)
        return np.where(is_lopsided, np.maximum(roots, z), roots)
