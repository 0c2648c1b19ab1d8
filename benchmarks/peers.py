"""What a careful person would write without relsim: one fit at a time, in a loop.

Each peer takes one sample and returns its parameters. The objectives are plain NumPy in log
parameters, from the start that relsim itself uses, so that the loops are not slow for show.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[np.float64]
Peer = Callable[[Array], Array]


def scipy_weibull(x: Array) -> Array:
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    return np.array([shape, scale])


def reliability_weibull(x: Array) -> Array:
    from reliability.Fitters import Fit_Weibull_2P

    fit = Fit_Weibull_2P(failures=x, show_probability_plot=False, print_results=False)
    return np.array([fit.beta, fit.alpha])


def surpyval_weibull(x: Array) -> Array:
    import surpyval

    return np.asarray(surpyval.Weibull.fit(x).params)[::-1]


def burr_moments(alpha: float) -> Peer:
    def fit(x: Array) -> Array:
        mean = x.mean()

        def excess(beta: float) -> float:
            return beta * special.beta(1 + 1 / alpha, beta - 1 / alpha) - mean

        return np.array([optimize.brentq(excess, 1 / alpha + 1e-14, 1e6)])

    return fit


def _minimised(loss: Callable[[float, float], float], x: Array, ordinates: Array) -> Array:
    slope, intercept = np.polyfit(np.log(np.sort(x)), ordinates, 1)
    start = [np.log(slope), -intercept / slope]
    return np.exp(optimize.minimize(lambda u: loss(*np.exp(u)), start).x)


def frechet_ranked(method: str, m: int, r: int) -> Peer:
    ranks, p = np.tile(np.arange(1, m + 1), r), np.arange(1, m * r + 1) / (m * r + 1)

    def fit(x: Array) -> Array:
        ordered = np.sort(x)

        def likelihood(shape: float, scale: float) -> float:
            w = (scale / x) ** shape
            return -np.sum(np.log(shape * w / x) - ranks * w + (m - ranks) * np.log(-np.expm1(-w)))

        def squares(shape: float, scale: float) -> float:
            return np.sum((np.exp(-((scale / ordered) ** shape)) - p) ** 2)

        return _minimised(likelihood if method == "mle" else squares, x, -np.log(-np.log(p)))

    return fit


def weibull_distance(method: str, n: int) -> Peer:
    i = np.arange(1, n + 1)
    p, odd, hazards = i / (n + 1), (2 * i - 1) / n, -np.log1p(-i / (n + 1))
    of_hazard: dict[str, Callable[[Array], float]] = {
        "cdf_ls": lambda h: np.sum((-np.expm1(-h) - p) ** 2),
        "wls": lambda h: np.sum((-np.expm1(-h) - p) ** 2 * (n + 2) / (p * (1 - p))),
        "cvm": lambda h: np.sum((-np.expm1(-h) - odd / 2) ** 2),
        "ad": lambda h: -n - np.sum(odd * (np.log(-np.expm1(-h)) - h[::-1])),
        "rtad": lambda h: n / 2 + 2 * np.sum(np.expm1(-h)) + np.sum(odd * h[::-1]),
        "mps": lambda h: -np.sum(np.log(np.diff(-np.expm1(-h), prepend=0, append=1))),
    }

    def fit(x: Array) -> Array:
        ordered = np.sort(x)

        def loss(shape: float, scale: float) -> float:
            if method == "percentile":
                return np.sum((ordered - scale * hazards ** (1 / shape)) ** 2)
            return of_hazard[method]((ordered / scale) ** shape)

        return _minimised(loss, x, np.log(hazards))

    return fit
