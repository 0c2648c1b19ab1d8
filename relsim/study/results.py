"""The results of a study."""

import html
from dataclasses import dataclass
from typing import Any

from relsim.base.table import Row, Table
from relsim.version import FORMAT

TABLES = ("summary", "reliability", "parameters")


def key_columns(row: Row) -> list[str]:
    """The leading columns, which name a row's cell and estimator."""
    columns = list(row)
    return columns[: columns.index("estimator") + 1]


@dataclass(frozen=True, repr=False)
class StudyResults:
    """What `results.json` holds. Each table is a list of dicts, with None for a missing value."""

    #: The study with its defaults filled in. `relsim.run` takes it.
    study: dict[str, Any]
    provenance: dict[str, str]
    warnings: list[str]
    summary: Table
    reliability: Table
    parameters: Table

    def to_dict(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return {"format": FORMAT, **vars(self)}

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(getattr(self, name))} rows" for name in TABLES)
        return f"<StudyResults {self.study['name']!r}, {sizes}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>Warning: {html.escape(note)}</p>" for note in self.warnings)
        return f"<h4>{html.escape(self.study['name'])}</h4>{self.summary._repr_html_()}{notes}"
