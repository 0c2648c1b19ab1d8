"""The log-likelihood of any design, and its maximum."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from relsim.designs.design import Scheme
from relsim.designs.samples import Samples
from relsim.distributions.model import Distribution, Model
from relsim.distributions.registry import FAMILIES
from relsim.distributions.shortcuts import ProportionalHazard
from relsim.estimators.estimator import ANY_SCHEME, Estimates, Estimator, Problem, Status
from relsim.estimators.starts import first_failure, starting_points
from relsim.numerics.arrays import EVERY, Array, Index, Value, pick
from relsim.numerics.jet import row_runs, total
from relsim.numerics.optimize import Minimum, Objective, minimize, minimize_from
from relsim.numerics.special import log1mexp, log_gamma

Chart = Callable[[Sequence[Value], Index], list[Value]]

# A huge sample is first fitted in this many rows, which leaves few steps to take at full size.
_CONDENSED_ROWS = 5_000


def log_likelihood(distribution: Distribution, samples: Samples) -> Value:
    """One value for each sample, without `ranking_constant`."""
    runs = row_runs(samples.rows, samples.count, len(distribution.theta))
    return sum(_log_likelihood(distribution, samples.select_rows(run)) for run in runs)


def _log_likelihood(distribution: Distribution, samples: Samples) -> Value:
    curve = distribution.at(samples.log_times)
    # How many times each row contributes F(t), and how many times R(t).
    below, above = None, samples.survivors
    result = total(curve.log_density, samples.failed)
    if samples.ranks is not None:
        below = (samples.ranks - 1) * samples.events
        above = (samples.set_size - samples.ranks) * samples.events
    if samples.within is not None and samples.log_starts is not None:
        bounded = np.isfinite(samples.log_starts)
        below = samples.within * ~bounded
        starts = np.where(bounded, samples.log_starts, samples.log_times - 1)
        entered = distribution.at(starts).log_reliability
        in_interval = entered + log1mexp(curve.log_reliability - entered)
        result = result + total(in_interval, samples.within * bounded)
    if above is not None:
        result = result + total(curve.log_reliability, above)
    return result if below is None else result + total(curve.log_cdf, below)


def ranking_constant(samples: Samples) -> Value:
    """Σ ln(m·C(m − 1, rank − 1)), the part of a ranked-set log density without parameters."""
    if samples.ranks is None:
        return 0.0
    m, ranks = samples.set_size, samples.ranks
    return total(log_gamma(m + 1) - log_gamma(ranks) - log_gamma(m - ranks + 1), samples.failed)


def negative_log_likelihood(model: Model, samples: Samples) -> Objective:
    return lambda x, index: -log_likelihood(model.with_coordinates(x), samples.members(index))


def exposure(hazard: ProportionalHazard, samples: Samples) -> tuple[Array, Array]:
    """(d, S): the likelihood of a complete or right-censored sample is rateᵈ·exp(−rate·S)."""
    units = None if samples.failed is None else samples.units
    return samples.events.sum(axis=0), total(hazard.baseline(samples.log_times), units)


def is_right_censored(samples: Samples) -> bool:
    """True of complete samples too: no ranks and no intervals."""
    return samples.ranks is None and samples.within is None


def below_first_failure(threshold: int, samples: Samples) -> Chart:
    """Coordinates in which the start of the support cannot pass the first failure."""
    edge = first_failure(samples)
    return lambda x, index: [
        pick(edge, index) - np.exp(row) if i == threshold else row for i, row in enumerate(x)
    ]


class MaximumLikelihood(Estimator):
    """Maximum likelihood."""

    method: ClassVar[str] = "mle"
    schemes: ClassVar[frozenset[Scheme]] = ANY_SCHEME
    takes_counts: ClassVar[bool] = True

    def estimate(self, problem: Problem) -> Estimates:
        model, samples = problem.model, problem.samples
        estimates = _maximise(model, samples)
        if not (limits := limiting_fits(model, samples)):
            return estimates
        assert estimates.values is not None
        reached = log_likelihood(model.with_values(estimates.values), samples)
        highest = np.fmax.reduce([height for _, _, height in limits])
        beaten = np.isfinite(highest) & ~(reached > highest + 1e-7)
        return replace(estimates, status=np.where(beaten, Status.BOUNDARY, estimates.status))


MLE = MaximumLikelihood()


def limiting_fits(model: Model, samples: Samples) -> list[tuple[Model, Array, Array]]:
    """Each family that the model tends to, with its MLE and the log-likelihood there."""
    fits = []
    for limit in model.family.limits(model.known):
        simpler = Model(FAMILIES[limit.family], limit.known)
        values = _maximise(simpler, samples).valid_values
        fits.append((simpler, values, log_likelihood(simpler.with_values(values), samples)))
    return fits


def _maximise(model: Model, samples: Samples) -> Estimates:
    values = _shortcut(model, samples)
    if values is None:
        return Estimates.at_minimum(model, search_likelihood(model, samples))
    solved = model.contains(values)
    if (rest := np.flatnonzero(~solved)).size:
        found = search_likelihood(model, samples.members(rest))
        values[:, rest], solved[rest] = model.values(found.x), found.converged
    return Estimates.of(values, solved, Status.NO_OPTIMUM)


def _shortcut(model: Model, samples: Samples) -> Array | None:
    if not is_right_censored(samples):
        return None
    if hazard := model.proportional_hazard:
        failures, time_on_test = exposure(hazard, samples)
        return model.free_values(hazard.to_theta(failures / time_on_test))
    theta = model.family.maximum_likelihood(
        samples.log_times, samples.failed, samples.survivors, model.known
    )
    return None if theta is None else model.free_values(theta)


def search_likelihood(model: Model, samples: Samples) -> Minimum:
    """The general route, which needs nothing of a family but its curve."""
    objective = negative_log_likelihood(model, samples)
    if model.threshold is None:
        if samples.rows > 10 * _CONDENSED_ROWS and is_right_censored(samples):
            rough = search_likelihood(model, samples.condensed(_CONDENSED_ROWS))
            # Merging can tie the few failures of a sample, and leave the rough copy no maximum.
            if rough.converged.all() or model.family.limits(model.known):
                return minimize(objective, rough.x)
        return minimize_from(objective, starting_points(model, samples))
    # The maximum may lie at the first failure or at a kink below it, where no gradient vanishes.
    # So the smooth search only proposes a threshold, and the rest is fitted with that held.
    at, edge = model.threshold, first_failure(samples)
    chart = below_first_failure(at, samples)
    inner = minimize_from(
        lambda x, index: objective(chart(x, index), index),
        (charted(start, at, edge) for start in starting_points(model, samples)),
    )
    proposal = np.array(chart(list(inner.x), EVERY))
    inside, outside = (_hold(objective, proposal, at, held) for held in (proposal[at], edge))
    use_edge = outside.converged & (outside.value <= inside.value)
    return Minimum(
        np.where(use_edge, outside.x, inside.x),
        np.where(use_edge, outside.value, inside.value),
        use_edge | inside.converged,
    )


def charted(point: Array, threshold: int, edge: Array) -> Array:
    """The inverse of `below_first_failure`."""
    moved = point.copy()
    moved[threshold] = np.log(edge - point[threshold])
    return moved


def _hold(objective: Objective, start: Array, at: int, held: Array) -> Minimum:
    """Minimise with variable `at` held."""
    if len(start) == 1:
        value = np.fmin(objective([held], EVERY), np.inf)
        return Minimum(held[None], value, np.isfinite(value))
    found = minimize(
        lambda x, index: objective([*x[:at], pick(held, index), *x[at:]], index),
        np.delete(start, at, axis=0),
    )
    return replace(found, x=np.insert(found.x, at, held, axis=0))
