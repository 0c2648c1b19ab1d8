"""Which column of a data file is which."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from relsim.base.errors import InputError
from relsim.base.text import counted, fold, join, quote
from relsim.files.cells import filled
from relsim.files.numbers import is_number
from relsim.files.status import looks_like_status, says_who_failed
from relsim.files.table import Column, UserTable, heading_key

_NAMES = {
    "time": "time times الزمن زمن الوقت وقت الزمن_بالساعات زمن_الفشل وقت_الفشل",
    "status": "status event failed الحالة حالة",
    "censored": "censored مراقب مراقبة",
    "count": "count counts quantity qty freq frequency العدد عدد التكرار تكرار",
    "left": "left lower",
    "right": "right upper",
    "rank": "rank الرتبة رتبة",
    "cycle": "cycle الدورة دورة",
    "id": "id no nr index idx unit serial obs observation item specimen sample unnamed0 ت الرقم",
}
_ROLES = {fold(name): role for role, names in _NAMES.items() for name in names.split()}
_TIME_WITH_UNIT = re.compile(
    r"time(in)?(h|hrs?|hours|s|sec|seconds|min|minutes|d|days|months|years)"
)
_ID = re.compile(r"(?i)[\s_](id|no|nr|number|#)\.?$|^s/?n$")
# A column that counts 1, 2, 3 under such a name holds times, not row numbers.
_PERIOD = re.compile(r"time|hour|day|week|month|year|period|age|cycle|life")
_ABOUT_STATUS = re.compile(r"cens|susp|fail|stat|event|delta|dead|death|surviv")
ALL_COLUMNS = "all"


@dataclass(frozen=True)
class ColumnOptions:
    """The flags that settle what the columns mean."""

    column: str | None = None
    failure_code: str | None = None
    set_size: int | None = None


def role_of(heading: str) -> str | None:
    key = heading_key(heading)
    if _TIME_WITH_UNIT.fullmatch(key):
        return "time"
    return _ROLES.get(key) or ("id" if _ID.search(heading[:200].strip()) else None)


def assign_roles(table: UserTable, options: ColumnOptions) -> dict[str, Column]:
    """The columns in use, by role. Every other column is mentioned in the table's notes."""
    if options.column == ALL_COLUMNS and all(c.key != ALL_COLUMNS for c in table.columns):
        return {"time": _as_one_column(table)}
    chosen = None if options.column is None else _chosen(table, options.column)
    roles = _by_heading(table, chosen) if table.has_header else _by_look(table, chosen, options)
    spare = [column for column in table.columns if column not in roles.values()]
    if "time" not in roles and "left" not in roles:
        roles["time"] = _only_numeric(table, spare)
        spare.remove(roles["time"])
    if not roles.get("time", table.columns[0]).position:
        return roles
    for column in spare:
        _refuse_footer(table, column)
    if not {"status", "censored", "left"} & set(roles):
        roles |= _unnamed_status(table, spare, options)
    if spare := [column for column in spare if column not in roles.values()]:
        table.notes.append(f"Not used: column {join(column.title for column in spare[:20])}.")
    return roles


def _unnamed_status(
    table: UserTable, spare: list[Column], options: ColumnOptions
) -> dict[str, Column]:
    """A status under another name. Ignoring one would count every unit as failed."""
    codes = [column for column in spare if looks_like_status(column)]
    named = [column for column in codes if _ABOUT_STATUS.search(column.key)]
    if len(named or codes) == 1:
        (column,) = named or codes
        if options.failure_code is not None or says_who_failed(column):
            return {"status": column}
    if named:
        raise InputError(
            f"{table.name}: column {named[0].title} looks like a status; say which code is a "
            "failure with --failure-code, or name it status or censored"
        )
    table.notes += [f"If column {c.title} is a status, give --failure-code." for c in codes]
    return {}


def _refuse_footer(table: UserTable, column: Column) -> None:
    """Where row numbers give out just before the end, what follows sums the data up."""
    last = range(len(column.cells), max(len(column.cells) - 7, 0), -1)
    body = next((end for end in last if is_number(column.cells[end - 1])), len(column.cells))
    if body < len(column.cells) and _counts_up(replace(column, cells=column.cells[:body])):
        raise table.refuse(body, column, "this looks like a summary row; delete or number it")


def _chosen(table: UserTable, name: str) -> Column:
    tests: tuple[Callable[[Column], object], ...] = (
        lambda c: c.heading == name,
        lambda c: c.heading and fold(c.heading) == fold(name),
        lambda c: c.heading and c.key == heading_key(name),
        lambda c: str(c.position) == name,
    )
    for test in tests:
        if len(matches := [c for c in table.columns if test(c)]) == 1:
            return matches[0]
    listed = join((column.title for column in table.columns[:20]), "or")
    raise InputError(
        f"{table.name}: no single column is called {quote(name)}; give --column {listed}, "
        "or a column's number"
    )


def _by_heading(table: UserTable, chosen: Column | None) -> dict[str, Column]:
    roles = {"time": chosen} if chosen else {}
    for column in table.columns:
        role = role_of(column.heading)
        if (
            column is chosen
            or role in (None, "id")
            or (chosen and role in ("time", "left", "right"))
        ):
            continue
        slot = "status" if role == "censored" else role
        if rival := roles.get(slot) or (slot == "status" and roles.get("censored")):
            mend = "choose with --column" if role == "time" else "rename or delete one"
            raise InputError(
                f"{table.name}: columns {rival.title} and {column.title} "
                f"both give the {slot}; {mend}"
            )
        roles[role] = column
    if "rank" not in roles:
        roles.pop("cycle", None)
    if ("left" in roles) != ("right" in roles):
        del roles["left" if "left" in roles else "right"]
    if "left" in roles and "time" in roles:
        raise InputError(
            f"{table.name}: there is a time column as well as left and right; "
            "give --column time, or delete that column to use the intervals"
        )
    return roles


def _only_numeric(table: UserTable, spare: list[Column]) -> Column:
    numeric = [column for column in spare if column.is_numeric]
    likely = [c for c in numeric if c.heading.strip("#") and role_of(c.heading) != "id"] or numeric
    likely = [c for c in likely if not _counts_up(c) or _PERIOD.search(c.key)] or likely
    if len(likely) == 1 and role_of(likely[0].heading) != "id":
        return likely[0]
    if len(spare) == 1 and not numeric and role_of(spare[0].heading) != "id":
        return spare[0]  # so that its first bad cell is named
    if len(likely) <= 1:
        raise InputError(f"{table.name}: no column holds times; name one time, or give --column")
    listed = join((column.title for column in likely[:20]), "or")
    raise InputError(
        f"{table.name}: the times may be in column {listed}; choose with --column. Name a column "
        "count if it counts units, and two left and right if they bound an interval"
    )


def _counts_up(column: Column) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ...: row numbers."""
    texts = [str(cell).strip().removesuffix(".0") for cell in column.cells[:200]]
    runs = (list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return len(texts) > 2 and texts in runs


def _by_look(table: UserTable, chosen: Column | None, options: ColumnOptions) -> dict[str, Column]:
    """Without a header, numbers are one list unless they look like columns of different kinds."""
    columns = table.columns
    if len(columns) == 1 or (len(table.row_numbers) == 1 and not chosen):
        return {"time": columns[0] if len(columns) == 1 else _as_one_column(table)}
    others = [column for column in columns if column is not chosen and not _counts_up(column)]
    codes = [column for column in others if looks_like_status(column)]
    if len(codes) == 1 and (chosen or len(others) == 2):
        if options.failure_code is None and codes[0].is_numeric:
            raise InputError(
                f"{table.name}: there is no header, and column {codes[0].title} looks like a "
                "status; say which code is a failure with --failure-code, or add a header row"
            )
        return {"status": codes[0]} | ({"time": chosen} if chosen else {})
    if chosen or len([column for column in others if column.is_numeric]) == 1:
        return {"time": chosen} if chosen else {}
    whole = [
        all(re.fullmatch(r"\d+(\.0)?", str(c).strip()) for c in filled(o.cells)) for o in others
    ]
    mixed = any(whole) and not all(whole) and len(table.row_numbers) > 4
    if codes or mixed or len(others) < max(len(columns), 3):
        raise InputError(
            f"{table.name}: there is no header, and the {len(columns)} columns may hold different "
            "things; add a header row, choose with --column 1, or pool them with --column all"
        )
    return {"time": _as_one_column(table)}


def _as_one_column(table: UserTable) -> Column:
    """Every cell, row by row. The table's row numbers then follow the cells."""
    rows = zip(table.row_numbers, zip(*(c.cells for c in table.columns), strict=True), strict=True)
    placed = [(number, cell) for number, row in rows for cell in filled(row)]
    table.notes.append(f"Read {counted(len(table.columns), 'column')} as one list of times.")
    table.row_numbers = [number for number, _ in placed]
    return replace(table.columns[0], heading="", position=0, cells=[cell for _, cell in placed])
