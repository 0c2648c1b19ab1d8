"""`relsim check`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from relsim.base.errors import InputError
from relsim.base.text import join
from relsim.cli import options
from relsim.cli.options import Format
from relsim.cli.output import complain, emit, show


def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, in YAML.")],
    against: Annotated[
        Path, Option(metavar="TABLE", help="Earlier results, or figures typed from a paper.")
    ],
    table_replications: Annotated[
        int,
        Option(metavar="N", min=2, max=10**12, help="How many replications the table rests on."),
    ] = 1_000,
    measure: Annotated[
        str | None,
        Option(metavar="NAME", help="What a column per estimator holds, such as mse or mae."),
    ] = None,
    replications: options.Replications = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    plugins: options.Plugins = None,
    quiet: options.Quiet = False,
    output: options.OutputFormat = Format.TABLE,
) -> None:
    """Test whether a table agrees with a fresh run.

    Exits with 0 if it does, and with 1 if it does not.
    """
    from relsim.api import checking
    from relsim.api.plugins import load_plugins
    from relsim.checking.claims import MEASURES
    from relsim.cli.watching import showing_steps, watching
    from relsim.files.results.formats import to_csv, to_json
    from relsim.files.studies.study_file import load_study
    from relsim.files.tables.cells import ReadOptions
    from relsim.report.check_document import check_document
    from relsim.study.engine import Resources

    if measure and measure.lower() not in MEASURES:
        raise InputError(f"--measure must be {join(MEASURES, 'or')}")
    load_plugins(plugins)
    with showing_steps(quiet):
        loaded = load_study(study, complain, replications=replications, seed=seed)
    reading, resources = (
        ReadOptions(sheet, encoding, delimiter, decimal),
        Resources(workers, scheduler),
    )
    with watching(loaded.name, quiet) as watcher:
        results = checking.check(
            loaded, against, table_replications, measure, reading, resources, watcher
        )
    if output is Format.TABLE and not quiet:
        show(check_document(results, str(study), str(against)))
    else:
        for note in results.notes:
            complain(note)
    if output is not Format.TABLE:
        emit(to_json(results.to_dict()) if output is Format.JSON else to_csv(results.figures))
    raise typer.Exit(0 if results.passed else 1)
