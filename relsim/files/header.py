"""Telling a table's header from the titles above it and the data below."""

import re
from collections import Counter
from collections.abc import Callable

from relsim.files.cells import Cell, Grid, filled, looks_like_data
from relsim.files.numbers import is_number

_HEADER_WITHIN = 100
_UNIT = re.compile(r"[(\[]\D*[)\]]|h|hrs?|hours|sec|seconds|min|minutes|days|years|km|miles|cycles")


def find_header(grid: Grid, is_heading: Callable[[str], bool]) -> tuple[list[Cell], int]:
    """The header, which may be empty, and the index of the first row of data."""
    top = [filled(row) for row in grid.rows[:_HEADER_WITHIN]]
    widths = Counter(len(row) for row in top if any(map(looks_like_data, row)))
    if not widths:
        return [], len(grid.rows)
    width = max(widths, key=lambda w: (widths[w], w))
    # pandas numbers the columns that have no names, and leaves the corner above its index empty.
    if len(first := grid.rows[0]) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return first, 1
    if (at := _known_header(top, width, is_heading)) is not None:
        return grid.rows[at], at + 1
    # Failing that, it is the row above the data, if that is wide enough to be more than a title.
    start = next(i for i, row in enumerate(top) if _is_data(row, width))
    if start == 0:
        return [], 0
    above, named = grid.rows[start - 1], len(top[start - 1])
    over_index = named == width - 1 and (above[0] == "" or has_row_names(grid.rows[start:]))
    return (above if named >= width or over_index else []), start


def has_row_names(rows: list[list[Cell]]) -> bool:
    """R's `write.table` gives its row numbers no heading at all."""
    return all(row[0] == str(i) and len(row) == len(rows[0]) for i, row in enumerate(rows[:50], 1))


def is_units_row(row: list[Cell]) -> bool:
    """Such as `(h)` or `hours`, with dashes under the columns that have no unit."""
    texts = {str(cell).strip().lower() for cell in filled(row)} - {"-"}
    return bool(texts) and all(map(_UNIT.fullmatch, texts))


def _is_data(row: list[Cell], width: int) -> bool:
    return (any if len(row) >= width else all)(map(looks_like_data, row))


def _known_header(
    top: list[list[Cell]], width: int, is_heading: Callable[[str], bool]
) -> int | None:
    """The row with the most expected names, above the first that is nothing but numbers."""
    scores = {}
    for i, row in enumerate(top):
        if 2 * len(row) > width and all(map(is_number, row)):
            break
        if not any(map(is_number, row)) and (len(row) > 1 or width <= 2):
            scores[i] = (sum(is_heading(str(cell)) for cell in row), min(len(row), width))
    best = max(scores.values(), default=(0, 0))
    return next((i for i, score in scores.items() if score == best and best[0]), None)
