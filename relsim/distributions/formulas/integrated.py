"""The law of a formula that gives its density or its hazard.

Its integral is taken in closed form if the rules find one. Otherwise a sample's times are joined by
panels, and any other time has its own integral to an end of the support.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy

from relsim.distributions.curve import Curve
from relsim.distributions.formulas import quadrature
from relsim.distributions.formulas.closed import Tail, closed_tails
from relsim.distributions.formulas.law import ANY_TIME, TIME, Law, at_each
from relsim.distributions.formulas.panels import (
    LEAST_TIMES,
    Panels,
    gathered,
    reordered,
    scattered,
)
from relsim.distributions.formulas.quadrature import Axis, Integrand
from relsim.distributions.shortcuts import Theta
from relsim.distributions.space import END, START
from relsim.expressions.functions import Expression
from relsim.numerics.arrays import Array, Value
from relsim.numerics.jet import Jet, either, plain, where
from relsim.numerics.row_jet import by_rows
from relsim.numerics.special import log1mexp

AxisAt = Callable[[Theta], Axis]

# Where a closed form is compared with quadrature, on the `Axis`: closely, and far into each tail.
_TRIAL_PLACES = np.sinh(np.linspace(-4.3, 4.3, 31))[:, None]
# The least relative distance of such a time from an end, so that the distance has its digits.
_LEAST_GAP = 1e-6
# Quadrature is believed where it gives the same at both these spacings of its nodes.
_TRIAL_SPACINGS = (0.04, 0.07)
# The relative error in H, or in the smaller of F and R, that the comparison allows.
_AGREEMENT = 1e-6
# An integral whose logarithm is larger than this is too near the range of doubles to compare.
_LARGEST_LOG = 500.0
# The widest spacing of nodes for an integral that panels build on, and so pass its error on.
_SEED_SPACING = 0.1
# A probability nearer to 1 than this has under eight digits of its distance from 1.
_NEAR_ONE = 1e-8


class Integrated(Law):
    """Its integrals are ln F and ln R for a density, and ln H alone for a hazard."""

    def __init__(self, rate: Expression, symbols: list[Expression], is_hazard: bool) -> None:
        super().__init__(rate, symbols)
        self.is_hazard = is_hazard
        self._log_signed = self._signed.log(rate.xreplace({TIME: ANY_TIME}))
        self._spacing = quadrature.FINE if is_hazard or _is_mixture(rate) else quadrature.COARSE
        self._closed: list[Tail] = []

    @property
    def is_closed(self) -> bool:
        return bool(self._closed)

    def seek_closed_form(self, ends: list[Expression], axis: AxisAt, trial: Theta) -> None:
        """Adopt an antiderivative, if one is found and equals quadrature at every trial value."""
        ends = ends[:1] if self.is_hazard else ends
        if not (tails := closed_tails(self.rate, TIME, ends, self._program, trial)):
            return
        t = (own := axis(trial)).time(_TRIAL_PLACES + 0 * trial[0])[0]
        gap = np.minimum(1 - (0.0 if own.start is None else own.start) / t, 1 - t * own.inverse_end)
        log_t = np.log(np.where(gap > _LEAST_GAP, t, np.nan))
        fine, rough = (self._outward(np.exp(log_t), trial, axis, h) for h in _TRIAL_SPACINGS)
        verified = []
        for forms, wanted, other in zip(tails, fine, rough, strict=True):
            is_sure = np.abs(wanted - other) < _AGREEMENT / 10 * self._unit(wanted)
            sure = np.where(is_sure & (np.abs(wanted) < _LARGEST_LOG), wanted, np.nan)
            verified.append(self._verified(forms, log_t, trial, sure))
        if all(verified):
            self._closed = [tail for tail in verified if tail]

    def _verified(
        self, forms: Sequence[Tail], log_t: Array, trial: Theta, wanted: Array
    ) -> Tail | None:
        """The form that has the wanted logarithms, NaN aside, with the least help."""
        results = self._program.given(log_t, *trial)
        for cancels, rounds in ((False, False), (False, True), (True, False), (True, True)):
            for form in forms:
                tail = replace(form, cancels=cancels, rounds=rounds and not self.is_hazard)
                found = self._program.log(tail.integral).run(results)
                is_seen = tail.holds(found, self._program, trial) & ~np.isnan(wanted)
                error = np.abs(found - wanted) / self._unit(wanted, _NEAR_ONE * tail.rounds)
                if is_seen.any() and (error[is_seen] < _AGREEMENT).all():
                    return tail
        return None

    def _unit(self, log_integral: Array, least: float = 0.0) -> Value:
        """The error in a logarithm that would be all of H, or all of the smaller of F and R."""
        return 1.0 if self.is_hazard else np.clip(-log_integral, least, 1)

    def integrand(self, theta: Theta, axis: Axis) -> Integrand:
        return Integrand(
            lambda t: at_each(self._log_signed.run(self._signed.given(t, *theta)), t), axis
        )

    def curve(self, log_t: Value, theta: Theta, axis: AxisAt) -> Curve:
        results = self._program.given(by_rows(log_t, theta), *theta)
        numerical = cache(lambda: self._by_quadrature(log_t, theta, axis))

        @cache
        def closed(side: int) -> Value:
            found = at_each(self._program.log(self._closed[side].integral).run(results), log_t)
            holds = self._closed[side].holds(found, self._program, theta)
            if holds.all():
                return found
            wanted = ~holds & np.isfinite(plain(log_t) + sum(map(plain, theta)))
            if not wanted.any():
                return found
            return where(~wanted, found, 0.0) + self._outward_at(wanted, log_t, theta, axis)[side]

        def log_integral(side: int) -> Value:
            if not self._closed:
                return numerical()[side]
            found = closed(side)
            if self._closed[side].rounds and (near := np.asarray(plain(found) > -_NEAR_ONE)).any():
                return either(near, log1mexp(closed(1 - side)), found)
            return found

        def log_rate() -> Value:
            return at_each(self._log_rate.run(results), log_t)

        if not self.is_hazard:
            return Curve(
                log_density=log_rate,
                log_cdf=lambda: log_integral(START),
                log_reliability=lambda: log_integral(END),
            )

        @cache
        def log_reliability() -> Value:
            for tail in self._closed:
                if not tail.cancels and tail.holds(0.0, self._program, theta).all():
                    hazard = self._program.value(tail.integral).run(results)
                    if np.all(plain(hazard) >= 0):
                        return -hazard
            return -np.exp(log_integral(START))

        return Curve(
            log_density=lambda: log_rate() + log_reliability(), log_reliability=log_reliability
        )

    def mirrored(self, log_depth: Value, theta: Theta, axis: AxisAt) -> Curve:
        t, rate = -np.exp(log_depth), self.integrand(theta, Axis(None))
        lower = cache(lambda: self._outward(t, theta, axis, self._spacing)[START])
        if not self.is_hazard:
            return Curve(log_density=lambda: rate(t), log_reliability=lower)
        return Curve(
            log_density=lambda: rate(t) - np.exp(lower()),
            log_reliability=lambda: log1mexp(-np.exp(lower())),
        )

    def _by_quadrature(self, log_t: Value, theta: Theta, axis: AxisAt) -> list[Value]:
        """By panels, if the times are columns that each have one set of parameters."""
        is_block = not isinstance(log_t, Jet) and np.ndim(log_t) == 2 and len(log_t) >= LEAST_TIMES
        if not is_block or any(np.ndim(plain(value)) > 1 for value in theta):
            return self._outward(np.exp(log_t), theta, axis, self._spacing)
        log_t = log_t + np.zeros(np.broadcast_shapes(*(np.shape(plain(p)) for p in theta)))
        if (log_t[1:] >= log_t[:-1]).all():
            return self._by_panels(log_t, theta, axis)
        order = np.argsort(log_t, axis=0)
        found, back = self._by_panels(reordered(log_t, order), theta, axis), order.argsort(axis=0)
        return [reordered(each, back) for each in found]

    def _by_panels(self, log_t: Array, theta: Theta, axis: AxisAt) -> list[Value]:
        is_inside = np.isfinite(axis(tuple(map(plain, theta))).place(np.exp(log_t)))
        panels = Panels.between(self.log_rate, log_t, theta, is_inside)
        ways = [True] if self.is_hazard else [True, False]
        wanted = np.any([panels.breaks(upward) for upward in ways], axis=0)
        seeds = self._outward_at(wanted, log_t, theta, axis)
        sums = [panels.log_sums(*each) for each in zip(seeds, ways, strict=True)]
        if self.is_hazard:
            return sums
        is_lower = plain(sums[START]) < plain(sums[END])
        return _both_tails(either(is_lower, *sums), is_lower)

    def _outward_at(self, wanted: Array, log_t: Value, theta: Theta, axis: AxisAt) -> list[Value]:
        """`_outward` for the wanted entries, and zero for the others."""
        log_t, *own = (gathered(value, wanted) for value in (log_t, *theta))
        found = self._outward(np.exp(log_t), tuple(own), axis, min(self._spacing, _SEED_SPACING))
        return [scattered(each, wanted) for each in found]

    def _outward(self, t: Value, theta: Theta, axis_at: AxisAt, spacing: float) -> list[Value]:
        """Each time by itself, by the double-exponential rule."""
        axis = axis_at(theta)
        guide = self.integrand(tuple(map(plain, theta)), axis.plain())
        outward, is_lower = quadrature.log_outward(
            self.integrand(theta, axis), guide, t, spacing, downward=self.is_hazard
        )
        if self.is_hazard:
            return [where(guide(guide.axis.place(plain(t))) < np.inf, outward, np.inf)]
        return _both_tails(outward, is_lower)


def _both_tails(log_tail: Value, is_lower: Array) -> list[Value]:
    """ln F and ln R, from one or the other."""
    # A density that integrates to more than 1 is refused, but must get that far.
    log_tail = where(plain(log_tail) < 0, log_tail, -1e-12)
    rest = log1mexp(log_tail)
    return [either(is_lower, log_tail, rest), either(is_lower, rest, log_tail)]


def _is_mixture(density: Expression) -> bool:
    """Whether a factor of the density adds up several functions of time."""
    sums = (factor for factor in sympy.Mul.make_args(density) if factor.is_Add)
    return any(sum(term.has(TIME) for term in factor.args) > 1 for factor in sums)
