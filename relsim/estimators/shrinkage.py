"""A weighted mean of two methods, with its own weight for each parameter."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from relsim.base.errors import KeyedError
from relsim.base.notes import Note
from relsim.base.spec import as_list
from relsim.base.text import match, quote
from relsim.designs.design import Scheme
from relsim.designs.plan import Plan
from relsim.distributions.model import Model, Populations
from relsim.estimators.cautions import Caution
from relsim.estimators.distance import CdfLeastSquares
from relsim.estimators.estimates import Estimates
from relsim.estimators.estimator import ANY_SCHEME, Estimator
from relsim.estimators.likelihood import MLE
from relsim.estimators.problem import Problem
from relsim.estimators.resampling import Resamples, Wrapped, Wrapper
from relsim.estimators.status import Status, first_reason
from relsim.numerics.arrays import Array


def _weight(given: Any) -> str | float:
    if isinstance(given, str):
        return match(given, ("oracle", "bootstrap"), "weight")
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given <= 1:
        raise KeyedError(f"must be oracle, bootstrap or a number from 0 to 1, not {quote(given)}")
    return float(given)


def _pair(given: Any) -> list[Any]:
    if len(methods := as_list(given)) != 2:
        raise KeyedError("must name two methods, such as [mle, cdf_ls]")
    return methods


class Shrinkage(Wrapper):
    """weight * first + (1 - weight) * second, parameter by parameter."""

    method: ClassVar[str] = "shrinkage"
    schemes: ClassVar[frozenset[Scheme]] = ANY_SCHEME

    of: Annotated[tuple[Wrapped, Wrapped], BeforeValidator(_pair)] = Field(
        (MLE, CdfLeastSquares()), description="The two methods."
    )
    weight: Annotated[Literal["oracle", "bootstrap"] | float, BeforeValidator(_weight)] = Field(
        "bootstrap", description="A number, or the one with least MSE: by bootstrap, or by oracle."
    )
    resamples: Resamples = 200

    _oracle: Array | None = PrivateAttr(None)

    @property
    def uses_truth(self) -> bool:
        return self.weight == "oracle"

    @property
    def draws(self) -> bool:
        return self.weight == "bootstrap" or super().draws

    def joins(self, model: Model) -> bool:
        return self.uses_truth or super().joins(model)

    def cautions(self, model: Model, truth: Populations) -> list[Note]:
        return super().cautions(model, truth) + [Caution.ORACLE()] * self.uses_truth

    def rounds(self, plan: Plan) -> int:
        return 1 + self.resamples if self.weight == "bootstrap" else 1

    def calibrated(self, pilot: Callable[[Estimator], Array]) -> Estimator:
        if not self.uses_truth:
            return self
        terms = _weight_terms(*map(pilot, self.of))
        valid = np.isfinite(terms).all(axis=0)
        calibrated = self.model_copy()
        calibrated._oracle = _best_weight(terms[:, valid].sum(axis=1, keepdims=True) / valid.sum())
        return calibrated

    def estimate(self, problem: Problem) -> Estimates:
        first, second = map(problem.solve, self.of)
        weight: Any = self._oracle if self.uses_truth else self.weight
        if self.weight == "bootstrap":
            weight = self._bootstrap_weight(problem)
        values = weight * first.valid_values + (1 - weight) * second.valid_values
        status = first_reason(first.parameter_status, second.parameter_status)
        blended = Estimates(status, values)
        return blended.failing(np.isnan(values).any(axis=0), Status.NO_RESAMPLES)

    def _bootstrap_weight(self, problem: Problem) -> Array:
        source = problem.solve(MLE).valid_values

        def terms(inner: Problem, members: Array) -> Array:
            errors = (inner.solve(method).valid_values - source[:, members] for method in self.of)
            return _weight_terms(*errors)

        make = self.parametric(problem, source, self.resamples)
        means, used = self.resampled_means(problem, self.resamples, make, terms)
        return np.where(used < self.resamples / 2, np.nan, _best_weight(means))


def _weight_terms(e1: Array, e2: Array) -> Array:
    """e₂² − e₁e₂ above (e₁ − e₂)², a row for each parameter in both."""
    return np.concatenate([e2 * (e2 - e1), (e1 - e2) ** 2])


def _best_weight(means: Array) -> Array:
    gain, spread = np.split(means, 2)
    return np.clip(np.where(spread == 0, 0.5, gain / spread), 0, 1)
