"""The quick maximum likelihood fit that the Weibull and Fréchet distributions share.

With u = ln t − (its mean over the failures) and S(k) = Σ exp(k·u) over all units, the slope
solves k·S′(k) = S(k). One `exp` costs as much as a dozen products, so S is expanded in a Taylor
series about a first guess and the equation is solved on that. Most samples need no second pass.
"""

import numpy as np

from relsim.numerics.arrays import Array, pick
from relsim.numerics.jet import total

_ORDER = 8
_FACTORIALS = np.cumprod([1.0, *range(1, _ORDER + 1)])[:, None]
# The error that is left is about a tenth of the last term, plus the cube of the last step.
_LAST_TERM, _LAST_STEP = 2e-7, 2e-3


def fit_extreme_value(
    y: Array, failed: Array | None, survivors: Array | None
) -> tuple[Array, Array]:
    """(location, slope) for y = ln t of shape (rows, batch), or NaN where it does not settle."""
    failures = len(y) if failed is None else failed.sum(axis=0)
    units = failed if survivors is None else survivors + failed
    centre = total(y, failed) / failures
    u = y - centre
    if units is None:
        variance = np.einsum("ij,ij->j", u, u) / len(y)
    else:
        variance = total(u * u, units) / units.sum(axis=0)
    slope = np.pi / np.sqrt(6 * variance)
    sums, slopes = np.full((2, y.shape[1]), np.nan)
    index = np.arange(y.shape[1])
    for _ in range(30):
        slope, at_root, settled = _solve_series(_derivatives(u, slope, units), slope)
        slopes[index], sums[index] = np.where(settled, slope, np.nan), at_root
        going = np.flatnonzero(~settled & np.isfinite(slope))
        if not going.size:
            break
        index, slope, u, units = (pick(part, going) for part in (index, slope, u, units))
    return centre + np.log(sums / failures) / slopes, slopes


def _derivatives(u: Array, slope: Array, units: Array | None) -> Array:
    """S and its derivatives at `slope`: Σ exp(k·u)·uʲ for j = 0 … _ORDER, in one buffer."""
    terms, ones = u * slope, np.ones(len(u))
    np.exp(terms, out=terms)
    if units is not None:
        terms *= units
    sums = np.empty((_ORDER + 1, u.shape[1]))
    np.matmul(ones, terms, out=sums[0])
    for row in sums[1:]:
        np.matmul(ones, np.multiply(terms, u, out=terms), out=row)
    return sums


def _solve_series(derivatives: Array, slope: Array) -> tuple[Array, Array, Array]:
    """Two Halley steps: a better slope, S there, and whether that is exact enough to stop."""
    shift = np.minimum(np.maximum(_halley(slope, *derivatives[:4]), -0.5 * slope), 0.5 * slope)
    powers = np.ones_like(derivatives)
    for j in range(1, _ORDER + 1):
        np.multiply(powers[j - 1], shift, out=powers[j])
    powers /= _FACTORIALS
    s = [np.einsum("jb,jb->b", derivatives[r:], powers[: _ORDER + 1 - r]) for r in range(4)]
    slope = slope + shift
    step = _halley(slope, *s)
    close = np.abs(step) < _LAST_STEP * slope
    settled = close & (np.abs(derivatives[-1] * powers[-2]) < _LAST_TERM * s[1])
    at_root = s[0] + step * (s[1] + step * (s[2] / 2 + step * s[3] / 6))
    return np.where(close, slope + step, slope), at_root, settled


def _halley(k: Array, *sums: Array) -> Array:
    """The step for f(k) = k·K′(k) − 1, where K = ln S, from S and three of its derivatives."""
    k1, m2, m3 = (derivative / sums[0] for derivative in sums[1:])
    k2 = m2 - k1 * k1
    f, f1, f2 = k * k1 - 1, k1 + k * k2, 2 * k2 + k * (m3 - k1 * (m2 + 2 * k2))
    return np.where(f1 > 0, -f / np.maximum(f1 - f * f2 / (2 * f1), f1 / 2), k)
