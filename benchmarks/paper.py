"""A whole paper: a typed formula, eight methods, n = 50 and 1,000 replications, on one core."""

import shutil
import subprocess
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.estimators import WEIBULL
from benchmarks.general import PAPER_SIZE, floors
from benchmarks.harness import Result, engine, seconds
from benchmarks.paper_formulas import HELD_OUT, TUNED, Formula
from relsim.designs.block import Block
from relsim.designs.registry import parse_designs
from relsim.distributions.distribution import Distribution
from relsim.distributions.model import Model
from relsim.distributions.registry import parse_family
from relsim.estimators.likelihood import MLE
from relsim.search.best import from_starts, search
from relsim.search.pilot import Pilot

METHODS = ["mle", "mps", "cdf_ls", "wls", "cvm", "ad", "rtad", "percentile"]
HALVES = {"Tuned": TUNED, "Held out": HELD_OUT}
#: The peers are written for this formula.
WITH_PEERS = "Marshall-Olkin Weibull"
# The peers take the same time for each replication, so they run fewer.
_PEER_SIZE = 100


def study_of(formula: Formula) -> dict[str, Any]:
    given = {"distribution": formula.declaration, "parameters": formula.truth}
    return WEIBULL | given | {"estimators": METHODS}


def paper() -> Iterator[Result]:
    """One run of each formula."""
    for half, formulas in HALVES.items():
        costs: dict[int, list[float]] = {2: [], 3: []}
        for name, formula in formulas.items():
            cost = floors(study_of(formula), PAPER_SIZE, pairs=1) / len(METHODS)
            costs[len(formula.truth)].append(cost)
            yield Result(f"  {name}: floors a fit", cost, "")
        two, three = (float(np.exp(np.mean(np.log(each)))) for each in costs.values())
        yield Result(f"{half}, three parameters: geometric mean", three, "", at_most=1_000)
        yield Result(f"{half}, three parameters: the worst", max(costs[3]), "", at_most=3_000)
        yield Result(f"{half}, two parameters: geometric mean", two, "", at_most=120)


def optima() -> Iterator[Result]:
    """The MLE of the held-out formulas, against a descent to the end from every start."""
    shares = {name: _share_missed(formula) for name, formula in HELD_OUT.items()}
    worst = max(shares, key=shares.__getitem__)
    detail = f"the worst is {worst}, at {shares[worst]:.1f}%"
    mean = float(np.mean(list(shares.values())))
    yield Result("Held out: % over 0.01 below the best likelihood", mean, detail, at_most=0.5)


def _share_missed(formula: Formula) -> float:
    family = parse_family(formula.declaration)
    truth = Distribution(family, tuple(map(np.float64, formula.truth.values())))
    design = parse_designs({"type": "srs", "n": 50}, 1, "")[0].bind(truth)
    block = Block((design.draw(truth, np.random.default_rng(1), PAPER_SIZE),))
    given = MLE.criterion, Model.of(family, {}), block
    found, best = search(*given, Pilot()), from_starts(*given, None, np.full(PAPER_SIZE, np.inf))
    return 100 * float(np.mean(best.exists & ~(found.exists & (found.loss < best.loss + 0.01))))


def paper_peers() -> Iterator[Result]:
    """Each peer makes one descent, from the truth, so it misses optima that relsim finds."""
    study = study_of(TUNED[WITH_PEERS])
    engine(study, 2)()
    (ours,) = seconds(engine(study, PAPER_SIZE), repeats=1)
    for name, peer in (("R's optim", _r_seconds), ("JAX's BFGS", _jax_seconds)):
        if (theirs := peer()) is None:
            print(f"Skipped {name}, which is not installed.")
        else:
            detail = f"{ours:.1f} s against {theirs:.1f} s"
            yield Result(f"{WITH_PEERS} paper: speed over {name}", theirs / ours, detail)


def _r_seconds() -> float | None:
    if not shutil.which("Rscript"):
        return None
    line = ["Rscript", str(Path(__file__).with_name("paper.R")), str(_PEER_SIZE)]
    taken = float(subprocess.run(line, check=True, capture_output=True).stdout)
    return taken * PAPER_SIZE / _PEER_SIZE


def _jax_seconds() -> float | None:
    """With its compilation, which a paper's one run has to wait for."""
    if not find_spec("jax"):
        return None
    from benchmarks.jax_peer import marshall_olkin_paper

    return seconds(lambda: marshall_olkin_paper(PAPER_SIZE), repeats=1)[0]
