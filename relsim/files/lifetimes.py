"""From a user's table, array or data frame to checked lifetimes."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from relsim.base.errors import InputError
from relsim.base.spec import as_list
from relsim.base.text import counted
from relsim.designs.design import MAX_SAMPLE_SIZE
from relsim.files.cells import MISSING, ReadOptions, check_size
from relsim.files.numbers import without_plus
from relsim.files.roles import ColumnOptions, assign_roles, role_of
from relsim.files.status import read_failed
from relsim.files.table import Column, UserTable, heading_key, read_table
from relsim.files.workbook import as_cell
from relsim.fitting.data import LifeData
from relsim.numerics.arrays import Array

MAX_COUNT = 1e12
_OPEN_ENDS = MISSING | {"inf", "+inf", "-inf", "infinity", "∞", "*"}


def read_lifetimes(source: Any, reading: ReadOptions, options: ColumnOptions) -> LifeData:
    def is_heading(text: str) -> bool:
        asked = options.column is not None and heading_key(text) == heading_key(options.column)
        return asked or role_of(text) is not None

    if isinstance(source, str | PathLike):
        table = read_table(Path(source), reading, is_heading)
    else:
        table = _table_in_memory(source, reading)
    roles = assign_roles(table, options)
    table.settle_decimal(
        [roles[role] for role in ("time", "left", "right", "count") if role in roles]
    )
    if options.failure_code is not None and not {"status", "censored"} & set(roles):
        raise InputError(f"{table.name}: --failure-code needs a column named status; there is none")
    left, right = (
        _times(table, roles, options) if "time" in roles else _intervals(table, roles, options)
    )
    counts = np.ones(len(left))
    if "count" in roles:
        counts = _whole(table, roles["count"], 0, MAX_COUNT)
        table.notes.append(f"Column {roles['count'].title} counts the units in each row.")
    ranks, cycles, set_size = _ranked_sets(table, roles, options.set_size, left, right)
    if not (kept := counts > 0).any():
        raise InputError(f"{table.name}: every count is 0, so there are no units; check the column")
    if not kept.all():
        table.notes.append(f"Left out {counted((~kept).sum(), 'row')} with a count of 0.")
    return LifeData(
        table.name,
        left[kept],
        right[kept],
        counts[kept],
        ranks=None if ranks is None else ranks[kept],
        cycles=None if cycles is None else cycles[kept],
        set_size=set_size,
        column=roles["time"].heading if "time" in roles else "left, right",
        notes=table.notes,
    )


def _table_in_memory(source: Any, reading: ReadOptions) -> UserTable:
    named = {key: source[key] for key in source} if hasattr(source, "columns") else source
    named = named if isinstance(named, dict) else {"time": source}
    cells = {str(key): as_list(values) for key, values in named.items()}
    lengths = {len(values) for values in cells.values()}
    if len(lengths) != 1 or not (rows := lengths.pop()):
        raise InputError("data: give a list of times, or columns of one length that are not empty")
    check_size("data", rows, rows * len(cells))
    columns = [
        Column(heading, position, [as_cell(_native(value)) for value in values])
        for position, (heading, values) in enumerate(cells.items(), 1)
    ]
    return UserTable("data", columns, range(1, rows + 1), True, [], decimal=reading.decimal or ".")


def _native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _times(
    table: UserTable, roles: dict[str, Column], options: ColumnOptions
) -> tuple[Array, Array]:
    column = bare = roles["time"]
    if column.position:
        table.notes.insert(0, f"The times are in column {column.title}.")
    plus = np.array([isinstance(c, str) and c.rstrip().endswith("+") for c in column.cells])
    if plus.any():
        cells = [without_plus(c) if isinstance(c, str) else c for c in column.cells]
        bare = replace(column, cells=cells)
        table.notes.append("A trailing + marks a censored time.")
    times = table.numbers(bare)
    table.require(
        times > 0, column, "is no lifetime, as it is not above 0; mend it or delete the row"
    )
    failed = ~plus
    if status := roles.get("status") or roles.get("censored"):
        failed = read_failed(table, status, "censored" in roles, options.failure_code)
        table.require(
            ~(plus & failed), column, "is marked +, but its status is a failure; mend one"
        )
    return times, np.where(failed, times, np.inf)


def _intervals(
    table: UserTable, roles: dict[str, Column], options: ColumnOptions
) -> tuple[Array, Array]:
    table.notes.insert(0, "Each lifetime lies between left and right; an empty end is open.")
    left = np.nan_to_num(table.numbers(roles["left"], _OPEN_ENDS), nan=0.0)
    right = np.nan_to_num(table.numbers(roles["right"], _OPEN_ENDS - {"-inf"}), nan=np.inf)
    table.require(left >= 0, roles["left"], "is negative; mend it or delete the row")
    table.require(right > 0, roles["right"], "is not above 0; mend it or delete the row")
    table.require(right >= left, roles["right"], "is below the left end; mend one of them")
    table.require(
        (left > 0) | np.isfinite(right), roles["right"], "leaves both ends open; delete the row"
    )
    if status := roles.get("status") or roles.get("censored"):
        failed = read_failed(table, status, "censored" in roles, options.failure_code)
        agree = np.where(failed, np.isfinite(right), left < right)
        table.require(agree, status, "contradicts left and right; leave right empty if censored")
    return left, right


def _whole(table: UserTable, column: Column, least: int, most: float) -> Array:
    values = table.numbers(column)
    valid = (values % 1 == 0) & (values >= least) & (values <= most)
    table.require(valid, column, f"is not a whole number from {least} to {most:,.0f}; mend it")
    return values


def _ranked_sets(
    table: UserTable, roles: dict[str, Column], set_size: int | None, left: Array, right: Array
) -> tuple[Array | None, Array | None, int]:
    if "rank" not in roles:
        if set_size is not None:
            raise InputError(f"{table.name}: --set-size needs a column named rank; there is none")
        return None, None, 1
    if set_size is not None and not 1 <= set_size <= MAX_SAMPLE_SIZE:
        raise InputError(f"--set-size must be from 1 to {MAX_SAMPLE_SIZE:,}")
    ranks = _whole(table, roles["rank"], 1, MAX_SAMPLE_SIZE)
    table.require(ranks <= (set_size or np.inf), roles["rank"], f"is above --set-size {set_size}")
    table.require(
        left == right,
        roles["rank"],
        "is the rank of a censored unit, but ranked sets must be complete; "
        "rename the column if it holds another kind of rank",
    )
    steps = np.diff(left[np.argsort(ranks)])
    in_order = np.all(steps >= 0) or np.all(steps <= 0)
    if not set_size and "cycle" not in roles and 1 < len(ranks) == ranks.max() and in_order:
        raise InputError(
            f"{table.name}: column {roles['rank'].title} just numbers the times in order. Rename "
            f"it, or give --set-size {len(ranks)} if this is one cycle of ranked sets"
        )
    cycles = None
    if "cycle" in roles:
        cycles = np.unique([str(c).strip() for c in roles["cycle"].cells], return_inverse=True)[1]
    return ranks.astype(int), cycles, set_size or int(ranks.max())
