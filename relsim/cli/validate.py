"""`relsim validate`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from relsim.base.errors import InputError
from relsim.base.steps import announce
from relsim.base.storage import portable_name
from relsim.base.text import counted, join, printable, quote
from relsim.cli import options
from relsim.cli.output import complain, warn

if TYPE_CHECKING:
    from relsim.study.plan import Study


def validate(studies: options.Studies, plugins: options.Plugins = None) -> None:
    """Check study files, and say how much work each is."""
    from relsim.api.plugins import load_plugins
    from relsim.cli.watching import showing_steps
    from relsim.files.studies.study_file import load_study
    from relsim.study.cautions import foreseen

    load_plugins(plugins)
    all_valid = True
    for path in studies:
        try:
            with showing_steps():
                study = load_study(path, complain)
        except InputError as error:
            complain(f"error: {error}")
            all_valid = False
            continue
        with showing_steps():
            announce("timing a short trial")
            work = list(_work(study))  # its trial may find a fault in a plug-in
            cautions = list(map(str, foreseen(study)))
        print(printable(f"{path} is valid."))
        for law in dict.fromkeys(f"{f.title}, {f.equation}" for f in study.sampling.model.families):
            print(printable(f"  {law}"))
        for line in work:
            print(f"  {line}")
        warn(cautions)
        if (name := portable_name(study.name)) != study.name:
            warn([f"Windows allows no folder of this study's name, so there it is {quote(name)}."])
    raise typer.Exit(0 if all_valid else 2)


def _work(study: Study) -> Iterator[str]:
    from relsim.study.workload import seconds_on_one_core, workload

    work, bound = workload(study), "up to " if study.precision else ""
    yield (
        f"{counted(len(study.cells), 'cell')} x {counted(len(study.estimators), 'estimator')} "
        f"x {bound}{study.max_replications:,} replications"
    )
    yield f"{bound}{work.estimates:,} estimates from {work.lifetimes:,} lifetimes"
    extras = {"refit": work.refits, "posterior": work.posteriors}
    if listed := join(counted(count, noun) for noun, count in extras.items() if count):
        yield f"{bound}{listed}"
    if (seconds := seconds_on_one_core(study)) is None:
        yield "one replication is too much work for a trial, so the time is unknown"
        return
    units = {"day": 86_400, "hour": 3_600, "minute": 60, "second": 1}
    unit = next((name for name, size in units.items() if seconds >= 2 * size), "second")
    count = max(1, float(f"{seconds / units[unit]:.2g}"))
    yield f"{bound or 'about '}{counted(count, unit)} on one core, by a short trial"
