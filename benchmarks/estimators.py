"""The engine on one core, against loops that must first be shown to get the same estimates."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

import relsim
from benchmarks import peers
from benchmarks.harness import Result, engine, seconds
from relsim.estimators.problem import Problem
from relsim.study.parse import parse_study

WEIBULL: dict[str, Any] = {
    "distribution": "weibull",
    "parameters": {"shape": 1.5, "scale": 2},
    "sample_sizes": 50,
    "estimators": "mle",
}
BURR: dict[str, Any] = {
    "distribution": "burr12",
    "parameters": {"alpha": [0.5, 1, 1.5], "beta": 1},
    "known": "alpha",
    "sample_sizes": [10, 20, 30, 50],
    "times": {"start": 1, "stop": 10, "count": 10},
}
_AGREEMENT = 1e-3


def versus(
    name: str,
    study: dict[str, Any],
    peers_of: Any,
    replications: int,
    loops: int,
    target: float | None,
) -> Result:
    """`peers_of(cell)` has a peer for each estimator. Only relsim also draws and scores."""
    plan, work, worst = parse_study(study), [], 0.0
    for cell in plan.cells:
        samples = cell.draw(np.random.default_rng(1), loops).block.single
        problem, columns = (
            Problem.of(cell.model, cell.plan.single, samples, ()),
            np.exp(samples.log_times).T,
        )
        for estimator, peer in zip(plan.estimators.values(), peers_of(cell), strict=True):
            theirs = np.array([peer(x) for x in columns]).T
            worst = max(worst, np.abs(problem.solve(estimator).valid_values / theirs - 1).max())
            work.append((peer, columns))
    if not worst < _AGREEMENT:
        raise relsim.RelsimError(f"{name}: the estimates differ by a share of {worst:.2g}")

    def loop() -> None:
        for peer, columns in work:
            for x in columns:
                peer(x)

    ours, looped = seconds(engine(study, replications), loop)
    ours, looped = (1e6 * t / len(plan.cells) for t in (ours / replications, looped / loops))
    detail = f"{ours:.3g} us against {looped:,.0f} us; estimates agree to {worst:.0e}"
    return Result(name, looped / ours, detail, at_least=target)


def weibull() -> Iterator[Result]:
    replications, rng, buffer = 400_000, np.random.default_rng(1), np.empty((50, 1_000))

    def floor() -> None:
        for _ in range(4 * replications // 1_000):
            np.log(rng.standard_exponential(out=buffer), out=buffer)

    # The shorter of two jobs more easily catches a quiet moment. So the floor runs four times
    # over, which makes the jobs about as long, and each pair gives a ratio of its own.
    pairs = np.array([seconds(engine(WEIBULL, replications), floor, repeats=1) for _ in range(21)])
    ours, least = (pairs / [1, 4] * 1e6 / replications).T
    low, middle, high = np.quantile(ours / least, [0.25, 0.5, 0.75])
    detail = f"{np.median(ours):.3g} us against {np.median(least):.3g} us"
    detail += f"; quartiles {low:.2f} and {high:.2f}"
    yield Result("Weibull MLE: time over the floor", middle, detail, at_most=4)
    for package, peer, loops, target in (
        ("scipy", peers.scipy_weibull, 100, 2_000),
        ("reliability", peers.reliability_weibull, 10, None),
        ("surpyval", peers.surpyval_weibull, 10, None),
    ):
        if find_spec(package):
            name = f"Weibull MLE: speed over {package}"
            yield versus(name, WEIBULL, lambda _, peer=peer: [peer], replications, loops, target)
        else:
            print(f"Skipped {package}, which the extra `bench` installs.")


def frechet() -> Iterator[Result]:
    study = {
        "distribution": "frechet",
        "parameters": {"shape": 1, "scale": 1.5},
        "designs": {"type": "rss", "m": 6, "r": 6},
        "estimators": ["mle", "cdf_ls"],
    }
    both = [peers.frechet_ranked(method, 6, 6) for method in study["estimators"]]
    yield versus("Fréchet RSS: speed over scipy.optimize", study, lambda _: both, 30_000, 100, 200)


def burr() -> Iterator[Result]:
    def moments(cell: Any) -> list[peers.Peer]:
        return [peers.burr_moments(cell.true_values["alpha"])]

    yield versus(
        "Burr mom: speed over brentq", BURR | {"estimators": "mom"}, moments, 30_000, 500, 25
    )
    jackknife = BURR | {"estimators": "jackknife"}
    small, large = seconds(*(engine(jackknife | {"sample_sizes": n}, 5_000) for n in (100, 1_000)))
    detail = f"{small:.2f} s at n = 100, {large:.2f} s at n = 1,000"
    yield Result("Burr jackknife: time for 10 times n", large / small, detail, at_most=12)


def general() -> Iterator[Result]:
    domains = {"shape": "positive", "scale": "positive"}
    formula = WEIBULL | {
        "distribution": {"cdf": "1 - exp(-(t/scale)^shape)", "parameters": domains}
    }
    name = "Formula Weibull MLE: speed over scipy"
    yield versus(name, formula, lambda _: [peers.scipy_weibull], 20_000, 100, 100)
    for method in ("cdf_ls", "wls", "cvm", "ad", "rtad", "mps", "percentile"):
        peer, study = peers.weibull_distance(method, 50), WEIBULL | {"estimators": method}
        name = f"{method}: speed over scipy.optimize"
        yield versus(name, study, lambda _, peer=peer: [peer], 20_000, 100, 50)
