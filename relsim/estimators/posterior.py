"""Posterior distributions of a block, as weighted nodes."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from relsim.designs.samples import Samples
from relsim.distributions.model import Distribution, Model
from relsim.estimators.likelihood import below_first_failure, charted, log_likelihood
from relsim.estimators.starts import first_failure, starting_points
from relsim.numerics.arrays import EVERY, Array, Index, Value, chunks
from relsim.numerics.jet import variables
from relsim.numerics.linear import cholesky, solve_upper
from relsim.numerics.optimize import minimize_from
from relsim.numerics.special import log_sum_exp

#: (spacing, radius) of the grid, by the number of unknown parameters.
GRIDS = {1: (0.2, 9.0), 2: (0.5, 7.5), 3: (0.75, 6.8)}
_STRETCH = 3.0
# With more of its mass in the outermost nodes, a posterior has not been captured.
_MAX_RIM_MASS = 0.01


@cache
def _grid(dimensions: int) -> tuple[Array, Array, Array]:
    """Nodes (dimensions, nodes) in standard deviations, log volumes, and which form the rim.

    A trapezoid rule on a ball, stretched by sinh to reach long, skewed tails.
    """
    spacing, radius = GRIDS[dimensions]
    half = int(radius / spacing)
    s = spacing * np.array(list(itertools.product(range(-half, half + 1), repeat=dimensions))).T
    distance = np.sqrt((s**2).sum(axis=0))
    s, distance = s[:, distance <= radius] / _STRETCH, distance[distance <= radius]
    return _STRETCH * np.sinh(s), np.log(np.cosh(s)).sum(axis=0), distance > radius - spacing


class Posterior:
    """Quadrature on a grid centred on each sample's mode and shaped by the curvature there."""

    def __init__(
        self, model: Model, samples: Samples, log_prior: Callable[[Sequence[Value]], Value]
    ) -> None:
        """`log_prior` is a density in the model's coordinates."""
        self._model, self._samples, self._log_prior = model, samples, log_prior
        starts = starting_points(model, samples)
        self._chart = None
        if (at := model.threshold) is not None:
            self._chart = below_first_failure(at, samples)
            starts = (charted(start, at, first_failure(samples)) for start in starts)
        # The origin serves a sample without failures, from which no start can be read.
        starts = itertools.chain(starts, [np.zeros((len(model.free), samples.count))])
        mode = minimize_from(lambda x, index: -self._log_density(x, index), starts)
        self._mode = mode.x
        self._root = cholesky(-self._log_density(variables(mode.x), EVERY).hessian(len(mode.x)))
        self._nodes, log_volumes, rim = _grid(len(mode.x))
        heights = np.empty(len(rim) * samples.count)
        for part in chunks(heights.size, samples.rows):
            nodes, members = np.divmod(np.arange(part.start, part.stop), samples.count)
            x = mode.x[:, members] + solve_upper(self._root[..., members], self._nodes[:, nodes])
            heights[part] = np.fmax(self._log_density(list(x), members), -np.inf)
        self._log_weights = heights.reshape(len(rim), -1)
        self._log_weights += log_volumes[:, None]
        for part in chunks(samples.count, len(rim)):
            self._log_weights[:, part] -= log_sum_exp(self._log_weights[:, part])
        self.captured = mode.converged & (
            np.exp(self._log_weights[rim]).sum(axis=0) < _MAX_RIM_MASS
        )

    def summarise(self, summary: Callable[[Distribution, Array, slice], list[Array]]) -> Array:
        """Join `summary(distributions, log weights, members)` over runs of the samples.

        Both the distributions' parameters and the weights have shape (nodes, members).
        """
        results = []
        for part in chunks(self._samples.count, self._nodes.shape[1]):
            offsets = solve_upper(self._root[..., part], self._nodes[:, :, None])
            x = self._coordinates(list(self._mode[:, None, part] + offsets), part)
            results.append(
                summary(self._model.with_coordinates(x), self._log_weights[:, part], part)
            )
        return np.concatenate(results, axis=-1)

    def _coordinates(self, x: Sequence[Value], index: Index) -> Sequence[Value]:
        return self._chart(x, index) if self._chart else x

    def _log_density(self, x: Sequence[Value], index: Index) -> Value:
        own = self._coordinates(x, index)
        fit = log_likelihood(self._model.with_coordinates(own), self._samples.members(index))
        log_jacobian = 0.0 if self._model.threshold is None else x[self._model.threshold]
        return fit + self._log_prior(own) + log_jacobian
