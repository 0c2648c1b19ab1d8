"""Which estimator suits data like these? Simulate at the fitted parameters and see."""

from typing import Any

import numpy as np

from relsim.base.errors import KeyedError
from relsim.base.notes import Code
from relsim.base.steps import announce
from relsim.designs.censored import RandomCensoring
from relsim.designs.design import Scheme
from relsim.designs.inspection import Inspection
from relsim.designs.plan import Plan
from relsim.distributions.model import Model
from relsim.estimators.estimator import Estimator
from relsim.estimators.registry import METHODS, suitable_methods
from relsim.fitting.observed import Inspected, Recorded, Rounded
from relsim.fitting.records import Parameter, Recommendation
from relsim.fitting.request import Setting
from relsim.fitting.resamples import relative_cost
from relsim.study.engine import Resources, Watcher, run_in_memory
from relsim.study.parse import parse_study
from relsim.study.progress import Progress

_REPLICATIONS = 2_000
_MIN_REPLICATIONS = 200
_FEW_LOOKS = 50
_WORK = 1_000_000  # values drawn


class Simulation(Code):
    """How the simulation differs from the data, or why there is none."""

    NO_PARAMETERS = "There is no recommendation, as no fit gave parameters to simulate at."
    UNKNOWN_SCHEME = "A study cannot simulate {scheme.value}."
    INVALID_STUDY = "A study cannot simulate these data ({error})."
    TOO_SLOW = "The simulation would be slow at this size. --out saves its file."
    NO_WITHDRAWALS = "The simulation keeps every unit until the last inspection."
    RANDOM_CENSORING = "Random censoring of the same share stands in for the data's own."
    ONE_GROUP = "The recommendation is for data like those of {group:quoted}."
    WARNED = "In the simulation: {warning}"


class _Announcing(Watcher):
    def update(self, progress: Progress) -> None:
        done, expected = progress.work()
        announce(f"simulating for the recommendation, {done / expected:.0%}")


def recommend(
    setting: Setting, model: Model, parameters: dict[str, Parameter], asked: dict[str, Estimator]
) -> Recommendation:
    """The study, its summary and notes. The study is None, or not run, if the notes say why."""
    data, design, family = setting.data, setting.design, model.family.name
    notes = []
    if isinstance(design, Inspected | Rounded) and design.looks:
        design = Inspection.model_construct(n=data.n, times=tuple(design.inspections().tolist()))
        if np.any(data.left[data.surviving] < design.times[-1]):
            notes.append(Simulation.NO_WITHDRAWALS())
    elif isinstance(design, Recorded):
        if design.scheme is not Scheme.TIME_CENSORED:
            return Recommendation(family, notes=[Simulation.UNKNOWN_SCHEME(scheme=design.scheme)])
        share = data.units(data.surviving) / data.n
        design = RandomCensoring.model_construct(n=data.n, fraction=float(f"{share:.6g}"))
        notes.append(Simulation.RANDOM_CENSORING())
    # Methods that cost many fits for each estimate take part only if they were asked for.
    cheap = {name: METHODS[name].parse({}) for name in suitable_methods(model, Plan((design,)))}
    methods = {name: e for name, e in cheap.items() if e.fits_per_sample(Plan((design,))) == 1}
    # Few methods suit inspections, and their few rows make a posterior cheap.
    if design.looks and design.looks <= _FEW_LOOKS and "bayes" in cheap and len(model.free) < 3:
        methods["bayes"] = cheap["bayes"]
    methods |= asked
    replications = min(_REPLICATIONS, _WORK // design.rows) // relative_cost(model)
    declaration = {
        "name": "recommend",
        "description": "Estimators compared at the fitted parameters, under the data's design",
        "distribution": model.family.declaration(),
        "parameters": {name: p.estimate for name, p in parameters.items()},
        "known": list(model.known),
        "designs": [design.declaration()],
        "estimators": [_entry(label, estimator) for label, estimator in methods.items()],
        "times": setting.times,
        "replications": max(replications, _MIN_REPLICATIONS),
        "seed": setting.request.seed,
    }
    try:
        study = parse_study(declaration)
    except KeyedError as error:
        return Recommendation(family, notes=[Simulation.INVALID_STUDY(error=error)])
    if replications < _MIN_REPLICATIONS:
        return Recommendation(family, study=declaration, notes=[*notes, Simulation.TOO_SLOW()])
    results = run_in_memory(study, Resources(workers=1), _Announcing())
    rows = sorted(results.summary, key=lambda row: row["rank"] or len(methods))
    return Recommendation(
        family,
        best=next((row["estimator"] for row in rows if row["verdict"] == "best"), None),
        tied=[row["estimator"] for row in rows if row["verdict"] == "tied"],
        summary=rows,
        study=declaration,
        notes=notes + [Simulation.WARNED(warning=warning) for warning in results.warnings],
    )


def _entry(label: str, estimator: Estimator) -> Any:
    is_plain = label == estimator.method and estimator.key == type(estimator)().key
    return label if is_plain else {**estimator.declaration(), "label": label}
