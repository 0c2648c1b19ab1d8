"""E-Bayes: the Bayes estimate under a gamma prior, averaged over the prior's own parameters."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from relsim.base.errors import KeyedError
from relsim.base.spec import Positive, Spec, choice
from relsim.designs.design import Scheme
from relsim.designs.plan import Plan
from relsim.distributions.model import Model
from relsim.estimators.bayesian.bayes import from_decisions
from relsim.estimators.bayesian.conjugate import GammaPosterior
from relsim.estimators.bayesian.losses import WithLoss
from relsim.estimators.estimates import Estimates
from relsim.estimators.estimator import ANY_SCHEME
from relsim.estimators.likelihood import exposure
from relsim.estimators.problem import Problem
from relsim.numerics.arrays import Array
from relsim.numerics.special import scipy_special
from relsim.targets.target import Quantity

_SHAPE_NODES, _RATE_NODES = 5, 10


class BetaShape(Spec):
    a: Annotated[Positive, Field(le=100)]
    b: Annotated[Positive, Field(le=100)]


class RateRange(Spec):
    high: Positive = 1.0
    density: Annotated[
        Literal["flat", "falling", "rising"], choice("flat", "falling", "rising")
    ] = "flat"


def _shape(given: Any) -> Any:
    if isinstance(given, Mapping):
        return BetaShape.parse(given)
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given < 1e9:
        raise KeyedError("must be a number from 0, or {a, b} of a beta hyperprior")
    return given


class ExpectedBayes(WithLoss):
    """E-Bayes: Bayes under a gamma prior on the hazard's factor, averaged over a hyperprior."""

    method: ClassVar[str] = "e_bayes"
    schemes: ClassVar[frozenset[Scheme]] = ANY_SCHEME - {
        Scheme.BALANCED,
        Scheme.UNBALANCED,
        Scheme.INTERVAL,
    }
    needs: ClassVar[str] = "a lone unknown that multiplies the cumulative hazard"
    takes_counts: ClassVar[bool] = True

    shape: Annotated[float | BetaShape, BeforeValidator(_shape)] = Field(
        1.0, description="Of the prior: a number, or {a, b} of a beta hyperprior."
    )
    rate: Annotated[RateRange, BeforeValidator(RateRange.parse)] = Field(
        default_factory=RateRange,
        description="{high: 1, density: flat}: from 0 to high; flat, falling or rising.",
    )

    @property
    def needs_failures(self) -> bool:
        return False

    def joins(self, model: Model) -> bool:
        return True

    def check(self, model: Model, plan: Plan) -> None:
        super().check(model, plan)
        if not model.proportional_hazard:
            raise KeyedError(f"e_bayes needs {self.needs}")
        if getattr(plan.single, "side", None) == "lower":
            raise KeyedError("lower records give no gamma posterior; use bayes")

    def fits_per_sample(self, plan: Plan) -> int:
        return 20

    def _hyperprior(self, time_on_test: Array) -> Iterator[tuple[float, Array, Array]]:
        """The prior's shape and rate at each node, with its weight. Rates are even in ln(S + b)."""
        shapes, shares = np.array([self.shape]), np.ones(1)
        if isinstance(self.shape, BetaShape):
            x, shares = scipy_special().roots_jacobi(
                _SHAPE_NODES, self.shape.b - 1, self.shape.a - 1
            )
            shapes = (x + 1) / 2
        x, weights = (part[:, None] for part in np.polynomial.legendre.leggauss(_RATE_NODES))
        rates = time_on_test * np.expm1((x + 1) / 2 * np.log1p(self.rate.high / time_on_test))
        density = {"flat": 1.0, "falling": self.rate.high - rates, "rising": rates}
        weights = weights * (time_on_test + rates) * density[self.rate.density]
        for shape, share in zip(shapes, shares / shares.sum(), strict=True):
            for rate, weight in zip(rates, weights / weights.sum(axis=0), strict=True):
                yield shape, rate, share * weight

    def estimate(self, problem: Problem) -> Estimates:
        model, hazard = problem.model, problem.model.proportional_hazard
        assert hazard
        failures, time_on_test = np.broadcast_arrays(*exposure(hazard, problem.samples))
        nodes = [
            (GammaPosterior(model, hazard, failures + shape, time_on_test + rate), weight)
            for shape, rate, weight in self._hyperprior(time_on_test)
        ]

        def decide(quantity: Quantity, mle: Array) -> Array:
            return np.asarray(sum(w * own.estimate(self.rule, quantity, mle) for own, w in nodes))

        return from_decisions(problem, self.rule, decide, nodes[0][0].a > 0)
