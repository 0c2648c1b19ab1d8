"""Writing the report of saved results."""

from pathlib import Path

from relsim.base.storage import write_files
from relsim.files.folder import claim
from relsim.files.saved import damaged, read_results
from relsim.fitting.results import FitResults
from relsim.report.fit_document import fit_document
from relsim.report.fit_figures import fit_figures
from relsim.report.latex import to_latex
from relsim.report.page import to_html
from relsim.report.picture import picture_files
from relsim.report.study_document import study_document
from relsim.report.study_figures import study_figures
from relsim.report.word import to_word

# Figures in the tables by time. Beyond this many, LaTeX and Word get the other tables only.
_DETAIL_ON_PAPER = 10_000
_DETAIL_ON_PAGE = 100_000


def report(source: Path) -> list[Path]:
    """Returns what it wrote."""
    results = read_results(source)
    folder = source if source.is_dir() else source.parent
    with claim(folder):
        try:
            if isinstance(results, FitResults):
                page = paper = fit_document(results)
                pictures = fit_figures(results)
            else:
                page = study_document(results, _DETAIL_ON_PAGE)
                paper = study_document(results, _DETAIL_ON_PAPER)
                pictures = study_figures(results)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise damaged(source, f"missing or malformed: {error}") from None
        files = {
            "report.html": to_html(page, pictures).encode(),
            "tables.tex": to_latex(paper).encode(),
            "tables.docx": to_word(paper),
        }
        write_files(folder, files | picture_files(pictures))
    return [folder / name for name in (*files, "figures")]
