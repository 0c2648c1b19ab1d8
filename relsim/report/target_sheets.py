"""The tables of the targets, measures and ranks that a study asks for."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from relsim.base.table import Row
from relsim.measures.measure import PointMeasure
from relsim.measures.ranks import RankSum, mid_ranks
from relsim.measures.registry import MEASURES
from relsim.report.digits import short
from relsim.report.document import Entry, Sheet, plain_row
from relsim.report.study_sheets import by_design, figure, shown_times
from relsim.report.study_view import StudyView, target_name


def _point_measures(view: StudyView) -> list[PointMeasure]:
    asked = (MEASURES.get(name) for name in dict.fromkeys(view.results.study.get("measures", ())))
    return [measure for measure in asked if isinstance(measure, PointMeasure)]


def measure_sheets(view: StudyView, case: int) -> list[Sheet]:
    """Of R(t)."""

    def sheet(measure: PointMeasure) -> Sheet:
        def lines(case: int, design: str) -> Iterable[list[Entry]]:
            for key, rows in shown_times(view, case, design):
                yield [*key, *(figure(row, measure.name) for row in rows)]

        title = f"{measure.title} of the estimated reliability"
        return by_design(view, [case], title, view.time_keys, view.labels, lines)

    return [sheet(measure) for measure in _point_measures(view)]


def estimate_sheets(view: StudyView, case: int, table: str) -> list[Sheet]:
    """Of the `parameters` or the `targets`: each one's mean, with its errors beneath."""
    rows_of_all = getattr(view.results, table)
    labels = [x for x in view.labels if view.rows(table, case, next(iter(view.designs)), x)]
    measures = {"mse": "MSE"} | {m.name: m.title for m in _point_measures(view)}

    def lines(case: int, design: str) -> Iterable[list[Entry]]:
        for rows in view.across(table, case, design):
            true = [Entry(short(rows[0]["truth"]))] if table == "targets" else []
            blank = [Entry("")] * len(true)
            yield [Entry(target_name(rows[0])), *true, *(figure(r, "mean", "bias") for r in rows)]
            for name, title in measures.items():
                is_marked = name == "mse" and "verdict" in rows_of_all.columns and len(labels) > 1
                figures = (figure(row, name, marked=is_marked) for row in rows)
                yield [Entry(f"  {title}"), *blank, *figures]
            if any(row.get("efficiency") for row in rows):
                yield [Entry("  efficiency"), *blank, *(figure(row, "efficiency") for row in rows)]

    errors = "errors" if len(measures) > 1 else "MSE"
    title, keys = f"Parameter estimates: mean and {errors}", ["parameter"]
    if table == "targets":
        title, keys = f"Estimates of the targets: mean and {errors}", ["target", "true"]
    return [by_design(view, [case], title, keys, labels, lines)] if labels else []


def rank_totals(view: StudyView) -> tuple[list[str], dict[str, np.ndarray]]:
    """The ranked estimators, with their rank sums and partial ranks, each (cells, estimators)."""
    cells = [_ranked(view.summary(case, design)) for case in view.cases for design in view.designs]
    sums = np.array([[row["rank_sum"] for row in rows] for rows in cells])
    partial = np.array([mid_ranks(each) for each in sums])
    return [row["estimator"] for row in cells[0]], {"sums": sums, "partial": partial}


def _ranked(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["rank_sum"] is not None]


def rank_sheets(view: StudyView) -> list[Sheet]:
    if "rank_sum" not in view.results.summary.columns:
        return []

    def lines(case: int, design: str) -> Iterable[list[Entry]]:
        sums = np.array([row["rank_sum"] for row in _ranked(view.summary(case, design))])
        yield plain_row(
            *(f"{s:g} [{rank:g}]" for s, rank in zip(sums, mid_ranks(sums), strict=True))
        )

    labels, totals = rank_totals(view)
    sheet = by_design(view, list(view.cases), RankSum.title, [], labels, lines)
    partial = totals["partial"].sum(axis=0)
    foot = {"sum": totals["sums"].sum(axis=0), "of []": partial, "overall": mid_ranks(partial)}
    blank = [""] * (sheet.keys - 1)
    rows = [plain_row(name, *blank, *(f"{v:g}" for v in values)) for name, values in foot.items()]
    error = max(row["rank_sum_mcse"] or 0 for row in view.results.summary)
    note = (
        "A method's ranks by MAE, MSE and MRE are added over the parameters; its partial rank in "
        "the cell is in []. The last rows total the two, and rank the totals of the partial ranks. "
        "A method that lacks an estimate in over 5% of the replications ranks last. "
        f"A rank sum's Monte Carlo error is at most {short(error, 2) if error else 0}."
    )
    return [
        replace(sheet, rows=sheet.rows + rows, breaks=sheet.breaks | {len(sheet.rows)}, note=note)
    ]


def rank_conclusion(view: StudyView) -> list[str]:
    if "rank_sum" not in view.results.summary.columns:
        return []
    labels, totals = rank_totals(view)
    order = np.argsort(partial := totals["partial"].sum(axis=0), kind="stable")[:3]
    leaders = ", ".join(f"{labels[i]} ({partial[i]:g})" for i in order)
    return (
        [f"By the total of the partial ranks, the order begins {leaders}."]
        if len(labels) > 1
        else []
    )
