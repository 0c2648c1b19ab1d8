"""What a reader should be told about an estimator, before or after it is used."""

from relsim.base.notes import Code


class Caution(Code):
    NO_MOMENT = "{method} relies on the {moment}, which does not exist, so it is inconsistent."
    NO_VARIANCE = "percentile is ruled by the largest value, as the variance does not exist."
    ORACLE = (
        "shrinkage takes its oracle weight from the true parameters, which real data do not "
        "reveal. weight: bootstrap is the usable version."
    )
    FAR_TAIL = (
        "bayes: with a noninformative prior and the shape unknown, posterior moments of {name} "
        "are infinite in a far tail. Its figure leaves that tail out; R(t) is not affected."
    )
    POOLED = (
        "{method} estimates the shared {names:and} from each sample by itself, so relsim takes "
        "the mean of those estimates, weighted by the samples' failures."
    )
    RECORDS = "the formula seems to take the records for a random sample."
    FORMULA_IGNORES_CENSORING = (
        "the formula seems to ignore censoring: x holds the failures alone, {lacking}."
    )
    FUNCTION_IGNORES_CENSORING = (
        "the function seems to ignore censoring: it never reads sample.failed."
    )
