"""What a reader of a Bayes fit must be told about its posterior."""

from collections.abc import Iterator

import numpy as np

from relsim.base.notes import Code, Note
from relsim.estimators.bayesian.bayes import Bayes
from relsim.estimators.bayesian.sensitivity import NOTABLE_PLATEAU, NOTABLE_PULL
from relsim.estimators.bayesian.summaries import leaves_out_tail
from relsim.fitting.inference import Inference
from relsim.targets.lives import Mean, Quantile
from relsim.targets.parameters import OfParameter
from relsim.targets.target import NOWHERE, Target


class OfPosterior(Code):
    PLATEAU = (
        "{share:.0%} of the posterior has {name} near 0, where the data cannot tell one value from "
        "another. So the prior decides the answer: try another, and compare."
    )
    PULLED = (
        "The prior decides {name} as much as the data do, or more: stretching that prior by 10% "
        "would move {name} by about {percent:.0f}%."
    )
    NO_FAILURES = (
        "No unit failed, so the data only rule out short lives. The prior decides the rest."
    )
    ROUGH = "relsim cannot vouch that this posterior is integrated to within 1%."
    FAR_TAIL = (
        "Strictly, a remote tail of the posterior makes the expectation of {names:and} infinite or "
        "far larger. The figure leaves out that tail, which has under a billionth of the mass."
    )


def posterior_findings(inference: Inference, bayes: Bayes) -> Iterator[Note]:
    problem, posterior = inference.problem, bayes.posterior(inference.problem)
    model = problem.model
    own = [model.free[i] for i in model.rows[inference.sample]]
    for name, influence in bayes.influences(problem).items():
        if all(name != parameter.name for parameter in own):
            continue
        if influence.plateau[0] > NOTABLE_PLATEAU:
            yield OfPosterior.PLATEAU(share=influence.plateau[0], name=name)
        elif influence.pull[0] > NOTABLE_PULL:
            yield OfPosterior.PULLED(name=name, percent=10 * influence.pull[0])
    if inference.setting.data.surviving.all():
        yield OfPosterior.NO_FAILURES()
    if posterior.is_rough[0]:
        yield OfPosterior.ROUGH()
    targets: dict[str, Target] = {p.name: OfParameter(parameter=p) for p in own}
    targets |= {
        "a B-life": Quantile(p=inference.setting.request.quantiles),
        "the mean life": Mean(),
    }
    names = []
    for name, target in targets.items() if bayes.loss != "absolute" else ():
        quantity = inference.of_life(target.at(NOWHERE))
        exists = np.isfinite(inference.analysis.estimate(quantity))
        is_cut = not bayes.is_finite(target, model) and leaves_out_tail(
            posterior, bayes.rule, quantity
        )
        names += [name] * bool(np.any(exists & is_cut))
    if names:
        yield OfPosterior.FAR_TAIL(names=names)
