"""Newton's method on many small problems at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from relsim.numerics.arrays import EVERY, Array, Index, Value, pick
from relsim.numerics.jet import variables
from relsim.numerics.linear import cholesky, solve_lower, solve_upper

#: f(x, index): the objectives of the members `index`. x holds an array or jet per variable.
Objective = Callable[[Sequence[Value], Index], Value]

MAX_ITERATIONS = 150
# The last step is taken without another evaluation, and leaves an error of about its square.
_STEP_TOLERANCE = 3e-4
# Curvature beyond this means that doubles can no longer resolve the variable.
_MAX_CURVATURE = 1e26


@dataclass(frozen=True)
class Minimum:
    """The lowest point that each member reached."""

    x: Array  # (variables, batch)
    value: Array  # (batch,)
    converged: Array  # (batch,) True at a strict, finite local minimum


def minimize(objective: Objective, start: Array, rough: bool = False) -> Minimum:
    """Newton steps within a trust radius. Members leave the working set as they finish.

    `rough` stops once a step is short, which is enough for the start of another search.
    """
    count = start.shape[1]
    result = Minimum(start.copy(), np.full(count, np.inf), np.zeros(count, dtype=bool))
    index: Array = np.arange(count)
    radius: Array = np.full(count, 2.0)
    x = start.copy()
    value, step, gain, convex = _newton(objective, x, EVERY)
    for _ in range(MAX_ITERATIONS):
        size = np.abs(step).max(axis=0)
        noise = 1e-13 * np.abs(value)
        short = (np.abs(step) < _STEP_TOLERANCE + 1e-9 * np.abs(x)).all(axis=0)
        converged = convex & short & (gain < 1e-5 + noise)
        if rough:
            converged = convex & (size < 0.2) & (gain < 0.1)
        # Steps that gain nothing, yet are long or on flat ground, follow a ridge to infinity.
        drifting = ((size > 0.05) | ~convex) & (
            gain < 1e-9 * np.minimum(np.abs(value), 100) + noise
        )
        result.x[:, index] = np.where(converged, x + step, x)
        result.value[index] = np.where(converged, value - gain / 2, value)
        result.converged[index] = converged
        going = np.flatnonzero(~converged & ~drifting & np.isfinite(value) & (radius > 1e-13))
        if not going.size:
            break
        if going.size < index.size:
            state = (index, x, radius, value, step, gain, convex, size, noise)
            index, x, radius, value, step, gain, convex, size, noise = (
                part[..., going] for part in state
            )
        length = np.minimum(size, radius)
        trial = x + step * (length / size)
        found = _newton(objective, trial, EVERY if index.size == count else index)
        better = found[0] <= value + noise
        radius = np.where(better, np.maximum(radius, 2 * length), length / 4)
        for old, new in zip((x, value, step, gain, convex), (trial, *found), strict=True):
            np.copyto(old, new, where=better)
    return result


def minimize_from(objective: Objective, starts: Iterable[Array], every: bool = False) -> Minimum:
    """Minimise from the first start, and from each further one where that did not converge.

    With `every`, all members try all the starts. A later minimum counts only if nothing seen
    before was lower.
    """
    starts = iter(starts)
    best = minimize(objective, next(starts))
    while (again := np.flatnonzero(~best.converged | every)).size:
        if (start := next(starts, None)) is None:
            break
        retry = minimize(_restrict(objective, again), start[:, again])
        # Reaching the same value with or without converging, it is the converged one that stays.
        slack = 1e-9 * (retry.converged.astype(int) - best.converged[again])
        lower = retry.value < best.value[again] + slack
        best.x[:, again[lower]] = retry.x[:, lower]
        best.value[again[lower]] = retry.value[lower]
        best.converged[again[lower]] = retry.converged[lower]
    return best


def _restrict(objective: Objective, members: Array) -> Objective:
    """The same problems for some members only, numbered from zero."""
    return lambda x, index: objective(x, members[index])


def lowest(objective: Objective, candidates: Iterable[Array]) -> Array:
    """For each member, the candidate point with the lowest value."""
    candidates = iter(candidates)
    best = next(candidates)
    least = np.fmin(objective(list(best), EVERY), np.inf)
    for candidate in candidates:
        value = objective(list(candidate), EVERY)
        best, least = np.where(value < least, candidate, best), np.fmin(value, least)
    return best


def _newton(objective: Objective, x: Array, index: Index) -> tuple[Array, Array, Array, Array]:
    """The value, a descent step, twice the gain it predicts, and where the Hessian is positive."""
    jet = objective(variables(x), index)
    gradient, hessian = jet.gradient(len(x)), jet.hessian(len(x))
    curvature = np.abs(hessian).max(axis=(0, 1))
    valid = np.isfinite(jet.value + gradient.sum(axis=0) + curvature)
    lower = cholesky(hessian)
    step = -solve_upper(lower, solve_lower(lower, gradient))
    convex = np.isfinite(step).all(axis=0)
    if (bent := np.flatnonzero(valid & ~convex)).size:
        step[:, bent] = _descend(pick(gradient, bent), pick(hessian, bent))
    gain = -(step * gradient).sum(axis=0)
    return np.where(valid, jet.value, np.inf), step, gain, convex & (curvature < _MAX_CURVATURE)


def _descend(gradient: Array, hessian: Array) -> Array:
    """Newton's step with the eigenvalues of the equilibrated Hessian made positive."""
    scale = np.sqrt(np.abs(np.einsum("iib->ib", hessian)))
    scale[scale < 1e-100] = 1.0
    balanced = np.nan_to_num(hessian / scale / scale[:, None], posinf=1e100, neginf=-1e100)
    values, vectors = np.linalg.eigh(balanced.transpose(2, 0, 1))
    along = np.einsum("bij,ib->bj", vectors, gradient / scale) / np.maximum(np.abs(values), 1e-10)
    return -np.einsum("bij,bj->ib", vectors, along) / scale
