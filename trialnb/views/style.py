"""The house style of figures. Matplotlib loads with the first figure, as words alone do not need it."""

import base64
import io
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from cycler import cycler

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any  # so that any view can name them in its annotations without loading Matplotlib

# Okabe and Ito's palette, which readers with colour-vision deficiency can tell apart.
BLUE, ORANGE, GREEN, PINK, GOLD, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#22272E", "#6B7280", "#E5E7EB"
PALETTE = (BLUE, ORANGE, GREEN, PINK, GOLD, SKY, INK)
CONTROL, TREATED = GREY, BLUE


class Colours(NamedTuple):
    """The house colours: `control` and `treated` for the arms, `accent` for a point to notice, `pale` for a band.

    Further lines take Matplotlib's "C0" to "C6", which `figure` sets to a palette that is safe for colour blindness.
    """

    control: str = CONTROL
    treated: str = TREATED
    accent: str = ORANGE
    pale: str = PALE


colours = Colours()

_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 9,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": PALE,
    "figure.titlesize": 10.5,
    "figure.titleweight": "bold",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 2,
    "legend.frameon": False,
}


def figure(rows: int = 1, columns: int = 1, *, height: float = 3.6, **shared: Any) -> tuple[Figure, Any]:
    """Make a page-wide figure and its axes, and set Matplotlib's defaults to the house style.

    `height` is in inches, and other keywords, such as `sharey`, go to `subplots`. Display the figure with `show`.
    """
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update(_RC)
    fig = Figure(figsize=(7.2, height), layout="constrained", facecolor="white")
    return fig, fig.subplots(rows, columns, **shared)


def title(fig: Figure, finding: str) -> None:
    """State the finding above the whole figure, wrapped to its width."""
    fig.suptitle(textwrap.fill(finding, 78), x=0.01, ha="left")


def percent_axis(axis: Any) -> None:
    """Show the shares on `ax.xaxis` or `ax.yaxis` as percentages."""
    axis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%".replace("-", "−"))


def count_axis(axis: Any) -> None:
    """Whole numbers, with thousands marked."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def power_axes(ax: Axes, most: float, xlabel: str = "Patients enrolled", ylabel: str = "Power") -> None:
    """The axes of a chance of success against the patients, up to `most` of them."""
    ax.set(xlim=(0, most), ylim=(0, 1.02), xlabel=xlabel, ylabel=ylabel)
    percent_axis(ax.yaxis)
    count_axis(ax.xaxis)


def label_point(ax: Axes, text: str, point: Any, offset: tuple[float, float], **look: Any) -> None:
    """Text beside a point of the data. `offset` is in points of type."""
    ax.annotate(text, point, offset, textcoords="offset points", **look)


def label_lines(ax: Axes, labels: Sequence[str] | None = None) -> None:
    """Name each labelled line at its right end, in its colour, moving names apart where they would collide.

    Call it once the limits of the axes are set.
    """
    lines = [line for line in ax.lines if not str(line.get_label()).startswith("_")]
    ax.autoscale_view()
    to_axes = ax.transData + ax.transAxes.inverted()
    ends = [to_axes.transform(line.get_xydata()[-1]) for line in lines]  # type: ignore[index]
    names = labels or [str(line.get_label()) for line in lines]
    order = sorted(range(len(lines)), key=lambda i: ends[i][1])
    line_height = 0.17 / (ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi)
    heights: list[float] = []
    for place, i in enumerate(order):
        rows = names[i].count("\n") + names[order[place - 1]].count("\n") + 2
        heights.append(max(ends[i][1], heights[-1] + line_height * rows / 2 if heights else 0.02))
    for place in reversed(range(len(heights))):
        top = heights[place + 1] - line_height if place + 1 < len(heights) else 1
        heights[place] = min(heights[place], top)
    for i, height in zip(order, heights, strict=True):
        where = (min(ends[i][0], 1) + 0.012, height)
        ax.text(*where, names[i], transform=ax.transAxes, color=lines[i].get_color(), va="center")


def png(fig: Figure, dpi: int = 150) -> bytes:
    """Draw the figure. Dollar signs stay dollar signs, since labels may come from a user's file."""
    from matplotlib import ticker
    from matplotlib.text import Text

    for axis in (each for ax in fig.axes for each in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
    for text in fig.findobj(Text):
        text.set_parse_math(False)
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fig.savefig(file, format="png", dpi=dpi, metadata={"Software": None})
    return file.getvalue()


@dataclass(frozen=True)
class Shown:
    """A drawn figure as a notebook displays it."""

    image: bytes
    alt: str

    def __repr__(self) -> str:
        return f"Figure: {self.alt}"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        bundle = {"image/png": base64.b64encode(self.image).decode(), "text/plain": repr(self)}
        return bundle, {"image/png": {"alt": self.alt, "width": 720}}


def show(fig: Figure, alt: str) -> Shown:
    """End a notebook cell with this. `alt` says what the figure shows, for a reader who cannot see it."""
    return Shown(png(fig, dpi=130), alt)
