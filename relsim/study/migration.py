"""The sums of a checkpoint of format 1, which release 0.1.0 wrote."""

from collections.abc import Iterator

import numpy as np

from relsim.estimators.estimator import Estimator
from relsim.estimators.likelihood import MLE
from relsim.estimators.optimiser import Optimiser
from relsim.estimators.resampling import Wrapper
from relsim.numerics.arrays import Array
from relsim.search.best import first_start_suffices
from relsim.study.block import Simulator
from relsim.study.plan import Cell, Study
from relsim.study.scoring import IAPE, IMSE, interval_key
from relsim.study.tally import Tally

Sums = dict[str, Array]

# Of its nine outcomes, these were failures that may now be estimates: no optimum, a limiting
# family, resamples that had one of those, and a formula whose support was not declared.
_REJUDGED = [2, 3, 6, 8]


def empty_sums(study: Study, cell: Cell) -> Sums:
    """The arrays of one cell, in the order that they were stored."""
    methods, times = len(study.estimators), cell.time_count
    quantities = times + len(cell.model.free)
    shapes = {
        "outcomes": (methods, 9),
        "errors": (methods, quantities + 2, 5),
        "peaks": (methods, quantities + 2),
        "undefined": (methods, quantities + 2),
        "shared": (methods, methods),
        "differences": (2, times + 1, methods, methods),
        "intervals": (quantities, 4),
        "targets": (2, times),
    }
    return {name: np.zeros(shape) for name, shape in shapes.items()}


def corrected_estimators(study: Study, sums: list[Sums]) -> list[str]:
    """Those whose sums count an edge as a failure, or rest on a first optimum that is not the best.

    The second is judged by whether the starts disagree in the cell's pilot.
    """
    labels: dict[str, None] = {}
    for cell, stored in zip(study.cells, sums, strict=True):
        if not stored["outcomes"].any():
            continue
        simulator, model = Simulator(study, cell), cell.model
        for (label, estimator), counts in zip(
            study.estimators.items(), stored["outcomes"], strict=True
        ):
            searches = list(_searches(estimator))
            # A straight line has no edge to miss, and its later starts change too few estimates.
            if model.line or not searches or label in labels:
                continue
            with np.errstate(all="ignore"):
                pilot = simulator.pilot.samples(simulator.pilot_samples(1))
                agree = (first_start_suffices(s.criterion, model, pilot) for s in searches)
                if counts[_REJUDGED].any() or not all(agree):
                    labels[label] = None
    return list(labels)


def _searches(estimator: Estimator) -> Iterator[Optimiser]:
    if isinstance(estimator, Optimiser):
        yield estimator
    if isinstance(estimator, Wrapper):
        for inner in estimator.parts:
            yield from _searches(inner)


def tallies(study: Study, sums: list[Sums]) -> Iterator[Tally]:
    for cell, stored in zip(study.cells, sums, strict=True):
        yield _tally(study, cell, stored)


def _tally(study: Study, cell: Cell, stored: Sums) -> Tally:
    """Format 1 kept its rows by position: the times, the parameters, then IMSE and IAPE."""
    tally, items = Tally.empty(study, cell), study.scoring(cell).items
    tally.outcomes[:, :9] = stored["outcomes"]
    if cell.plan.is_censored:  # it kept no costs, but the same samples can be drawn again
        simulator = Simulator(study, cell)
        for block in range(study.cuts(cell).blocks_for(tally.replications)):
            tally.costs[:] += simulator.costs_of(block)
    sizes = {item.key: item.rows for item in items} | {IMSE: 1, IAPE: 1}
    ends = np.cumsum(list(sizes.values()))
    places = {
        key: slice(end - size, end) for (key, size), end in zip(sizes.items(), ends, strict=True)
    }
    for key, rows in places.items():
        sums = tally.scores[key]
        sums.counts[:] = tally.successes[:, None] - stored["undefined"][:, rows]
        sums.powers[:], sums.peaks[:] = stored["errors"][:, rows], stored["peaks"][:, rows]
        if sums.is_paired:
            sums.pairs[0] = stored["shared"]
            sums.pairs[1:] = stored["differences"][:, slice(-1, None) if key == IMSE else rows]
    is_mle = [estimator == MLE for estimator in study.estimators.values()]
    for item in items if study.file.intervals else ():
        made, covered, width, squared = stored["intervals"][places[item.key]].T
        unknown = made * np.nan  # on which side the others missed
        row = np.array([made, covered, unknown, unknown, width, squared, unknown]).T
        tally.intervals[interval_key("wald", item)][is_mle] = row
    for sums_of_places in tally.places.values():
        sums_of_places[:] = stored["targets"]
    return tally
