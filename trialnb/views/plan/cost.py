"""The trade-off between patients, follow-up and allocation, drawn."""

import math

from matplotlib import patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialnb.planning.cost import Candidate, Cheapest
from trialnb.views import style
from trialnb.words import number, percent, ratio_words


def figure(result: Cheapest) -> Figure:
    """Cost, or power, at each length with the best allocation, and at each allocation with the best length."""
    best = result.best
    lengths = [each for each in result.candidates if each.allocation == best.allocation]
    ratios = [each for each in result.candidates if each.length == best.length]
    panels = [("length", lengths)] * (len(lengths) > 1) + [("allocation", ratios)] * (len(ratios) > 1)
    panels = panels or [("length", lengths)]
    widths = [5, 4][: len(panels)]
    fig, axes = style.figure(1, len(panels), sharey=True, squeeze=False, width_ratios=widths)
    for ax, (varied, shown) in zip(axes[0], panels, strict=True):
        _panel(ax, result, shown, varied, room=9 if len(panels) == 1 or varied == "length" else 7)
    first, values = axes[0, 0], [_value(result, each) for _, shown in panels for each in shown]
    if result.options.budget is None:
        first.set(ylim=(0, 1.15 * min(max(values), 3 * best.cost)), ylabel="Cost of the trial")
        first.yaxis.set_major_formatter(lambda cost, _: _money(cost))
        finding = f"{percent(result.options.power)} power is cheapest, at {_money(best.cost)},"
    else:
        first.set(ylim=(0, 1.1), ylabel="Power", yticks=[0, 0.2, 0.4, 0.6, 0.8, 1])
        style.percent_axis(first.yaxis)
        finding = f"{_money(result.options.budget)} buys most power, {percent(best.power, 0)},"
    finding += f" from {best.n_total:,} patients{result.length_words(best.length)}"
    style.title(fig, finding + f", allocated {ratio_words(best.allocation)}" * (best.allocation != 1))
    fig.supxlabel(
        "The numbers under the points are patients to enrol.", x=0.01, ha="left", size=8.5, color=style.GREY
    )
    return fig


def costs(result: Cheapest) -> style.Shown:
    """Show the trials that `tn.cheapest` weighed, by their length and by their allocation."""
    return style.show(figure(result), "The trials that were priced, by their length and their allocation.")


def _money(amount: float) -> str:
    return f"{number(amount / 1e6)} million" if 1e6 <= amount < 1e12 else number(amount)


def _value(result: Cheapest, each: Candidate) -> float:
    return each.cost if result.options.budget is None else each.power


def _panel(ax: Axes, result: Cheapest, shown: list[Candidate], varied: str, room: int) -> None:
    places, best = [getattr(each, varied) for each in shown], shown.index(result.best)
    values = [_value(result, each) for each in shown]
    ax.plot(places, values, "o-", color=style.BLUE, markersize=4)
    ax.plot(places[best], values[best], "o", color=style.ORANGE, markersize=9)
    labelled = range(best % (step := math.ceil(len(shown) / room)), len(shown), step)
    for i in labelled:
        style.label_point(
            ax,
            f"{shown[i].n_total:,}",
            (places[i], values[i]),
            (0, -15),
            ha="center",
            path_effects=[patheffects.withStroke(linewidth=3, foreground="white")],
            fontsize=8,
            color=style.ORANGE if i == best else style.GREY,
            fontweight="bold" if i == best else "normal",
        )
    if varied == "allocation":
        ax.set(xscale="log", xlabel="Treated : control")
        ax.set_xticks([places[i] for i in labelled], [ratio_words(places[i]) for i in labelled])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        scans = "Scans in each period" if result.design.crossover else "Scans of each patient"
        ax.set_xlabel(scans if result.varied == "scans" else f"Follow-up ({result.varied})")
        if result.varied != "years":
            style.count_axis(ax.xaxis)
    ax.margins(x=0.08)
