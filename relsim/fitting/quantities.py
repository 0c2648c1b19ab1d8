"""R(t), the hazard, the B-lives and the mean life of a fit, and the curves for its figures."""

from collections.abc import Sequence

import numpy as np

from relsim.base.table import finite
from relsim.estimators.direct import KaplanMeier
from relsim.estimators.likelihood import MLE
from relsim.fitting.bounds import band_kind
from relsim.fitting.empirical import greenwood_bounds
from relsim.fitting.inference import Inference
from relsim.fitting.records import (
    GREENWOOD,
    AtTime,
    BLife,
    Curve,
    IntervalKind,
    MeanLife,
    Quantities,
)
from relsim.numerics.arrays import Array
from relsim.targets.curves import RELIABILITY, Hazard
from relsim.targets.lives import Mean, Quantile
from relsim.targets.target import NOWHERE, Quantity


def at_times(times: Sequence[float], table: Array) -> list[AtTime]:
    return [AtTime.of(row, t=t) for t, row in zip(times, table, strict=True)]


def b_lives(shares: Sequence[float], table: Array) -> list[BLife]:
    return [BLife.of(row, p=p) for p, row in zip(shares, table, strict=True)]


def quantities_of(inference: Inference) -> Quantities:
    """By a method that estimates parameters."""
    return quantities_with(inference, [])[0]


def quantities_with(
    inference: Inference, others: Sequence[Quantity]
) -> tuple[Quantities, list[Array]]:
    """The same, and the tables of other quantities, whose bounds are found in the same batch."""
    setting, kind = inference.setting, inference.kind
    times, shares = setting.times, setting.request.quantiles
    log_times, band = np.log(times)[:, None], kind and band_kind(inference.analysis, kind)
    listed = [RELIABILITY.at(log_times), Hazard().at(log_times), Quantile(p=shares).at(NOWHERE)]
    asked = [(quantity, kind) for quantity in (*others, *listed, Mean().at(NOWHERE))]
    *tables, reliability, hazard, lives, (mean,), on_grid = inference.tables(
        [*asked, (RELIABILITY.at(setting.grid), band)]
    )
    quantities = Quantities(
        intervals=IntervalKind.of(kind),
        reliability=at_times(times, reliability),
        hazard=at_times(times, hazard),
        quantiles=b_lives(shares, lives),
        mean=MeanLife(infinite=True) if np.isposinf(mean[0]) else MeanLife.of(mean),
        curve=_curve(inference, on_grid, IntervalKind.of(band)),
    )
    return quantities, tables


def _curve(inference: Inference, table: Array, band: IntervalKind | None) -> Curve:
    grid = inference.setting.grid
    curve = Curve.of(grid, table, band)
    if inference.fitted:
        fitted = inference.fitted.at(grid)
        curve.density = _six_digits(np.exp(fitted.log_density))
        curve.hazard = _six_digits(np.exp(fitted.log_hazard))
    return curve


def _six_digits(values: Array) -> list[float | None]:
    return [finite(float(f"{value:.6g}")) for value in np.ravel(values)]


def reliability_alone(inference: Inference) -> Quantities:
    """By a method that estimates R(t) and no parameters."""
    times, grid = inference.setting.times, inference.setting.grid
    log_times = np.vstack([np.log(times)[:, None], grid])
    bounds, kind = _reliability_bounds(inference, log_times)
    quantity = inference.of_life(RELIABILITY.at(log_times))
    table = np.hstack([inference.estimates.of_target(inference.problem.model, quantity), bounds])
    return Quantities(
        intervals=kind,
        reliability=at_times(times, table[: len(times)]),
        curve=Curve.of(grid, table[len(times) :], kind),
    )


def _reliability_bounds(
    inference: Inference, log_times: Array
) -> tuple[Array, IntervalKind | None]:
    setting, problem = inference.setting, inference.problem
    if isinstance(inference.estimator, KaplanMeier):
        confidence = setting.request.confidence
        bounds = greenwood_bounds(
            problem.block[inference.sample].ordered, log_times[:, 0], confidence.z
        )
        return confidence.wanted(bounds), GREENWOOD
    if not problem.solve(MLE).ok[0]:
        return np.full((len(log_times), 2), np.nan), None
    # An interval for R(t) belongs to the model, so the MLE's serves.
    by_mle = Inference(setting, problem, MLE, inference.sample)
    bounds = by_mle.bounds(by_mle.of_life(RELIABILITY.at(log_times)), by_mle.kind)
    inference.warn(*by_mle.warnings)
    inference.usable_resamples = by_mle.usable_resamples
    return bounds, IntervalKind.of(by_mle.kind)
