"""Special functions that keep their precision in the tails, for arrays and jets alike.

SciPy is imported on first use: loading it takes longer than a small study.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from relsim.numerics.arrays import Value
from relsim.numerics.jet import Jet, plain, total

LOG_ROOT_TWO_PI = 0.5 * float(np.log(2 * np.pi))


def scipy_special() -> Any:
    import scipy.special

    return scipy.special


def normal_quantile(p: float) -> float:
    return NormalDist().inv_cdf(p)


def log1mexp(x: Value) -> Value:
    """ln(1 − eˣ) for x ≤ 0."""
    shape = np.shape(plain(x))
    v = np.ravel(plain(x))
    power = np.exp(v)
    rest = 1 - power
    # expm1 and log1p cost twice what exp and log do, so they mend only the ends that need them.
    near, far = np.flatnonzero(v > -1e-3), np.flatnonzero(v < -7)
    rest[near] = -np.expm1(v[near])
    value = np.log(rest)
    value[far] = np.log1p(-power[far])
    if not isinstance(x, Jet):
        return value.reshape(shape)
    slope = (power / -rest).reshape(shape)
    return x.chain(value.reshape(shape), slope, slope / rest.reshape(shape))


def log_expm1(x: Value) -> Value:
    """ln(eˣ − 1) for x ≥ 0: the inverse of `softplus`."""
    return x + log1mexp(-x)


def softplus(x: Value) -> Value:
    """ln(1 + eˣ)."""
    v = plain(x)
    small = np.exp(-np.abs(v))
    value = np.maximum(v, 0) + np.log1p(small)
    if not isinstance(x, Jet):
        return value
    return x.chain(value, np.exp(v - value), small / (1 + small) ** 2)


def log_sum_exp(terms: Value) -> Value:
    """ln Σ exp(terms) down the rows."""
    peak = np.nan_to_num(np.max(plain(terms), axis=0), posinf=0, neginf=0)
    return np.log(total(np.exp(terms - peak))) + peak


def log_gamma(x: Value) -> Value:
    """ln Γ(x), and infinity for x ≤ 0, where the moments it expresses do not exist."""
    special, v = scipy_special(), plain(x)
    value = special.gammaln(np.maximum(v, 0))
    return x.chain(value, special.digamma(v), special.zeta(2, v)) if isinstance(x, Jet) else value


def log_normal_cdf(x: Value) -> Value:
    """ln Φ(x)."""
    v = plain(x)
    value = scipy_special().log_ndtr(v)
    if not isinstance(x, Jet):
        return value
    slope = np.exp(-0.5 * v * v - LOG_ROOT_TWO_PI - value)
    return x.chain(value, slope, -slope * (v + slope))


def log_gamma_tail(shape: Value, log_x: Value) -> Value:
    """ln Q(shape, x), the upper regularised incomplete gamma function."""
    a, u = plain(shape), plain(log_x)
    x = np.exp(u)
    value = _log_gamma_tail(a, x)
    if not isinstance(shape, Jet) and not isinstance(log_x, Jet):
        return value
    # The result is its own Taylor polynomial in two displacements whose value is zero.
    da, du = shape - a, log_x - u
    by_u = -np.exp(a * u - x - log_gamma(a) - value)
    result = value + du * (by_u + du * (0.5 * by_u * (a - x - by_u)))
    if not isinstance(shape, Jet):
        return result
    # The derivatives in the shape have no closed form.
    step = 1e-4 * np.minimum(a, np.sqrt(a))
    up, down = _log_gamma_tail(a + step, x), _log_gamma_tail(a - step, x)
    by_a, by_a_twice = (up - down) / (2 * step), (up - 2 * value + down) / step**2
    mixed = by_u * (u - scipy_special().digamma(a) - by_a)
    return result + da * (by_a + da * (0.5 * by_a_twice) + du * mixed)


def _log_gamma_tail(a: Value, x: Value) -> Value:
    special = scipy_special()
    a, x = np.broadcast_arrays(a, x)
    lower = special.gammainc(a, x)
    value = np.asarray(np.log1p(-lower))
    upper = lower > 0.9
    value[upper] = np.log(special.gammaincc(a[upper], x[upper]))
    return value
