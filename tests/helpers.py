"""What several test files need: small studies, blocks of samples, and SciPy's distributions."""

import csv
from pathlib import Path

import numpy as np
from scipy import stats

from relsim.designs.registry import parse_designs
from relsim.distributions.distribution import Distribution
from relsim.distributions.model import Model
from relsim.distributions.registry import parse_family
from relsim.estimators.problem import Problem
from relsim.estimators.registry import parse_estimator

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
SHARED_DATA = ROOT.parent / "shared" / "data"
DENTAL = CONFIGS / "data" / "dental_ceramics.csv"
DENTAL_RSS = CONFIGS / "data" / "dental_ceramics_rss.csv"

FORMULA_WEIBULL = {
    "cdf": "1 - exp(-(t/scale)^shape)",
    "parameters": {"shape": "positive", "scale": "positive"},
}

#: Parameters at which every method's moments exist.
TRUTHS = {
    "weibull": (1.5, 2.0),
    "frechet": (5.0, 2.0),
    "pareto": (5.0, 2.0),
    "burr12": (4.0, 2.0, 1.5),
    "exponential": (2.0,),
    "rayleigh": (2.0,),
    "lognormal": (0.5, 0.4),
    "loglogistic": (6.0, 2.0),
    "gamma": (2.5, 2.0),
    "lomax": (4.5, 3.0),
}

SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "frechet": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "burr12": lambda alpha, beta, scale: stats.burr12(alpha, beta, scale=scale),
    "exponential": lambda scale: stats.expon(scale=scale),
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
}


def study(**changes):
    return {
        "distribution": "weibull",
        "parameters": {"shape": 1.5, "scale": 2},
        "sample_sizes": [20],
        "estimators": ["mle", "ls"],
        "replications": 500,
    } | changes


def problem(family, design, count, known=(), theta=None, seed=1):
    """A block of samples, ready for `solve`."""
    theta = theta or TRUTHS[family]
    truth = Distribution(parse_family(family), tuple(map(np.float64, theta)))
    design = {"type": "srs", "n": design} if isinstance(design, int) else design
    model = Model.of(truth.family, {n: truth[n] for n in known})
    bound = parse_designs(design, 1, "")[0].bind(truth)
    with np.errstate(all="ignore"):
        samples = bound.draw(truth, np.random.default_rng(seed), count)
    return Problem.of(model, bound, samples, (seed,))


def solve(block, method):
    return block.solve(parse_estimator(method))


def columns(block):
    """Each sample's times."""
    return np.exp(block.samples.log_times).T


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def critical(comparisons, level=0.001):
    """The |z| that a right result exceeds anywhere with probability `level`."""
    return stats.norm.isf(level / (2 * comparisons))
