"""What all plots share: colours, figures that stay out of pyplot, and labels that stay text."""

import io
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
ALARM = "#D55E00"
MUTED = "#8A8A8A"


class NotebookFigure(Figure):
    """A figure that shows as a cell's value, whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(width: float = 7.0, height: float = 4.0) -> Figure:
    """A figure, in inches, that pyplot does not track: safe in any thread, and never leaked."""
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def axes(ax: Any = None, width: float = 7.0, height: float = 4.0, **options: Any) -> Any:
    """`ax` if given, or the only axes of a new figure."""
    return new_figure(width, height).add_subplot(**options) if ax is None else ax


def png(figure: Figure, dpi: int = 100) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def label(text: object) -> str:
    """A user's text, safe as a label: never read as mathtext, nor dropped from a legend."""
    plain = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + plain if plain.startswith("_") else plain
