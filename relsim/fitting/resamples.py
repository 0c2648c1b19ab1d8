"""How many resamples a fit can afford. One batch serves both its intervals and its tests."""

from relsim.base.errors import InputError
from relsim.base.notes import Code, Note
from relsim.designs.plan import Plan
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.fitting.observed import why_no_resamples

DEFAULT_RESAMPLES = 1_000
MIN_RESAMPLES = 100
MAX_RESAMPLES = 100_000
# In values fitted. The default keeps a fit within seconds; beyond the limit it would take hours.
_DEFAULT_WORK = 4_000_000
MAX_WORK = 2_000_000_000


class Curtailed(Code):
    """Why the bootstrap has fewer resamples than usual, or none."""

    IMPOSSIBLE = "There is no bootstrap, because {reason}."
    TOO_SLOW = "The bootstrap stands aside, as it would be slow here. --bootstrap N forces it."
    SCALED_DOWN = (
        "The bootstrap was scaled down to {count} resamples. --bootstrap N sets another number."
    )


def relative_cost(model: Model) -> int:
    """More parameters need more steps to fit, and more starts."""
    return {1: 1, 2: 1, 3: 4, 4: 200}.get(model.most_unknowns, 600) * model.curve_cost


def affordable(
    asked: int | None, model: Model, plan: Plan, estimator: Estimator
) -> tuple[int, Note | None]:
    """How many resamples to draw, and a note if that is not what would be expected."""
    if asked == 0:
        return 0, None
    if reason := why_no_resamples(plan):
        return 0, Curtailed.IMPOSSIBLE(reason=reason)
    work = plan.rows * estimator.fits_per_sample(plan)
    if asked is not None:
        if asked * work > MAX_WORK:
            raise InputError(
                f"--bootstrap {asked} would fit over the limit of {MAX_WORK:,} values; "
                f"ask for at most {MAX_WORK // work}"
            )
        return asked, None
    each = max(work * relative_cost(model), plan.rows * estimator.work(model, plan))
    count = min(DEFAULT_RESAMPLES, _DEFAULT_WORK // each)
    if count < MIN_RESAMPLES:
        return 0, Curtailed.TOO_SLOW()
    return count, Curtailed.SCALED_DOWN(count=count) if count < DEFAULT_RESAMPLES else None
