"""How long a person waits for `relsim fit`, against a fit that is mostly starting up."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import CONFIGS, RELSIM, Result, process, seconds
from relsim.numerics.arrays import Array

_DENTAL = CONFIGS / "data" / "dental_ceramics.csv"
#: The most that a fit may take, in Fréchet fits of the dental data.
_LONGEST_WAIT = 4


def _simulated() -> dict[str, Array]:
    """Rows of time, status and count, of the kinds of real data that are slowest to fit."""
    rng = np.random.default_rng(1)
    ages = np.repeat(np.arange(100.0, 2_100, 100), 85)
    lives = 10_000 * rng.weibull(2, ages.size)
    stops, survivors = np.unique(ages[lives > ages], return_counts=True)
    failures = [(life, 1, 1) for life in lives[lives <= ages]]
    field = [*failures, *zip(stops, 0 * stops, survivors, strict=True)]
    lives, stops = 28_000 * rng.weibull(3, 38), rng.uniform(6_000, 30_000, 38)
    return {
        "field data": np.array(field),
        "38 units, censored": np.c_[np.minimum(lives, stops), lives <= stops, np.ones(38)],
        "23 failures": np.c_[15 + 65 * rng.weibull(1.6, 23), np.ones((23, 2))],
    }


def fits() -> Iterator[Result]:
    cases = {
        "dental data": ["all"],
        "field data": ["all"],
        "38 units, censored": ["all", "weibull3", "gamma3"],
        "23 failures": ["weibull3", "exponentiated_weibull"],
    }
    usual = process(*RELSIM, "fit", _DENTAL, "--dist", "frechet")
    with TemporaryDirectory() as folder:
        paths = {"dental data": _DENTAL}
        for number, (name, rows) in enumerate(_simulated().items()):
            paths[name] = Path(folder) / f"{number}.csv"
            np.savetxt(paths[name], rows, "%.6g", ",", header="time,status,count", comments="")
        for name, families in cases.items():
            for family in families:
                fit = process(*RELSIM, "fit", paths[name], "--dist", family)
                own, unit = seconds(fit, usual, repeats=2)
                detail = f"{own:.1f} s against {unit:.1f} s"
                yield Result(f"Fit {family}: {name}", own / unit, detail, at_most=_LONGEST_WAIT)
