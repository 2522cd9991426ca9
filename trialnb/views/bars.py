"""Bar charts: stacked as stroke papers show a score, and in widening classes for skewed counts."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trialnb.arrays import Floats
from trialnb.errors import quote
from trialnb.views import style
from trialnb.words import fixed

# A key to more levels than this could not be read.
MOST_LEVELS = 12


def short(text: str, longest: int = 24) -> str:
    """A user's label on one line, cut so that it cannot squeeze the axes. The tables give it whole."""
    return quote(text, longest)[1:-1]


def stacked_bars(
    ax: style.Axes, bars: Mapping[str, ArrayLike], levels: Sequence[object], scale: str = ""
) -> None:
    """A bar for each name, top down, from shares or counts with the best level first.

    `scale` heads the key to the levels. Lines join the same boundary on neighbouring bars.
    """
    from matplotlib import colormaps

    shares = np.array([np.asarray(each, dtype=float) / np.sum(each) for each in bars.values()])
    edges = np.cumsum(shares, axis=1)
    tones = np.linspace(0.06, 0.96, len(levels))
    rows = np.arange(len(bars))
    for level, (name, tone) in enumerate(zip(levels, tones, strict=True)):
        width, end = shares[:, level], edges[:, level]
        colour = colormaps["Blues"](tone)
        ax.barh(rows, width, 0.62, end - width, color=colour, edgecolor=style.GREY, lw=0.5, label=f" {name}")
        for row in rows[width >= 0.035]:
            ink = "white" if tone > 0.6 else style.INK
            ax.text(
                end[row] - width[row] / 2,
                row,
                fixed(100 * width[row], 0),
                ha="center",
                va="center",
                color=ink,
            )
    for row, (upper, lower) in enumerate(pairwise(edges)):
        ax.plot([upper[:-1], lower[:-1]], [row + 0.31, row + 0.69], color=style.GREY, lw=0.6)
    ax.set_yticks(rows, list(bars))
    ax.set(xlim=(0, 1), ylim=(len(bars) - 0.55, -0.45), xlabel="Patients")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    style.percent_axis(ax.xaxis)
    longest = max(len(str(name)) for name in levels)
    ax.legend(
        title=scale or None,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=max(1, min(len(levels), 66 // (longest + 6))),
        handlelength=1.1,
        handletextpad=0.1,
        columnspacing=1.1,
    )


_STARTS = (0, 1, 2, 3, *(step * 10**power for power in range(1, 14) for step in (0.5, 1, 2)))


def class_starts(low: float, high: float) -> NDArray[np.int64]:
    """The first count of each class, for counts that mostly lie from `low` to `high`. The last has no end."""
    starts = np.array([each for each in _STARTS if low < each <= max(high, 3)] or [3], dtype=np.int64)
    if len(starts) < 4 and high > 3:
        starts = np.unique(np.linspace(max(low, 1), high, 7).round().astype(np.int64))
    return np.concatenate([[0], starts[:: -(-len(starts) // 9)]])


def shares_in(starts: NDArray[np.int64], counts: NDArray[Any]) -> Floats:
    return np.bincount(starts.searchsorted(counts, side="right") - 1, minlength=len(starts)) / len(counts)


def shares_from(below: Any) -> Floats:
    """Each class's share, from the chances of lying below the start of each class but the first."""
    return np.diff(np.concatenate([[0], below, [1]]))


def bars(ax: style.Axes, starts: NDArray[np.int64], groups: dict[str, tuple[Floats, str]]) -> None:
    """Side-by-side bars of each group's shares, in its colour."""
    width = 0.8 / len(groups)
    for place, (name, (shares, colour)) in enumerate(groups.items()):
        ax.bar(np.arange(len(starts)) - 0.4 + (place + 0.5) * width, shares, width, color=colour, label=name)
    names = [f"{a:,}" if b == a + 1 else f"{a:,}–{b - 1:,}" for a, b in pairwise(starts.tolist())]
    names.append(f"{starts[-1]:,}+")
    crowded = max(map(len, names)) * len(names) > 95 * ax.get_position().width
    ax.set_xticks(range(len(starts)), names, rotation=35 * crowded, ha="right" if crowded else "center")
    ax.margins(y=0.18)
    ax.legend(ncols=len(groups), loc="upper right", borderaxespad=0, handlelength=1, columnspacing=1)
    style.percent_axis(ax.yaxis)


def count_law(mean: Any, theta: Any) -> Any:
    from scipy import stats

    return stats.nbinom(theta, theta / (theta + mean))


def assumed_bars(ax: style.Axes, laws: Sequence[Any], upto: float) -> None:
    """The counts of control and of treated patients, in classes that reach to the quantile `upto`."""
    starts = class_starts(float(laws[1].ppf(0.01)), float(laws[0].ppf(upto)))
    control, treated = (shares_from(law.cdf(starts[1:] - 1)) for law in laws)
    bars(ax, starts, {"Control": (control, style.CONTROL), "Treated": (treated, style.TREATED)})
    ax.set_ylabel("Patients")


def fitted_bars(ax: style.Axes, totals: NDArray[Any], law: Any, name: str, upto: float) -> None:
    """A pilot's totals beside a `law` that has a mean for each of its patients."""
    starts = class_starts(totals.min(), np.quantile(totals, upto))
    fitted = shares_from(law.cdf(starts[1:, None] - 1).mean(axis=1))
    bars(ax, starts, {"Pilot": (shares_in(starts, totals), style.GOLD), name: (fitted, style.GREY)})
    ax.set_ylabel("Patients")
