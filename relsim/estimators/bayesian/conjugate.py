"""The gamma posterior of a lone unknown that multiplies the cumulative hazard."""

import math
from dataclasses import dataclass

import numpy as np

from relsim.distributions.model import Model, Populations
from relsim.distributions.shortcuts import ProportionalHazard
from relsim.estimators.bayesian.losses import Loss
from relsim.estimators.bayesian.nodes import Weights, decide_if_finite, grid
from relsim.numerics.arrays import Array
from relsim.numerics.special import log_gamma, scipy_special
from relsim.targets.curves import RELIABILITY
from relsim.targets.target import Quantity

# Beyond this |c|, the alternating series for a LINEX estimate of R loses its digits.
_MAX_SERIES_C = 8


@dataclass(frozen=True)
class GammaPosterior:
    """The rate is gamma(a, b), each of shape (batch,)."""

    model: Model
    hazard: ProportionalHazard
    a: Array
    b: Array

    def estimate(self, loss: Loss, quantity: Quantity, mle: Array) -> Array:
        """(rows, batch), and NaN where it is infinite."""
        a, b = self.a, self.b
        if loss.name == "absolute":  # every target is monotone in the rate

            def quantiles(shares: Array) -> Array:
                rates = (scipy_special().gammaincinv(a, [[p], [1 - p]]) / b for p in shares)
                pairs = [[quantity.value(self._at(rate)) for rate in each] for each in rates]
                rises = quantity.value(self._at(2 * a / b)) > quantity.value(self._at(a / b))
                return np.array([np.where(rises, *pair) for pair in pairs])

            return loss.of_quantiles(quantiles, mle)
        in_reach = loss.name != "linex" or abs(loss.constant) <= _MAX_SERIES_C
        if quantity.target == RELIABILITY and in_reach:
            ratio = self.hazard.baseline(quantity.points) / b
            return loss.of_moments(lambda order: self._of_reliability(loss, order, ratio), mle)
        base, doubled, again = (quantity.value(self._at(k * a / b)) for k in (1, 2, 4))
        power = np.log2(doubled / base)
        is_power = (base > 0) & np.isclose(again / doubled, doubled / base, rtol=1e-10)
        is_power &= (loss.name != "linex") | np.isclose(power, 1, rtol=1e-10)
        if not (is_power | ~(a > 0)).all():
            return self._by_nodes(loss, quantity, mle)

        def log_moment(order: float) -> Array:
            """Of base·(rate·b/a)^power."""
            if loss.name == "linex":
                return -a * np.log1p(-order * base / a)
            moved = log_gamma(a + order * power) - log_gamma(a)
            return np.where(
                moved < np.inf, moved + order * (np.log(base) - power * np.log(a)), np.nan
            )

        found = loss.of_moments(log_moment, mle)
        return np.where(np.isfinite(found), found, np.nan)

    def _at(self, rate: Array) -> Populations:
        return Populations(self.model, self.hazard.to_theta(rate))

    def _of_reliability(self, loss: Loss, order: float, ratio: Array) -> Array:
        """From E[Rᵏ] = (1 + k·baseline/b)^(−a)."""
        if loss.name != "linex":
            return -self.a * np.log(np.maximum(1 + order * ratio, 0))
        powers = range(1, 20 + int(4 * abs(order)))
        terms = (order**k / math.factorial(k) * (1 + k * ratio) ** -self.a for k in powers)
        return np.log1p(sum(terms))

    def _by_nodes(self, loss: Loss, quantity: Quantity, mle: Array) -> Array:
        nodes, count = grid(1), len(self.b)
        x = nodes.points.T / np.sqrt(self.a)
        log_weights = self.a * (x - np.exp(x)) + nodes.log_volumes[:, None]
        weights = Weights.in_proportion_to(log_weights)
        fitted = self._at((np.exp(x) * self.a / self.b).ravel())
        own = quantity.members(np.tile(np.arange(count), len(nodes)))
        rows = (own.rows(slice(i, i + 1)).value(fitted).reshape(-1, count) for i in range(len(own)))
        pairs = zip(rows, np.broadcast_to(mle, (len(own), count)), strict=True)
        return np.array([decide_if_finite(loss, nodes, v, weights, m, False) for v, m in pairs])
