"""A document's tables as a Word file, ruled as booktabs rules them."""

import io
import re
from typing import Any

import docx
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from relsim.base.text import printable
from relsim.report.document import Document, Entry, Sheet
from relsim.report.paper import (
    ARABIC,
    GAP,
    PAPER_MARKS,
    column_widths,
    legend,
    pages,
)

# Wide enough for bold digits in the broad fonts that stand in where Times New Roman is missing.
_CM_PER_CHARACTER = 0.205
_PAGE_CHARACTERS = 87
_RUNS = re.compile(f"({ARABIC.pattern})")


def to_word(document: Document) -> bytes:
    file = docx.Document()
    file.core_properties.author = file.core_properties.comments = ""
    section = file.sections[0]
    section.page_width, section.page_height = Cm(21), Cm(29.7)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(
        1.5
    )
    normal, caption = file.styles["Normal"], file.styles["Caption"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(8)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(1), 1
    caption.font.color.rgb, caption.paragraph_format.keep_with_next = RGBColor(0, 0, 0), True
    caption.paragraph_format.space_before, caption.paragraph_format.space_after = Pt(14), Pt(4)

    _write(file.add_heading(level=1), document.title)
    for paragraph in filter(None, (document.subtitle, legend(document), *document.overview.lines)):
        _write(file.add_paragraph(), paragraph)
    for number, sheet in enumerate(pages(document, _PAGE_CHARACTERS), 1):
        _write(file.add_paragraph(style=caption), f"Table {number}. {sheet.title}")
        _add_table(file, sheet)
        if sheet.note:
            _write(file.add_paragraph(), sheet.note)
    out = io.BytesIO()
    file.save(out)
    return out.getvalue()


def _write(paragraph: Any, text: str, bold: bool = False) -> None:
    for i, piece in enumerate(_RUNS.split(printable(text))):
        if piece:
            run = paragraph.add_run(piece)
            if bold:
                run.bold = True
            if i % 2:
                run.font.rtl = True


def _add_table(file: Any, sheet: Sheet) -> None:
    table = file.add_table(rows=0, cols=len(sheet.headings))
    table.autofit = False
    for column, (width, _) in zip(table.columns, column_widths(sheet), strict=True):
        column.width = Cm((width + GAP) * _CM_PER_CHARACTER)
    for i, entries in enumerate([list(map(Entry, sheet.headings)), *sheet.rows]):
        row = table.add_row()
        # Border widths are in eighths of a point.
        rules = {"top": 8, "bottom": 4} if i == 0 else {"top": 2} if i - 1 in sheet.breaks else {}
        rules |= {"bottom": 8} if i == len(sheet.rows) else {}
        for cell, entry in zip(row.cells, entries, strict=True):
            paragraph = cell.paragraphs[0]
            _write(paragraph, entry.text, bold=entry.verdict == "best")
            if mark := PAPER_MARKS.get(entry.verdict or ""):
                paragraph.add_run(mark).font.superscript = True
            if i == 0:
                paragraph.paragraph_format.keep_with_next = True
            if rules:
                _rule(cell, rules)
        if i == 0:  # repeated at the top of each page
            row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))


def _rule(cell: Any, rules: dict[str, int]) -> None:
    """python-docx has no interface for borders."""
    borders = OxmlElement("w:tcBorders")
    for side, size in rules.items():
        borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): str(size)}))
    cell._tc.get_or_add_tcPr().append(borders)
