"""What is said about a fit: how the data were read, the estimates, the tests and the verdict."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from relsim.base.notes import Note
from relsim.base.text import counted, join, quote
from relsim.distributions.registry import title_of
from relsim.files.studies.yaml_text import dump_yaml
from relsim.fitting.records import (
    ZERO_FAILURE,
    Bounded,
    Comparison,
    DataSummary,
    Fit,
    MeanLife,
    Parameter,
    Plausible,
    Range,
    Recommendation,
    SeriesSystem,
    Statistic,
)
from relsim.report.advice import Contest
from relsim.report.digits import MISSING, digits_for, distinct, ratio, short, with_error
from relsim.report.document import Document, Entry, Section, Sheet, plain_row
from relsim.report.fit_conclusion import (
    TEST_TITLES,
    conclusion,
    fit_title,
    life_name,
    model_title,
    same_model,
    test_verdict,
)
from relsim.report.study_document import LEGEND


def fit_document(results: Comparison, detailed: int | None = None) -> Document:
    """`detailed` limits how many fits, best first, get tables of their own."""
    usable = [fit for fit in results.fits if not fit.failed]
    overview = [_ranking(results.fits)] * (len(results.fits) > max(len(results.groups or ()), 1))
    if results.groups and usable:
        detailed = detailed and len(same_model(usable, usable[0]))
        overview += _of_parts(results, usable)
    elif len(usable) > 1:
        overview.append(_side_by_side(usable[:detailed], _headings(usable)[:detailed]))
    if results.plausible and len(results.plausible.distributions) > 1:
        overview.append(_range(results.plausible, results.level))
    lines = []
    if len(usable[:detailed]) < len(usable):
        lines.append(f"Only the best {detailed} fits are shown in full; --format json has all.")
    advice = results.recommendation
    if advice and advice.summary:
        overview.append(_recommendation(advice))
    warnings = [f"{fit_title(fit)}: {note}" for fit in results.fits for note in fit.warnings]
    for row in results.stress_strength or ():
        warnings += [f"P(stress < strength), {model_title(row)}: {note}" for note in row.warnings]
    return Document(
        title=f"Fit of {results.data.source}",
        subtitle="",
        conclusion=conclusion(results, usable),
        facts=data_facts(results.data) + _parts(results) + _formulas(results.fits),
        legend="",
        warnings=[
            *map(str, results.warnings),
            *warnings,
            *map(str, advice.notes if advice else []),
        ],
        overview=Section("Comparison", overview, lines),
        details=[_section(fit, results.level) for fit in usable[:detailed]]
        + [_series(system, results.level) for system in (results.series or [])[: detailed and 1]],
        tables_first=True,
        source=dump_yaml(advice.study) if advice and advice.study else "",
    )


def data_facts(data: DataSummary) -> list[tuple[str, str]]:
    counts = {
        "right": data.right_censored,
        "left": data.left_censored,
        "interval": data.interval_censored,
    }
    kinds = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    censored = f"{data.censored:,} censored" + f" ({', '.join(kinds)})" * bool(kinds)
    failure = "exact failure" if data.censored > data.right_censored else "failure"
    units = f"{counted(data.n, 'unit')}: {counted(data.failures, failure)}, {censored}"
    return [("Read", " ".join(data.notes)), ("Data", units), ("Design", data.description)]


def _parts(results: Comparison) -> list[tuple[str, str]]:
    sizes = (
        f"{quote(part.name)} with {counted(part.failures, 'exact failure')} in {part.n:,}"
        for part in results.groups or ()
    )
    name = "Groups" if results.likeness is not None else "Modes"
    return [(name, join(sizes))] if results.groups else []


def _of_parts(results: Comparison, usable: list[Fit]) -> list[Sheet]:
    """Those of the first family and method side by side, and the tests that they are alike."""
    own: list[Fit | SeriesSystem] = [
        *same_model(usable, usable[0]),
        *same_model(results.series, usable[0]),
    ]
    sheets = [_side_by_side(own, [str(fit.group) for fit in own])]
    rows = [
        plain_row(
            title_of(test.distribution),
            "everything" if test.alike else join(test.shared),
            short(test.statistic, 5),
            test.df,
            _score(test.p, 3),
            short(test.p_chi2, 2),
        )
        for test in results.likeness or ()
    ]
    headings = ["distribution", "in common", "statistic", "df", "p-value", "by chi-square"]
    note = "The p-value is from resamples if it can be: chi-square's is too small in small groups."
    title = "Likelihood-ratio tests that the groups are alike"
    if rows:
        sheets.append(Sheet(title, headings, rows, keys=2, note=note))
    if results.stress_strength:
        rows = [
            plain_row(model_title(row), *map(short, _numbers(row.chance)))
            for row in results.stress_strength
        ]
        title = f"P(stress < strength), with {100 * results.level:g}% bounds"
        sheets.append(Sheet(title, ["", "estimate", "lower", "upper"], rows))
    return sheets


def _headings(fits: list[Fit]) -> list[str]:
    one_family = len({fit.distribution for fit in fits}) == 1
    return [fit.estimator if one_family else fit_title(fit) for fit in fits]


def _formulas(fits: list[Fit]) -> list[tuple[str, str]]:
    """Each formula as it was read. The built-in families need no introduction."""
    formulas = {fit.distribution: fit.formula for fit in fits}
    return [("Formula", f"{title_of(name)}, {text}") for name, text in formulas.items() if text]


def _numbers(row: Bounded) -> tuple[float | None, float | None, float | None]:
    return row.estimate, row.lower, row.upper


def _bounded(name: str, row: Bounded, made: bool) -> list[Entry]:
    """`made` says that intervals exist, so that a missing upper end is an infinite one."""
    digits = digits_for(*_numbers(row))
    estimate, lower, upper = (short(number, digits) for number in _numbers(row))
    if isinstance(row, MeanLife) and row.infinite:
        return plain_row(name, "infinite", "", "", "")
    if isinstance(row, Parameter) and row.known:
        return plain_row(name, f"{estimate} known", "", "", "")
    if row.posterior_median:
        estimate += " median"
    if made and row.upper is None and row.lower is not None:
        upper = "infinite"
    error = short(row.se, 3) if isinstance(row, Parameter) else ""
    return plain_row(name, estimate, error, lower, upper)


def _parameters(fit: Fit | SeriesSystem) -> dict[str, Parameter]:
    return fit.effective_parameters if isinstance(fit, Fit) else {}


def _named(fit: Fit | SeriesSystem, with_hazard: bool = True) -> list[list[tuple[str, Bounded]]]:
    """The reported quantities in groups, each with its name."""
    found = fit.quantities
    times = distinct([row.t for row in found.reliability], 6)
    lives = [(life_name(row.p), row) for row in found.quantiles]
    hazards = found.hazard if with_hazard else []
    groups: list[list[tuple[str, Bounded]]] = [
        [(name, row) for name, row in _parameters(fit).items() if _numbers(row) != (None,) * 3],
        [*lives, ("mean life", found.mean)] if lives else [],
        [(f"R({t})", row) for t, row in zip(times, found.reliability, strict=True)],
        [(f"hazard({t})", row) for t, row in zip(times, hazards, strict=False)],
    ]
    return [group for group in groups if group]


def _estimates(fit: Fit | SeriesSystem, level: float) -> Sheet:
    rows: list[list[Entry]] = []
    breaks, sided, kind = set(), fit.sided, fit.quantities.intervals
    for group in _named(fit):
        breaks.add(len(rows))
        rows += [_bounded(name, row, bool(kind) and sided != "lower") for name, row in group]
    title = "Estimates"
    if kind:
        ends = "intervals" if sided == "two" else f"{sided} bounds"
        title += f", with {100 * level:g}% {kind.title} {ends}"
    headings = ["", "estimate", "std. error", "lower", "upper"]
    if unwanted := {"lower": 4, "upper": 3}.get(sided):
        del headings[unwanted]
        rows = [row[:unwanted] + row[unwanted + 1 :] for row in rows]
    return Sheet(title, headings, rows, breaks=frozenset(breaks - {0}))


def _series(system: SeriesSystem, level: float) -> Section:
    title = f"{model_title(system)}, with all modes in series"
    return Section(title, [_estimates(system, level)])


def _section(fit: Fit, level: float) -> Section:
    criteria = fit.criteria
    note = (
        f"Log-likelihood {_score(criteria.loglik, 4)}, AIC {_score(criteria.aic)}, "
        f"AICc {_score(criteria.aicc)}, BIC {_score(criteria.bic)}"
    )
    if fit.quantities.intervals == ZERO_FAILURE:
        return Section(fit_title(fit), [_estimates(fit, level)])
    sheets = [replace(_estimates(fit, level), note=note + ".")]
    limit = f", at its {title_of(fit.limit.distribution)} limit" if fit.limit else ""
    return Section(fit_title(fit) + limit, [*sheets, _tests(fit)])


def _score(value: float | None, decimals: int = 2) -> str:
    return MISSING if value is None else f"{value:.{decimals}f}"


def _tests(fit: Fit) -> Sheet:
    rows = [
        plain_row(TEST_TITLES[name], short(test.statistic), _score(test.p, 3))
        for name, test in fit.gof.items()
    ]
    reasons: dict[Note, list[str]] = {}
    for name, test in fit.gof.items():
        if test.note:
            reasons.setdefault(test.note, []).append(TEST_TITLES[name])
    notes = [f"Not applied ({reason}): {join(names)}." for reason, names in reasons.items()]
    if any(test.p for test in fit.gof.values()):
        notes.append(
            f"A p-value is the share of {fit.resamples:,} samples, drawn from this fit and "
            f"refitted, that fit worse than the data. {test_verdict(fit)}"
        )
    return Sheet("Goodness of fit", ["test", "statistic", "p-value"], rows, note=" ".join(notes))


def _ranking(fits: list[Fit]) -> Sheet:
    leaders = {fit.group: fit.criteria.aicc for fit in reversed(fits)}
    rows = [
        plain_row(
            title_of(fit.distribution),
            fit.estimator + ("" if fit.group is None else f", {fit.group}"),
            fit.status.value,
            _score(fit.criteria.loglik),
            _score(fit.criteria.aicc),
            _score(None if best is None or fit.criteria.aicc is None else fit.criteria.aicc - best),
            _score(fit.weight),
            _score(fit.gof[Statistic.KS].p, 3),
        )
        for fit in fits
        for best in [leaders[fit.group]]
    ]
    headings = ["distribution", "method", "status", "log-lik.", "AICc", "behind", "weight", "KS p"]
    edges = join(dict.fromkeys(title_of(f.distribution) for f in fits if f.fitted_edge))
    note = "weight is the Akaike weight among the fits by one method."
    if edges:
        note += f" AICc does not apply to a fitted edge of the support, and flatters {edges}."
    return Sheet("Fits ranked by AICc", headings, rows, keys=2, note=note)


def _range(found: Plausible, level: float) -> Sheet:
    named: list[tuple[str, Range]] = [(life_name(row.p), row) for row in found.quantiles]
    named += [(f"R({short(row.t, 6)})", row) for row in found.reliability]
    keys = ("least", "greatest", "lower", "upper")
    rows = [
        plain_row(name, *map(short, (row.least, row.greatest, row.lower, row.upper)))
        for name, row in named
    ]
    note = f"The least and greatest estimates, and the widest of the {100 * level:g}% bounds."
    return Sheet("Range over the fits that the data do not rule out", ["", *keys], rows, note=note)


def _side_by_side(fits: Sequence[Fit | SeriesSystem], headings: list[str]) -> Sheet:
    columns = [dict(chain(*_named(fit, with_hazard=False))) for fit in fits]
    names = [*chain(*map(_parameters, fits)), *chain(*columns)]
    rows = [
        [
            Entry(name),
            *(_bounded("", c[name], False)[1] if name in c else Entry("") for c in columns),
        ]
        for name in dict.fromkeys(names)
    ]
    return Sheet("Estimates side by side", ["", *headings], rows)


def _recommendation(advice: Recommendation) -> Sheet:
    contest = Contest(advice.summary)
    rows = [
        [
            Entry(row["estimator"]),
            Entry(with_error(row["imse"], row["imse_mcse"]), row["verdict"]),
            Entry(ratio(contest.ratio(row))),
            *plain_row(contest.standing(row), f"{row['failed']:,}"),
        ]
        for row in contest.rows
    ]
    title = f"Estimators in {advice.summary[0]['replications']:,} simulated data sets like these"
    note = f"IMSE is the mean squared error of R(t) over the times above. {LEGEND}"
    return Sheet(title, ["estimator", "IMSE", "to the best", "standing", "failed"], rows, note=note)
