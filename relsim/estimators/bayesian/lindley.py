"""Lindley's approximation to posterior expectations, in the parameters as they are declared."""

from collections.abc import Callable, Sequence

import numpy as np

from relsim.designs.block import Block
from relsim.distributions.model import Model
from relsim.estimators.bayesian.losses import Loss
from relsim.estimators.likelihood import joint_log_likelihood
from relsim.numerics.arrays import Array, Value
from relsim.numerics.jet import Jet, variables
from relsim.numerics.linear import cholesky, solve_lower, solve_upper
from relsim.targets.target import Quantity

# Third derivatives are central differences of exact second ones, this many standard errors apart.
_STEP = 1e-4


class Lindley:
    """E[u] ≈ u + ½Σ(uᵢⱼ + 2uᵢρⱼ)σᵢⱼ + ½ΣLᵢⱼₖσᵢⱼσₖₗuₗ, at the MLE."""

    def __init__(
        self, model: Model, block: Block, mle: Array, prior: Callable[[Sequence[Value]], Value]
    ) -> None:
        """`mle` is (free, batch), and `prior` gives the log density ρ of the parameters."""
        size, axes = len(mle), np.eye(len(mle))[..., None] + 0 * mle

        def hessian(values: Array) -> Array:
            return joint_log_likelihood(model.with_values(variables(values)), block).hessian(size)

        root = cholesky(-hessian(mle))
        self._sigma = np.array([solve_upper(root, solve_lower(root, axis)) for axis in axes])
        steps = _STEP * np.sqrt(np.einsum("iib->ib", self._sigma))
        third = np.array(
            [hessian(mle + axis * steps) - hessian(mle - axis * steps) for axis in axes]
        )
        skew = np.einsum("kijb,ijb->kb", third, self._sigma) / (2 * steps)
        pull = prior(variables(mle)).gradient(size) + skew / 2
        self._shift = np.einsum("klb,kb->lb", self._sigma, pull)
        self._fitted = model.with_values(variables(mle))
        self.exists = np.isfinite(self._shift).all(axis=0)

    def estimate(self, loss: Loss, quantity: Quantity, mle: Array) -> Array:
        """NaN where the approximation makes a positive expectation negative."""
        u: Jet = quantity.value(self._fitted)
        g: Value = u if loss.name == "squared" else loss.scaled(u)  # type: ignore[arg-type]
        slopes, size = g.gradient(len(self._shift)), len(self._shift)
        drift = np.einsum("irb,ib->rb", slopes, self._shift)
        drift += np.einsum("ijrb,ijb->rb", g.hessian(size), self._sigma) / 2
        if loss.name == "squared":
            return loss.of_mean(g.value + drift, mle)
        variance = np.einsum("irb,ijb,jrb->rb", slopes, self._sigma, slopes)
        return loss.of_moments(
            lambda k: k * g.value + np.log1p(k * drift + k * k * variance / 2), mle
        )
