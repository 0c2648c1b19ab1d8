"""Wald intervals of the MLE, from the observed information."""

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.model import Model
from relsim.estimators.likelihood import log_likelihood
from relsim.numerics.arrays import Array
from relsim.numerics.jet import Jet, variables
from relsim.numerics.linear import cholesky, solve_lower
from relsim.numerics.special import normal_quantile


class Wald:
    """Intervals are made on an unbounded scale and mapped back, so they respect the bounds.

    They are NaN for a sample whose information is not positive definite.
    """

    def __init__(self, model: Model, samples: Samples, values: Array, level: float) -> None:
        self._model = model
        self.coordinates = variables(model.coordinates(values))
        #: The fitted distribution. What is computed from it carries its gradient.
        self.fitted = model.with_coordinates(self.coordinates)
        self._root = cholesky(-log_likelihood(self.fitted, samples).hessian(len(values)))
        self._z = normal_quantile(0.5 + level / 2)

    def standard_error(self, quantity: Jet) -> Array:
        """By the delta method."""
        whitened = solve_lower(self._root, quantity.gradient(len(self._root)))
        return np.sqrt((whitened**2).sum(axis=0))

    def bounds(self, quantity: Jet) -> Array:
        """The lower and upper ends, stacked. A quantity that is infinite has no width."""
        margin = np.where(np.isinf(quantity.value), 0.0, self._z * self.standard_error(quantity))
        return np.array([quantity.value - margin, quantity.value + margin])

    def parameters(self) -> Array:
        """Shape (2, free, batch)."""
        pairs = zip(self._model.free, self.coordinates, strict=True)
        return np.stack([parameter.value(self.bounds(x)) for parameter, x in pairs], axis=1)

    def reliability(self, log_t: Array) -> Array:
        """Shape (2, times, batch), from an interval for ln(−ln R)."""
        return np.exp(-np.exp(self.bounds(self.fitted.at(log_t).log_cumulative_hazard)))[::-1]
