"""The cells of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from typing import Any

from relsim.base.errors import InputError
from relsim.base.text import fold, join, quote
from relsim.files.cells import INVISIBLE, Cell, Grid, check_size, looks_like_data

MAX_UNPACKED_BYTES = 500 << 20
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def read_workbook(content: bytes, name: str, sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_ZIP):
            _check_archive(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = book.sheet_names if sheet is None else [_named(sheet, book.sheet_names, name)]
        grids = {title: _grid(book.get_sheet_by_name(title), name) for title in titles}
    except (CalamineError, zipfile.BadZipFile, OSError, NotImplementedError, RuntimeError):
        raise InputError(
            f"{name}: the workbook is damaged, protected by a password, or no workbook at all; "
            "save it again as xlsx or CSV"
        ) from None
    with_data = [
        title
        for title, grid in grids.items()
        if any(looks_like_data(cell) for row in grid.rows[:100] for cell in row)
    ]
    if len(with_data) > 1:
        raise InputError(
            f"{name}: sheets {join(map(quote, with_data))} have data; pick with --sheet"
        )
    title = (with_data or titles)[0]
    if len(book.sheet_names) > 1:
        grids[title].notes.append(f"Read the sheet {quote(title)}.")
    return grids[title]


def _named(sheet: str, titles: list[str], name: str) -> str:
    matches = [title for title in titles if title == sheet]
    matches += [title for title in titles if fold(title) == fold(sheet)]
    matches += [title for i, title in enumerate(titles, 1) if str(i) == sheet]
    if not matches:
        listed = join(map(quote, titles), "or")
        raise InputError(f"{name}: there is no sheet {quote(sheet)}; give --sheet {listed}")
    return matches[0]


def _check_archive(content: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-flung cell could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB; save as CSV"
            )
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                columns, rows = set(), b"0"
                for cell in re.finditer(
                    rb'<c r="([A-Z]+)(\d{1,9})"[^>]*[^/]>', archive.read(member)
                ):
                    columns.add(cell[1])
                    rows = cell[2]
                widest = max((_column_number(letters) for letters in columns), default=0)
                check_size(name, int(rows), int(rows) * widest)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _grid(sheet: Any, name: str) -> Grid:
    check_size(name, sheet.height, sheet.height * sheet.width)
    grid, comments, blank = Grid(name, [], []), [], []
    first_row = sheet.start[0] + 1 if sheet.start else 1
    for number, values in enumerate(sheet.to_python(), first_row):
        row = [as_cell(value) for value in values]
        if str(row[0]).startswith("# ") and all(cell == "" for cell in row[1:]):
            comments.append(number)
        elif any(cell != "" for cell in row):
            grid.rows.append(row)
            grid.numbers.append(number)
        else:
            blank.append(number)
    grid.note_skipped("comment", comments)
    grid.note_skipped("blank or error", blank)  # an error such as #N/A is read as an empty cell
    return grid


def as_cell(value: Any) -> Cell:
    """A typed value as a cell. Dates and truth values become their text."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return "" if value is None else INVISIBLE.sub("", str(value)).strip()
