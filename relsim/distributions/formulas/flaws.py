"""Saying how a formula fails to be a distribution, at one set of parameters."""

import math

import numpy as np

from relsim.distributions.formulas import quadrature
from relsim.distributions.formulas.integrated import Integrated
from relsim.distributions.formulas.law import Differentiated, Law
from relsim.distributions.formulas.support import Support
from relsim.distributions.general import LOG_TIME_RANGE
from relsim.distributions.shortcuts import Theta
from relsim.numerics.arrays import Array

#: A formula may miss 0, 1 or monotonicity by this much, through rounding.
SLACK = 1e-7
# A density may miss 1 by this much: its constants may be rounded, and its ends infinite.
_MASS_SLACK = 2e-4
_MEND = "check it and these values, or give support: [start, end] if it holds on part of t > 0 only"


def find_flaw(law: Law, support: Support, theta: Theta) -> str | None:
    """What is wrong, and the mend. F may start above 0, and may end below 1."""
    if isinstance(law, Integrated):
        return _rate_flaw(law, support, theta)
    assert isinstance(law, Differentiated)
    start, end = support.ends(theta)
    log_t = np.linspace(-LOG_TIME_RANGE, LOG_TIME_RANGE, 2801)
    for _ in range(2):  # all of (0, ∞), then closely where the mass lies
        early, late = np.exp(log_t) <= start, np.exp(log_t) >= end
        cdf = np.where(early | late, late, law.evaluate(law.cdf, log_t, theta))
        if flaw := _cdf_flaw(log_t, cdf) or _jump(law, (start, end), theta):
            return f"{flaw}. F(t) must rise from 0 to 1; {_MEND}"
        first, last = _rise(cdf)
        log_t = np.linspace(log_t[first], log_t[last], 2001)
    return None


def _jump(law: Differentiated, ends: tuple[float, float], theta: Theta) -> str | None:
    """Whether the formula misses 0 or 1 at an end of the support."""
    for t, level, inward in zip(ends, (0, 1), (1e-13, -1e-13), strict=True):
        if 0 < t < math.inf:
            cdf = law.evaluate(law.cdf, np.log(t) + inward * np.array([1, 1e4]), theta)
            # A steep formula is still short of its level this close in, but it is closing.
            if not abs(cdf[0] - level) < max(SLACK, 0.9 * abs(cdf[1] - level)):
                return f"F(t) is {cdf[0]:.4g}, not {level}, where the support ends at t = {t:g}"
    return None


def _rise(cdf: Array) -> tuple[int, int]:
    """The last point at which F is still at its lowest, and the first at its highest."""
    last = int(np.argmax(cdf > np.nanmax(cdf[np.isfinite(cdf)]) - SLACK))
    lowest = np.nanmin(cdf[np.isfinite(cdf)])
    return int(np.flatnonzero(cdf[: last + 1] < lowest + SLACK).max(initial=0)), last


def _nearest_one(t: Array) -> float:
    return float(t[np.argmin(np.abs(np.log(t)))])


def _cdf_flaw(log_t: Array, cdf: Array) -> str | None:
    """How values of F on a grid fail to be a CDF. Overflow far out in a tail is no flaw."""
    real = np.isfinite(cdf)
    if not real.any():
        return "it has no real value"
    t, values = np.exp(log_t[real]), cdf[real]
    if values[0] > 1 - SLACK and abs(values[-1]) < SLACK:
        return "F(t) falls from 1 to 0, so cdf and reliability seem to be swapped"
    for wrong, flaw in (
        (values < -SLACK, "is negative"),
        (values > 1 + SLACK, "exceeds 1"),
        (np.diff(values, prepend=values[0]) < -SLACK, "decreases"),
    ):
        if wrong.any():
            return f"F(t) {flaw} at t = {_nearest_one(t[wrong]):.4g}"
    if values[-1] - values[0] < SLACK:
        return f"F(t) stays at {values[0]:.4g}"
    is_whole = log_t[0] == -LOG_TIME_RANGE
    if is_whole and real[0] and values[0] >= SLACK and values[1] > values[0] * (1 + 1e-9):
        return "its lifetimes are too spread out for double precision"
    first, last = _rise(cdf)
    # A formula that stops being real part of the way up has not levelled off there.
    if values[-1] < 1 - SLACK and not real[-1] and last == np.flatnonzero(real)[-1]:
        return f"F(t) rises only to {values[-1]:.4g}, and has no real value beyond t = {t[-1]:.4g}"
    if values[0] > SLACK and not real[0] and values[1] > values[0] * (1 + 1e-9):
        return f"F(t) starts at {values[0]:.4g}, and has no real value before t = {t[0]:.4g}"
    if (holes := np.flatnonzero(~real[first:last])).size:
        return f"it has no real value at t = {np.exp(log_t[first + holes[0]]):.4g}"
    return None


def _rate_flaw(law: Integrated, support: Support, theta: Theta) -> str | None:
    name = "the hazard" if law.is_hazard else "the density"
    axis, (start, end) = support.axis(theta), support.ends(theta)
    t = np.exp(np.linspace(-LOG_TIME_RANGE, LOG_TIME_RANGE, 28_001))
    t = t[(t > start) & (t < end)]
    rate = law.evaluate(law.rate, np.log(t), theta)
    if not np.any(rate > 0):
        return f"{name} is nowhere positive; {_MEND}"
    if np.any(negative := rate < -SLACK * np.nanmax(np.minimum(rate * t, 1)) / t):
        return f"{name} is negative at t = {_nearest_one(t[negative]):.4g}; {_MEND}"
    if law.is_hazard:
        return _hazard_flaw(law, support, theta, t)
    times, cdf = quadrature.scan(law.integrand(theta, axis))
    if not abs(cdf[-1] - 1) < _MASS_SLACK:
        mass = f"{cdf[-1]:.5g}" if cdf[-1] < 1e100 else "infinity"
        return f"the density integrates to {mass}, not 1; {_MEND}"
    picked = np.searchsorted(cdf, np.linspace(0.02, 0.98, 25))
    picked = picked[(times[picked] > max(start, 0)) & (times[picked] < end)]
    ours = law.curve(np.log(times[picked]), theta, support.axis).cdf
    if np.any(np.abs(ours - cdf[picked]) > 2 * _MASS_SLACK):
        return "the density has peaks too sharp to integrate; give its cdf in place of its pdf"
    return None


def _hazard_flaw(law: Integrated, support: Support, theta: Theta, t: Array) -> str | None:
    # In ln t the integrand is t·h(t), which must die away towards the start.
    early = law.integrand(theta, support.axis(theta))(
        np.array([-30.0, -20.0]) + min(np.log(t[-1]), 0)
    )
    if support.ends(theta)[0] <= 0 and early[0] >= early[1] > -np.inf:
        return f"the hazard has an infinite integral near t = 0; {_MEND}"
    end = support.ends(theta)[1]
    if end < np.inf:
        near, farther = law.curve(
            np.log(end) - np.array([1e-12, 1e-8]), theta, support.axis
        ).reliability
        if not near < max(SLACK, 0.9 * farther):
            return f"R(t) is {near:.4g}, not 0, where the support ends at t = {end:g}; {_MEND}"
    return None
