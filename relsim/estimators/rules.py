"""Estimators that a paper proposes for one family, which holds their formulas."""

from typing import ClassVar

from relsim.base.errors import KeyedError
from relsim.base.notes import Note
from relsim.designs.design import Scheme
from relsim.designs.plan import Plan
from relsim.distributions.model import Model, Populations
from relsim.estimators.estimates import Estimates
from relsim.estimators.estimator import REPRESENTATIVE, Estimator
from relsim.estimators.moments import missing_moment
from relsim.estimators.problem import Problem


class _Rule(Estimator):
    def check(self, model: Model, plan: Plan) -> None:
        if not model.family.rule(self.method, model.known):
            raise KeyedError(f"{self.method} is defined only for {self.needs}")
        super().check(model, plan)

    def estimate(self, problem: Problem) -> Estimates:
        rule = problem.model.family.rule(self.method, problem.model.known)
        assert rule
        return Estimates.of(problem.model.free_values(rule(problem.samples.ordered.log_times)))


class FirstSuggested(_Rule):
    """Matching the expected mean and the expected minimum."""

    method: ClassVar[str] = "fsm"
    # The expected minimum is that of independent, identically distributed values.
    schemes: ClassVar[frozenset[Scheme]] = frozenset({Scheme.COMPLETE})
    needs: ClassVar[str] = "pareto with both parameters unknown"

    def cautions(self, model: Model, truth: Populations) -> list[Note]:
        return missing_moment(self.method, 1, truth.single)


class Median(_Rule):
    """Matching the median, with the minimum as the scale."""

    method: ClassVar[str] = "median"
    schemes: ClassVar[frozenset[Scheme]] = REPRESENTATIVE
    needs: ClassVar[str] = "pareto with its shape unknown"
