"""Tables as CSV, and results as strict JSON."""

import csv
import io
import json
from typing import Any

from relsim.base.table import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(table: Table) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_as_text, table.columns))
    writer.writerows([_as_text(row.get(column)) for column in table.columns] for row in table)
    return out.getvalue()


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def unescape(text: str) -> str:
    """Undo the apostrophe of `to_csv`."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def to_json(content: Any) -> str:
    """Indented, except that a row or a list of plain values stays on one line."""
    return _json(content, "\n") + "\n"


def _json(value: Any, newline: str) -> str:
    members = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    )
    if not any(isinstance(member, dict | list) for member in members):
        return json.dumps(value, allow_nan=False, ensure_ascii=False)
    inner = newline + "  "
    if isinstance(value, list):
        return f"[{','.join(inner + _json(member, inner) for member in value)}{newline}]"
    pairs = (f"{inner}{_json(key, inner)}: {_json(member, inner)}" for key, member in value.items())
    return f"{{{','.join(pairs)}{newline}}}"
