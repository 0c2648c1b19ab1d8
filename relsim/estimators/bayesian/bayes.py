"""Bayes estimates of the parameters and of every target, each from its own posterior."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relsim.base.errors import KeyedError, under
from relsim.base.notes import Note
from relsim.base.spec import choice, match_keys, stable_hash
from relsim.base.text import join
from relsim.designs.design import Scheme
from relsim.designs.plan import Plan
from relsim.distributions.model import Model, Populations
from relsim.estimators.bayesian import nodes
from relsim.estimators.bayesian.conjugate import GammaPosterior
from relsim.estimators.bayesian.lindley import Lindley
from relsim.estimators.bayesian.losses import Loss, WithLoss
from relsim.estimators.bayesian.posterior import MAX_UNKNOWNS, Posterior
from relsim.estimators.bayesian.priors import PRIORS, Prior, Priors, log_prior
from relsim.estimators.cautions import Caution
from relsim.estimators.estimates import Estimates
from relsim.estimators.estimator import ANY_SCHEME
from relsim.estimators.likelihood import MLE, exposure, is_right_censored
from relsim.estimators.problem import Problem
from relsim.estimators.status import Status
from relsim.numerics.arrays import Array, Value, pick
from relsim.numerics.streams import stream
from relsim.search.chart import first_failure
from relsim.targets.curves import Reliability
from relsim.targets.parameters import OfParameter
from relsim.targets.target import NOWHERE, Quantity

#: f(quantity, its MLE): the estimates, (rows, batch).
Decide = Callable[[Quantity, Array], Array]


def from_decisions(problem: Problem, loss: Loss, decide: Decide, is_proper: Array) -> Estimates:
    model, mle = problem.model, problem.solve(MLE) if loss.balance else None

    def of_target(quantity: Quantity) -> Array:
        return decide(quantity, mle.of_target(model, quantity) if mle else NOWHERE)

    values = np.vstack([of_target(OfParameter(parameter=p).at(NOWHERE)) for p in model.free])
    status = np.where(is_proper, mle.status if mle else Status.OK, Status.NO_POSTERIOR)
    return Estimates(status, values, own_way=of_target)


def _known_start(model: Model) -> float | None:
    """Where the support starts, if a known parameter puts it after zero."""
    start = model.family.support(model.with_values([np.nan] * len(model.free)).theta)[0]
    return float(start) if start > 0 else None


class Bayes(WithLoss):
    """Bayes, with a prior for each parameter or noninformative ones."""

    method: ClassVar[str] = "bayes"
    schemes: ClassVar[frozenset[Scheme]] = ANY_SCHEME
    needs: ClassVar[str] = f"a proper posterior, and at most {MAX_UNKNOWNS} unknown parameters"
    takes_counts: ClassVar[bool] = True

    prior: Priors = Field(
        default_factory=dict,
        description="{parameter: {type, ...}}; the rest are noninformative. The types are "
        + join(f"{name} ({', '.join(prior.model_fields)})" for name, prior in PRIORS.items())
        + ".",
    )
    approximation: Annotated[Literal["lindley"], choice("lindley")] | None = Field(
        None, description="lindley takes Lindley's approximation in place of the integrals."
    )

    @model_validator(mode="after")
    def _check_approximation(self) -> Self:
        if self.approximation and self.loss == "absolute":
            raise KeyedError("Lindley's approximation gives no median; leave it out", "loss")
        return self

    @property
    def needs_failures(self) -> bool:
        return not self.prior or bool(self.approximation or self.balance)

    def joins(self, model: Model) -> bool:
        return True

    def _priors(self, model: Model) -> dict[str, Prior]:
        """That of `scale` is for each sample's scale, unless some parameter has just that name."""
        spellings = {
            name: [
                key for key in model.spellings(sample, own) if key == name or key not in model.names
            ]
            for sample in range(len(model.parts))
            for own, name in model.names_in(sample).items()
            if name not in model.known
        }
        with under("prior"):
            every = dict.fromkeys(key for keys in spellings.values() for key in keys)
            given = match_keys(self.prior, every, "estimated parameter")
        found = {name: [given[k] for k in keys if k in given] for name, keys in spellings.items()}
        return {name: priors[0] for name, priors in found.items() if priors}

    def check(self, model: Model, plan: Plan) -> None:
        super().check(model, plan)
        priors = self._priors(model)
        if len(model.free) > MAX_UNKNOWNS:
            raise KeyedError(f"bayes integrates over at most {MAX_UNKNOWNS} unknown parameters")
        for p in model.free:
            prior = priors.get(p.name)
            if p.low < 0 and ((prior and prior.is_positive) or self.rule.needs_positive):
                what = (
                    f"a {prior.type} prior" if prior and prior.is_positive else f"{self.loss} loss"
                )
                raise KeyedError(f"{what} has no meaning for {p.name}, which can be negative")
            if prior and np.diff(prior.support(p)) <= 0:
                raise KeyedError(f"it lies outside the domain of {p.name}", "prior", p.name)
        if self.approximation and model.has_usual_edge:
            raise KeyedError("Lindley's approximation needs an MLE that is not on an edge")
        self._require_proper(model)

    def _loose(self, model: Model) -> list[str]:
        """The parameters whose priors are improper."""
        priors = self._priors(model)
        return [
            p.name
            for p in model.free
            if not math.isfinite(p.high - p.low)
            and not (p.name in priors and all(priors[p.name].holds))
        ]

    def _require_proper(self, model: Model) -> None:
        loose = self._loose(model)
        # A limit whose support starts at a known time is open only to samples wholly beyond that.
        if any(_known_start(limit) is None for limit in self._open_limits(model)):
            raise KeyedError(
                f"with noninformative priors on {join(loose)}, the posterior of "
                f"{model.family.title} is improper; bayes needs gamma priors here"
            )
        if loose and model.most_unknowns > max(nodes.GRIDS):
            raise KeyedError(
                f"with {len(model.free)} unknowns and improper priors on {join(loose)}, the "
                "posterior may be improper too; give each a proper prior, such as a gamma"
            )

    def _open_limits(self, model: Model) -> list[Model]:
        """Limiting families that no prior guards. The likelihood levels off on the way to one."""

        holds = {name: prior.holds for name, prior in self._priors(model).items()}
        return [
            simpler
            for limit, simpler in model.limits
            if not any(holds[name][0] for name in holds.keys() & set(limit.falls))
            and not any(holds[name][1] for name in holds.keys() & set(limit.rises))
        ]

    def cautions(self, model: Model, truth: Populations) -> list[Note]:
        priors, line = self._priors(model), model.line
        loose = [p for p in model.free if p.role == "scale" and p.low == 0 and p.name not in priors]
        is_safe = self.loss in ("linex", "absolute") or self.approximation
        if not loose or not line or line.slope or model.moving_ends or is_safe:
            return []
        return [Caution.FAR_TAIL(name=loose[0].name)]

    def fits_per_sample(self, plan: Plan) -> int:
        return 5 if self.approximation else 20  # about what two parameters cost

    def estimate(self, problem: Problem) -> Estimates:
        if self.approximation:
            return self._approximated(problem)
        hazard, priors = problem.model.proportional_hazard, self._priors(problem.model)
        gamma = next((prior.as_gamma for prior in priors.values()), (0.0, 0.0))
        if not (hazard and hazard.is_rate and gamma and is_right_censored(problem.samples)):
            return self.by_quadrature(problem)
        failures, time_on_test = np.broadcast_arrays(*exposure(hazard, problem.samples))
        found = GammaPosterior(problem.model, hazard, failures + gamma[0], time_on_test + gamma[1])
        return from_decisions(problem, self.rule, partial(found.estimate, self.rule), found.a > 0)

    def _log_prior(self, model: Model) -> Callable[[Sequence[Value]], Value]:
        priors = self._priors(model)
        return lambda values: sum(
            log_prior(priors.get(p.name), value, p)
            for p, value in zip(model.free, values, strict=True)
        )

    def _approximated(self, problem: Problem) -> Estimates:
        model, mle, priors = problem.model, problem.solve(MLE), self._priors(problem.model)
        values = np.where(mle.on_edge, np.nan, mle.determined_values)
        for p, row in zip(model.free, values, strict=True):
            low, high = priors[p.name].support(p) if p.name in priors else (p.low, p.high)
            row[(row <= low) | (row >= high)] = np.nan
        found = problem.shared(
            ("lindley", self.prior_key),
            lambda: Lindley(model, problem.block, values, self._log_prior(model)),
        )
        decide = partial(found.estimate, self.rule)
        estimates = from_decisions(problem, self.rule, decide, np.ones(len(found.exists), bool))
        return estimates.failing(~found.exists, Status.NOT_FINITE)

    @property
    def prior_key(self) -> int:
        return stable_hash(self.options()["prior"])

    def posterior(self, problem: Problem) -> Posterior:
        """Estimators with the same prior share it."""
        model, loose = problem.model, self._loose(problem.model)

        def make() -> Posterior:
            rng = stream(*problem.own_entropy, self.prior_key)
            found = Posterior(model, problem.block, self._priors(model), rng)
            # A declared limit has been ruled on already, and a lone peak has no ridge.
            if not model.has_one_likelihood_peak and not model.limits and len(model.free) > 1:
                found.rule_out_plateaus(loose)
            return found

        return problem.shared(("posterior", self.prior_key), make)

    def by_quadrature(self, problem: Problem) -> Estimates:
        model, priors, loss = problem.model, self._priors(problem.model), self.rule
        posterior = self.posterior(problem)
        summed = posterior.scattered if loss.name == "absolute" else posterior

        def decide(quantity: Quantity, mle: Array) -> Array:
            def action(values: Array, weights: nodes.Weights, row: int, members: slice) -> Array:
                own = pick(mle[row % len(mle)], members)
                if isinstance(quantity.target, Reliability):
                    return nodes.decide(loss, values, weights, own)
                if isinstance(quantity.target, OfParameter):
                    given = (summed.nodes, values, weights, own, quantity.target.name in priors)
                    return nodes.decide_if_finite(loss, *given)
                return nodes.decide_within(loss, summed.nodes, values, weights, own)

            is_mild = loss.name == "linex" and abs(loss.constant) < 3
            has_no_poles = is_mild or min(loss.orders) >= 0
            is_bounded = isinstance(quantity.target, Reliability) and has_no_poles
            return summed.summarise(quantity, action, is_bounded and loss.name != "absolute")

        proper = posterior.captured
        for limit in self._open_limits(model):
            proper = proper & (first_failure(problem.samples) < np.log(_known_start(limit) or 0))
        own = [priors.get(name) for name in model.names]
        swaps = model.relabellings
        is_labelled = any(own != [own[i] for i in swap.sources] for swap in swaps)
        return replace(from_decisions(problem, loss, decide, proper), is_labelled=is_labelled)
