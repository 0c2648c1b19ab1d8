"""What is said about a study: its conclusion, its design and its tables."""

from collections import Counter, defaultdict

from relsim.base.text import counted, join
from relsim.distributions.registry import FAMILIES
from relsim.files.yaml_text import dump_yaml
from relsim.report import study_sheets as sheets
from relsim.report.document import Document, Section
from relsim.report.study_view import StudyView
from relsim.study.results import StudyResults

LEGEND = (
    "In brackets is the Monte Carlo standard error of the last digit: 0.0128(2) is 0.0128 ± 0.0002."
)
_LISTED_AT_MOST = 8


def study_document(results: StudyResults, detail: int) -> Document:
    """The tables by time are left out if they would hold more than `detail` figures each."""
    view, study = StudyView(results), results.study
    cases = list(view.cases)
    times = sum(len(sheets.shown_times(view, cases[0], design)) for design in view.designs)
    by_time = times * len(cases) * len(view.labels) <= detail
    by_case = len(results.summary) <= detail / 4
    details = [
        Section(
            f"Case {case}: {view.case_values(case)}",
            (sheets.time_sheets(view, case) + sheets.interval_sheets(view, case) if by_time else [])
            + sheets.parameter_sheets(view, case),
        )
        for case in cases * by_case
    ]
    measures = [m for m in ("iape", "efficiency", "imse") if m in results.summary.columns]
    overview = [sheets.summary_sheet(view, cases, m) for m in measures if by_case or m == "imse"]
    overview = sheets.failure_sheets(view) + overview
    overview += [sheets.wins_sheet(view)] * (len(view.labels) > 1)
    omitted = "This study is too large to list here in full. Its CSV files have every figure."
    return Document(
        title=study["name"],
        subtitle=study["description"],
        conclusion=conclusion(view),
        facts=_facts(view),
        legend=LEGEND,
        warnings=results.warnings,
        overview=Section("Summary", overview, [] if by_time and by_case else [omitted]),
        details=details,
        source=dump_yaml(study),
    )


def conclusion(view: StudyView) -> list[str]:
    cells = {
        (case, design): view.summary(case, design) for case in view.cases for design in view.designs
    }
    if len(view.labels) == 1:
        return [f"{view.labels[0]} is the only estimator, so there is nothing to compare."]
    first = {
        cell: {r["estimator"] for r in rows if r["verdict"] in ("best", "tied")}
        for cell, rows in cells.items()
    }
    shared = Counter(label for labels in first.values() for label in labels)
    if not shared:
        return ["No estimator is reliable here: each failed in over 5% of the replications."]
    alone = Counter(label for labels in first.values() if len(labels) == 1 for label in labels)
    lines = []
    for label in sorted(shared, key=lambda x: (-shared[x], -alone[x], view.labels.index(x)))[:3]:
        tied = shared[label] - alone[label]
        parts = [f"the best in {alone[label]}"] * bool(alone[label])
        parts += [f"tied for best in {tied}"] * bool(tied)
        lines.append(f"By IMSE, {label} is {join(parts)} of {counted(len(cells), 'cell')}.")
    if len(view.designs) == 1:
        return lines
    # Advice by design, since a user knows the design and not the true parameters.
    advice = defaultdict(list)
    for design in view.designs:
        leads = {x: [x in first[case, design] for case in view.cases] for x in view.labels}
        if safe := [label for label in view.labels if all(leads[label])]:
            verdict = f"use {join(safe, 'or')}"
        elif leaders := [label for label in view.labels if any(leads[label])]:
            verdict = f"{join(leaders, 'or')}, depending on the true parameters"
        else:
            verdict = "no estimator is reliable"
        advice[verdict].append(view.design_name(design))
    for verdict, designs in list(advice.items())[:_LISTED_AT_MOST]:
        lines.append(f"For {'every design' if len(advice) == 1 else _listed(designs)}: {verdict}.")
    return lines


def _listed(names: list[str]) -> str:
    shown = [name if len(name) < 60 else name[:57] + "..." for name in names[:_LISTED_AT_MOST]]
    more = [f"and {len(names) - len(shown):,} more"] * (len(names) > len(shown))
    return ("; " if any(" " in name for name in shown) else ", ").join(shown + more)


def _facts(view: StudyView) -> list[tuple[str, str]]:
    study = view.results.study
    given, times = study["distribution"], study["times"]
    if isinstance(given, str):
        distribution = f"{FAMILIES[given].title}, R(t) = {FAMILIES[given].formula}"
    else:
        formula = f"F(t) = {given['cdf']}" if "cdf" in given else f"R(t) = {given['reliability']}"
        distribution = f"{given['name']}, {formula}"
    if times == "sample":
        scored = f"each sample's own values (tables show up to {sheets.SHOWN_ORDERS} of them)"
    elif isinstance(times, list):
        scored = "t = " + _listed([f"{t:g}" for t in times])
    elif "quantiles" in times:
        levels = times["quantiles"]
        scored = f"{counted(len(levels), 'quantile')} of F, from {min(levels):g} to {max(levels):g}"
    else:
        scored = f"{counted(times['count'], 'time')} from {times['start']:g} to {times['stop']:g}"
    counts = sorted({row["replications"] for row in view.results.summary})
    span = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    return [
        ("Distribution", distribution),
        ("Known", join(study["known"]) or "no parameter"),
        ("Cases", _listed([view.case_values(case, view.varying) for case in view.cases])),
        ("Designs", _listed(list(view.designs))),
        ("Estimators", ", ".join(view.labels)),
        ("Scored at", scored + ", unclipped" * (not study["clip"])),
        ("Replications", f"{span} in each cell, from seed {study['seed']}"),
    ]
