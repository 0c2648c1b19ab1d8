"""Documents in a terminal. Text reaches Rich as `Text`, so it is never read as markup."""

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from relsim.base.text import printable
from relsim.report.document import MARKS_LEGEND, Document, Entry, Section, Sheet

_GAP = 2
_WIDEST_KEY = 26
_WIDEST_HEADING = 18
_STYLES = {"best": "bold green", "tied": "green", "unreliable": "red"}
_RULED = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")


def print_document(console: Console, document: Document) -> None:
    """Detail first and the conclusion last, where the eye lands."""
    say(console, document.title, "bold")
    if document.subtitle:
        say(console, document.subtitle)
    print_pairs(console, document.facts)
    if document.legend:
        has_marks = any(e.mark for sheet in document.overview.sheets for r in sheet.rows for e in r)
        console.print()
        say(console, document.legend + f" {MARKS_LEGEND}" * has_marks, "dim")
    for section in [*document.details, document.overview]:
        print_section(console, section)


def print_conclusion(console: Console, document: Document) -> None:
    console.print()
    say(console, "Conclusion", "bold underline")
    for line in document.conclusion:
        say(console, line, "bold")


def say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style))


def print_pairs(console: Console, pairs: list[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, _GAP))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for pair in pairs:
        grid.add_row(*(Text(printable(text)) for text in pair))
    if pairs:
        console.print(grid)


def print_section(console: Console, section: Section) -> None:
    if section.title and section.sheets:
        console.print()
        say(console, section.title, "bold underline")
    for sheet in section.sheets:
        print_sheet(console, sheet)
    for line in section.lines:
        console.print()
        say(console, line, "dim")


def print_sheet(console: Console, sheet: Sheet) -> None:
    """Words wrap and figures never do. What is too wide goes on in another table."""
    for part in sheet.split([width + _GAP for width in _widths(sheet)], console.width + _GAP):
        widths = _widths(part)
        while (
            sum(widths) + _GAP * (len(widths) - 1) > console.width and max(widths[: part.keys]) > 8
        ):
            widths[widths.index(max(widths[: part.keys]))] -= 1
        table = Table(box=_RULED, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0))
        for heading, width in zip(part.headings, widths, strict=True):
            table.add_column(Text(printable(heading)), width=width, overflow="fold")
        for i, row in enumerate(part.rows):
            table.add_row(*map(_entry, row), end_section=i + 1 in part.breaks)
        console.print()
        say(console, part.title, "bold")
        console.print(table)
        if part.note:
            say(console, part.note, "dim")


def _widths(sheet: Sheet) -> list[int]:
    widths = []
    for i, heading in enumerate(sheet.headings):
        entries = max((cell_len(row[i].text + row[i].mark) for row in sheet.rows), default=1)
        entries = min(entries, _WIDEST_KEY) if i < sheet.keys else entries
        widths.append(max(entries, min(cell_len(heading), _WIDEST_HEADING), 1))
    return widths


def _entry(entry: Entry) -> Text:
    return Text(printable(entry.text) + entry.mark, _STYLES.get(entry.verdict or "", ""))
