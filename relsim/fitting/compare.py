"""Fitting several families by several methods, and ranking the fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relsim.base.errors import KeyedError, under
from relsim.base.notes import Code
from relsim.base.provenance import provenance
from relsim.base.text import match
from relsim.base.threads import one_thread
from relsim.designs.design import Design
from relsim.distributions.family import Family
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.estimators.plugging import provenance_of
from relsim.fitting.choice import add_weights, plausible, ranked
from relsim.fitting.data import LifeData
from relsim.fitting.diagnosis import data_warnings
from relsim.fitting.empirical import default_times, empirical_curve, plot_times
from relsim.fitting.homogeneity import homogeneity_tests
from relsim.fitting.observed import describe, design_of
from relsim.fitting.pairs import fit_pairs, refusal
from relsim.fitting.parts import Parts, split
from relsim.fitting.recommend import Simulation, recommend
from relsim.fitting.records import Comparison, DataSummary, Fit, Group, Recommendation
from relsim.fitting.request import FitRequest, Setting
from relsim.fitting.sharing import fit_sharing
from relsim.fitting.systems import series, stress_strength
from relsim.numerics.arrays import keep_freed_memory


class Missing(Code):
    STRESS_STRENGTH = "There is no P(stress < strength) by {methods:or}."


def compare(
    data: LifeData, families: Sequence[Family], methods: dict[str, Estimator], request: FitRequest
) -> Comparison:
    keep_freed_memory()
    with np.errstate(all="ignore"), one_thread():
        times, grid = list(request.times or default_times(data)), plot_times(data)[:, None]
        whole = Setting(data, design_of(data), request, times, grid)
        models, parts = _models(families, request.known), split(whole)
        if request.shared:
            fits = fit_sharing(parts, models, methods)
        else:
            fits = [
                replace(fit, group=name)
                for name, setting in parts.items()
                for fit in fit_pairs(setting, models, methods)
            ]
        fits = ranked(fits)
        add_weights(fits)
        warnings = data_warnings(data)
        warnings += dict.fromkeys(note for family in families for note in family.cautions)
        recommendation = (
            _recommendation(parts, models, methods, fits) if request.recommend else None
        )
        if request.recommend and not recommendation:
            warnings.append(Simulation.NO_PARAMETERS())
        chances = None
        if request.stress is not None:
            chances = list(stress_strength(parts, models, methods, fits))
            if lacking := [m for m in methods if all(m != row.estimator for row in chances)]:
                warnings.append(Missing.STRESS_STRENGTH(methods=lacking))
        return Comparison(
            data=_summary(data, whole.design),
            fits=fits,
            level=request.level,
            recommendation=recommendation,
            warnings=warnings,
            provenance=provenance() | {"seed": str(request.seed)} | provenance_of(methods.values()),
            empirical=empirical_curve(data, whole.design),
            plausible=plausible(fits) if None in parts else None,
            groups=[_group(name, setting) for name, setting in parts.items() if name is not None]
            or None,
            likeness=homogeneity_tests(parts, models, fits) if data.groups is not None else None,
            series=list(series(whole, parts, models, methods, fits))
            if data.modes is not None
            else None,
            stress_strength=chances,
        )


def _recommendation(
    parts: Parts, models: list[Model], methods: dict[str, Estimator], fits: list[Fit]
) -> Recommendation | None:
    """At the best fit that has parameters. Among groups, at the first group's."""
    if not (fit := next(filter(_has_parameters, fits), None)):
        return None
    setting = parts[fit.group]
    model = next(m for m in models if m.family.name == fit.distribution)
    if limit := fit.limit:
        model = next(m for _, m in model.limits if m.family.name == limit.distribution)
    asked = {
        n: e for n, e in methods.items() if not refusal(setting.data, setting.design, model, e)
    }
    advice = recommend(setting, model, fit.effective_parameters, asked)
    if fit.group is not None:
        advice.notes.append(Simulation.ONE_GROUP(group=fit.group))
    return advice


def _group(name: str, setting: Setting) -> Group:
    own = _summary(setting.data, setting.design)
    curve = empirical_curve(setting.data, setting.design)
    return Group(name, own.n, own.failures, own.censored, own.description, curve)


def _models(families: Sequence[Family], known: dict[str, float]) -> list[Model]:
    """A known value applies to each family that has a parameter of that name."""
    names = dict.fromkeys(name for family in families for name in family.names)
    with under("known"):
        known = {match(name, names, "parameter"): np.float64(v) for name, v in known.items()}
        for parameter in (p for family in families for p in family.parameters):
            if parameter.name in known:
                parameter.check(known[parameter.name])
        models = [Model.of(f, {n: known[n] for n in f.names if n in known}) for f in families]
        if not any(model.free for model in models):
            raise KeyedError("every parameter is known, so there is nothing to estimate")
    return models


def _has_parameters(fit: Fit) -> bool:
    estimates = [parameter.estimate for parameter in fit.effective_parameters.values()]
    return fit.criteria.loglik is not None and None not in estimates


def _summary(data: LifeData, design: Design) -> DataSummary:
    failures, (m, r) = data.units(data.exact), design.sets
    return DataSummary(
        n=data.n,
        failures=failures,
        censored=data.n - failures,
        design=design.type,
        right_censored=data.units(data.surviving),
        left_censored=data.units(data.bracketed & (data.left == 0)),
        interval_censored=data.units(data.bracketed & (data.left > 0)),
        m=m,
        r=r,
        description=describe(design),
        source=data.name,
        column=data.column,
        notes=data.notes,
        doubts=data.doubts,
        unit=data.unit or None,
        late_entries=0 if data.entries is None else data.units(data.entries > 0),
    )
