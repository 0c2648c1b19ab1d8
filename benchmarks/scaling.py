"""How time and memory grow with the job, and shrink with workers."""

import compileall
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from benchmarks.estimators import WEIBULL
from benchmarks.harness import CONFIGS, RELSIM, Result, command, engine, process, seconds
from relsim.study.pools import usable_cores

_PAPERS = [path for path in CONFIGS.glob("*.yaml") if not path.stem.startswith("default_bounds")]
_IMPORT_SCIPY = process(RELSIM[0], "-c", "import scipy.stats")


def workers() -> Iterator[Result]:
    if usable_cores() < 2:
        print("Skipped two workers, as there is one core.")
        return
    (pilot,) = seconds(engine(WEIBULL, 200_000), repeats=2)
    replications = int(200_000 * 20 / pilot)
    one, two = seconds(*(engine(WEIBULL, replications, count) for count in (1, 2)), repeats=3)
    yield Result("Two workers: speed over one", one / two, f"{two:.1f} s against {one:.1f} s", 1.7)


def growth() -> Iterator[Result]:
    def cells(count: int) -> dict[str, object]:
        return WEIBULL | {"parameters": {"shape": list(range(1, count + 1)), "scale": 1}}

    for name, jobs in {
        "replications": [engine(WEIBULL, count) for count in (100_000, 1_000_000)],
        "n": [engine(WEIBULL | {"sample_sizes": n}, 10_000) for n in (500, 5_000)],
        "cells": [engine(cells(count), 2_000) for count in (30, 300)],
    }.items():
        small, large = seconds(*jobs, repeats=3)
        detail = f"{small:.2f} s, then {large:.2f} s"
        yield Result(f"Time for 10 times the {name}", large / small, detail, at_most=12)


def memory() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "study.yaml"
        path.write_text(yaml.safe_dump(WEIBULL))
        few, many = (
            command(*RELSIM, "run", path, "--out", folder, "--replications", count, "--workers", 1)
            for count in (10**5, 10**7)
        )
        shipped = command(*RELSIM, "run", *_PAPERS, "--out", folder)
    yield Result("Peak MB at 1e7 replications", many, "", at_most=300)
    yield Result("Peak at 1e7 over peak at 1e5", many / few, f"{few:.0f} MB at 1e5", at_most=1.05)
    yield Result("Peak MB of the shipped studies", shipped, "the largest process", at_most=300)


def startup() -> Iterator[Result]:
    # pip compiled SciPy when it installed it; a checkout has not had that.
    compileall.compile_dir(CONFIGS.parent / "relsim", quiet=1)
    with TemporaryDirectory() as folder:
        flags = ["--replications", 1_000, "--quiet", "--out", folder]
        run, fit, scipy = seconds(
            process(*RELSIM, "run", CONFIGS / "burr.yaml", *flags),
            process(*RELSIM, "fit", CONFIGS / "data" / "dental_ceramics.csv", "--dist", "frechet"),
            _IMPORT_SCIPY,
        )
    for name, took, target in (("Small Burr study", run, 1), ("Dental fit", fit, 2)):
        detail = f"{took:.2f} s against {scipy:.2f} s"
        yield Result(f"{name}: time over importing scipy.stats", took / scipy, detail, None, target)


def rows() -> Iterator[Result]:
    rng = np.random.default_rng(1)
    lives, stops = 1000 * rng.weibull(1.5, 10**6), rng.uniform(0, 3000, 10**6)
    table = np.column_stack([np.minimum(lives, stops), lives <= stops])
    with TemporaryDirectory() as folder:
        fits = []
        for count in (10**5, 10**6):
            path = Path(folder) / f"{count}.csv"
            np.savetxt(path, table[:count], ["%.8g", "%d"], ",", header="time,status", comments="")
            fits.append([*RELSIM, "fit", path, "--dist", "weibull"])
        small, large = seconds(*(process(*fit) for fit in fits), repeats=3)
        peak = command(*fits[1])
    yield Result("Seconds to fit a million censored rows", large, "", at_most=15)
    yield Result("Time for 10 times the rows", large / small, f"{small:.1f} s at 1e5", at_most=12)
    yield Result("Peak MB for a million rows", peak, "", at_most=1_000)


def many_cells() -> Iterator[Result]:
    """A tenth of the largest study that the limits allow. Memory and time are linear in cells."""
    study = {
        "distribution": "exponential",
        "parameters": {"scale": list(range(1, 1_001))},
        "sample_sizes": 5,
        "times": [1],
        "estimators": [{"method": "mle", "label": f"e{i}"} for i in range(50)],
        "replications": 2,
    }
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "study.yaml").write_text(yaml.safe_dump(study))
        peak = command(*RELSIM, "run", path, "--out", folder, "--quiet")
        written = sum(file.stat().st_size for file in Path(folder).iterdir()) / 2**20
    detail = f"the results take {written:.0f} MB on disk"
    yield Result(
        "Peak MB of 1,000 cells x 50 estimators", peak, detail, at_most=500 + round(written)
    )


def report() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        command(*RELSIM, "run", CONFIGS / "burr.yaml", "--quiet", "--out", folder)
        (taken,) = seconds(process(*RELSIM, "report", folder), repeats=3)
    yield Result("Seconds for the report of the Burr study", taken, "", at_most=4.5)


def samples() -> Iterator[Result]:
    """Samples with a common shape, and an event that involves them all."""

    def study(count: int) -> dict[str, Any]:
        named = {f"s{i}": {"parameters": {"scale": 1 + i / 10}} for i in range(count)}
        target = {"label": "holds", "probability": f"s0 > min({', '.join(list(named)[1:])})"}
        return WEIBULL | {"samples": named, "shared": "shape", "targets": target}

    few, many = seconds(*(engine(study(count), 4_000) for count in (2, 20)), repeats=3)
    detail = f"{few:.2g} s and {many:.2g} s"
    yield Result("Time for ten times the samples", many / few, detail, at_most=12)
