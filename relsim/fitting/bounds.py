"""Which kind of interval a fit gets, and what a reader must be told about it."""

from collections.abc import Iterator

from relsim.base.notes import Code, Note
from relsim.designs.design import Scheme
from relsim.estimators.likelihood import MLE
from relsim.intervals.analysis import Analysis
from relsim.intervals.auto import best_kinds
from relsim.intervals.bootstrap import Bootstrap
from relsim.intervals.credible import Credible
from relsim.intervals.kind import Confidence, Kind
from relsim.intervals.likelihood import Calibrated, Likelihood
from relsim.intervals.percentile import Percentile
from relsim.intervals.pivotal import Pivotal, prefers_pivots
from relsim.intervals.registry import KINDS
from relsim.intervals.wald import Normal, Wald

#: The kinds of release 0.1.0. A method that they do not suit gets the bootstrap, as it did then.
GIVE_WAY = ("wald", "likelihood")
# The failures that each kind needs for its stated level. See Jeng and Meeker (1997).
_ENOUGH: dict[type[Kind], int] = {
    Wald: 50,
    Normal: 50,
    Likelihood: 20,
    Percentile: 50,
    Bootstrap: 20,
}
# Under time censoring the number of failures is itself most of the evidence, and it is discrete.
_ENOUGH_WITH_TIME_CENSORING = 15
_TIMED = (Scheme.TIME_CENSORED, Scheme.HYBRID, Scheme.INTERVAL, Scheme.LATE_ENTRY)
_MAX_ROWS_IN_BAND = 2_000
# The fewest resamples that should lie beyond a bound.
_IN_A_TAIL = 2


class Caveat(Code):
    """What qualifies a fit's bounds."""

    OTHER_KIND = "The intervals are {used} ones, not {asked}: {reason}."
    NO_STANDARD_ERRORS = "this optimum has no standard errors"
    FEW_RESAMPLES = (
        "At this level, {count:,} resamples hardly reach the tails, so the bounds may be far too "
        "narrow. Give --bootstrap {needed} or more."
    )
    FEW_FAILURES = (
        "With only {failures:#failure}, {kind} bounds can be wrong much more often than stated: "
        "they need about {needed}."
    )
    FEW_FAILURES_USE_AUTO = FEW_FAILURES + " --intervals auto is safer."
    FEW_FAILURES_USE_MLE = FEW_FAILURES + " Those of --method mle are safer."
    FEW_FAILURES_BY_A_TIME = (
        "With only {failures:#failure} and censoring by time, the bounds are approximate: one side "
        "can be wrong more often than stated, and the other hardly ever."
    )
    ON_EDGE = "On an edge the bounds are only approximate."


def chosen_kind(analysis: Analysis, asked: str) -> tuple[Kind, Note | None]:
    """The kind, and a note if it is not the one that was asked for."""
    best = best_kinds(analysis)[0][0]
    if asked == "auto":
        return best, None
    kind, found = KINDS[asked], analysis.estimates.optimum

    def instead(used: Kind, reason: Note) -> Note:
        return Caveat.OTHER_KIND(used=used.title, asked=kind.title, reason=reason)

    if reason := kind.why_not(analysis.model, analysis.problem.plan, analysis.estimator):
        if asked not in GIVE_WAY:
            return best, instead(best, reason)
        used = KINDS["bootstrap"]
        return used, instead(used, reason) if analysis.estimator == MLE else None
    if kind.needs_information and found and found.fates.any():
        return best, instead(best, Caveat.NO_STANDARD_ERRORS())
    return kind, None


def band_kind(analysis: Analysis, kind: Kind) -> Kind:
    """For the many points of a figure. A profile of each resample at each would be too slow."""
    if not isinstance(kind, Likelihood):
        return kind
    if analysis.model.has_usual_edge:
        return KINDS["bootstrap"]
    is_large = analysis.problem.block.rows > _MAX_ROWS_IN_BAND or analysis.model.curve_cost > 1
    return KINDS["wald" if is_large and not analysis.estimates.on_edge[0] else "likelihood"]


def bound_warnings(analysis: Analysis, kind: Kind, confidence: Confidence) -> Iterator[Note]:
    needed = round(_IN_A_TAIL / confidence.tail)
    if kind.draws and not isinstance(kind, Calibrated) and analysis.resample_count < needed:
        yield Caveat.FEW_RESAMPLES(count=analysis.resample_count, needed=needed)
    model, plan = analysis.model, analysis.problem.plan
    has_pivot = not KINDS["pivotal"].why_not(model, plan, analysis.estimator)
    uses_pivot = isinstance(kind, Pivotal) or (
        isinstance(kind, Bootstrap) and prefers_pivots(model)
    )
    if isinstance(kind, Credible) or (has_pivot and uses_pivot):
        return  # these hold their level in a sample of any size
    failures, enough = int(analysis.problem.block.failures[0]), _ENOUGH.get(type(kind), 0)
    if failures < enough:
        if type(best_kinds(analysis)[0][0]) is not type(kind):
            caveat = Caveat.FEW_FAILURES_USE_AUTO
        elif isinstance(kind, Bootstrap):
            caveat = Caveat.FEW_FAILURES_USE_MLE
        else:
            caveat = Caveat.FEW_FAILURES
        yield caveat(failures=failures, kind=kind.title, needed=enough)
    elif set(plan.schemes) & set(_TIMED) and failures < _ENOUGH_WITH_TIME_CENSORING:
        yield Caveat.FEW_FAILURES_BY_A_TIME(failures=failures)
    if analysis.estimates.on_edge[0]:
        yield Caveat.ON_EDGE()
