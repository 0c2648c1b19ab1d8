"""What all figures share: their look, and their files."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from relsim.base.text import printable

# Okabe and Ito's colours. Marker and dash tell methods apart without them.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^Dv<>PXph"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a label is a dollar
    "text.usetex": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    pdf: bytes


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A missing glyph or a crowded layout leaves a usable figure, and nothing for a user to do.
        warnings.simplefilter("ignore")
        yield


def style(index: int, **changes: Any) -> dict[str, Any]:
    """The look of the index-th method, in every figure."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        **changes,
    }


def brief(text: str, most: int = 40) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    names = [brief(label) for label in labels]
    columns = max(1, int(figure.get_figwidth() / (0.75 + 0.075 * max(map(len, names)))))
    rows = -(-len(names) // columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * rows)
    figure.legend(handles, names, loc="outside lower center", ncols=-(-len(names) // rows))


def log_axis(axes: Axes, which: str) -> None:
    """A log scale with plain numbers, since mathematical text is turned off. Call it last."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8) if high > 5 * low else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.9g}"))
    axis.set_minor_locator(NullLocator())


def finish(figure: Figure, name: str, caption: str) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    figure.set_layout_engine("none")  # laying out takes half the time, and has been done
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(name, caption, png.getvalue(), pdf.getvalue())


def picture_files(pictures: Sequence[Picture]) -> dict[str, bytes]:
    return {
        f"figures/{p.name}.{kind}": getattr(p, kind) for p in pictures for kind in ("png", "pdf")
    }
