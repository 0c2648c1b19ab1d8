"""The Weibull distribution."""

import numpy as np

from relsim.distributions.curve import Curve
from relsim.distributions.location_scale import LogLocationScale
from relsim.distributions.shortcuts import Known, ProportionalHazard, Theta
from relsim.numerics.arrays import Array, Value, pick
from relsim.numerics.jet import total
from relsim.numerics.special import log_gamma


class Weibull(LogLocationScale):
    name = "weibull"
    title = "Weibull"
    formula = "exp(-(t/scale)^shape)"

    def standard_curve(self, z: Value) -> Curve:
        log_reliability = -np.exp(z)
        return Curve(
            log_reliability=lambda: log_reliability, log_density=lambda: z + log_reliability
        )

    def standard_quantile(self, hazard: Value) -> Value:
        return np.log(hazard)

    def standard_log_mgf(self, s: Value) -> Value:
        return log_gamma(1 + s)

    def tail_index(self, theta: Theta) -> Value:
        return np.inf

    def proportional_hazard(self, known: Known) -> ProportionalHazard | None:
        slope = self.line(known).slope
        # With a steep slope, t^slope would overflow in some units of time.
        if slope is None or slope > 10:
            return None
        return ProportionalHazard(
            baseline=lambda log_t: np.exp(slope * log_t),
            to_theta=lambda rate: self.from_line(-np.log(rate) / slope, slope),
            is_rate=False,
        )

    def maximum_likelihood(
        self, log_t: Array, failed: Array | None, survivors: Array | None, known: Known
    ) -> Theta | None:
        if self.line(known).slope is not None or known:
            return None
        return self.from_line(*fit_extreme_value(log_t, failed, survivors))


def fit_extreme_value(
    y: Array, failed: Array | None, survivors: Array | None
) -> tuple[Array, Array]:
    """Maximum likelihood (location, slope) for y = ln t, or NaN where it does not settle.

    With u = y − (its mean over the failures) and K(k) = ln Σ exp(k·u) over all units, the slope
    solves k·K′(k) = 1. Halley's method from the log-moment estimate nearly always takes two
    steps, and a Taylor series carries K to the root, so a sample costs two passes of `exp`.
    """
    failures = len(y) if failed is None else failed.sum(axis=0)
    units = failed if survivors is None else survivors + failed
    centre = total(y, failed) / failures
    u = y - centre
    u2 = u * u
    slope = np.pi / np.sqrt(6 * total(u2, units) / (len(y) if units is None else units.sum(axis=0)))
    log_sums, slopes = np.full((2, y.shape[1]), np.nan)
    index = np.arange(y.shape[1])
    for iteration in range(30):
        tilt = u * slope
        np.exp(tilt, out=tilt)
        if units is not None:
            tilt *= units
        mass = tilt.sum(axis=0)
        m1, m2 = np.einsum("ij,ij->j", tilt, u) / mass, np.einsum("ij,ij->j", tilt, u2) / mass
        tilt *= u
        m3 = np.einsum("ij,ij->j", tilt, u2) / mass
        k2, k3 = m2 - m1 * m1, m3 - m1 * (3 * m2 - 2 * m1 * m1)
        f, f1, f2 = slope * m1 - 1, m1 + slope * k2, 2 * k2 + slope * k3
        step = np.where(f1 > 0, -f * f1 / np.maximum(f1 * f1 - f * f2 / 2, f1 * f1 / 2), slope)
        slope = np.clip(slope + step, slope / 3, slope * 3)
        if iteration == 0:
            continue
        done = np.abs(step) < 5e-4 * slope
        slopes[index] = np.where(done, slope, np.nan)
        log_sums[index] = np.log(mass) + step * (m1 + step * (k2 / 2 + step * k3 / 6))
        going = np.flatnonzero(~done & np.isfinite(step))
        if not going.size:
            break
        index, slope, u, u2, units = (pick(part, going) for part in (index, slope, u, u2, units))
    return centre + (log_sums - np.log(failures)) / slopes, slopes
