"""Which estimators' sums, in a checkpoint of an earlier release, have since been corrected."""

from collections.abc import Sequence

from relsim.designs.censored import RandomCensoring
from relsim.designs.ranked import RankedSets
from relsim.estimators.estimator import Estimator
from relsim.estimators.resampling import Wrapper
from relsim.study.plan import Cell, Study
from relsim.study.tally import Tally


def corrected_since(engine: int, study: Study, tallies: Sequence[Tally]) -> list[str]:
    """Their labels. Only the cells that the checkpoint has begun count."""
    begun = [cell for cell, tally in zip(study.cells, tallies, strict=True) if tally.replications]
    return [
        label
        for label, estimator in study.estimators.items()
        if engine < 3 and any(_resampled_with_truth(study, cell, estimator) for cell in begun)
    ]


def _resampled_with_truth(study: Study, cell: Cell, estimator: Estimator) -> bool:
    """Up to engine 2, resamples knew the quality of the ranking and the law of the censoring."""
    is_hidden = any(
        isinstance(design, RandomCensoring) or (isinstance(design, RankedSets) and design.rho < 1)
        for design in cell.plan
    )
    has_bootstrap = any(isinstance(each, Wrapper) and each.draws for each in estimator.walk())
    kinds = study.kinds_for(cell, estimator)
    return is_hidden and (has_bootstrap or any(kind.draws for kind in kinds))
