"""Timing, and the record of a measurement against its target."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import relsim

CONFIGS = Path(__file__).parent.parent / "configs"
RELSIM = [sys.executable, "-m", "relsim"]
REPEATS = 5


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f">= {self.at_least:g}"
        return "" if self.at_most is None else f"<= {self.at_most:g}"

    @property
    def met(self) -> bool:
        return (self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf)


def seconds(*jobs: Callable[[], Any], repeats: int = REPEATS) -> list[float]:
    """The least time of each job. The jobs take turns, so that all meet the same machine."""
    least = [np.inf] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            least[i] = min(least[i], time.perf_counter() - started)
    return least


def engine(study: dict[str, Any], replications: int, workers: int = 1) -> Callable[[], Any]:
    """A job that runs a whole study through the public interface."""
    return lambda: relsim.run(study, replications=replications, workers=workers)


def command(*arguments: object) -> float:
    """Run a process to its end, and return its peak memory in MB."""
    # Linux charges a child with its parent's peak, so a small go-between does the measuring.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-S", "-c", measure, *map(str, arguments)]
    peak = int(subprocess.run(line, check=True, capture_output=True).stdout)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def process(*arguments: object) -> Callable[[], Any]:
    return lambda: subprocess.run(list(map(str, arguments)), check=True, capture_output=True)
