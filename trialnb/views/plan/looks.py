"""A trial's interim looks: the table and the plot of its boundaries."""

from typing import Any

import numpy as np

from trialnb.core.result import Result
from trialnb.errors import InputError
from trialnb.views import blocks, style
from trialnb.words import counted, fixed, number, percent

ALT = "The z statistic needed to stop the trial, at each look."


def _moments(result: Result) -> list[tuple[str, list[Any]]]:
    """The ways to say when each look is taken, the one that decides it first."""
    names = {"events": "Events", "date": "Years from the start", "n_analysed": "Patients analysed"}
    columns = ((label, [getattr(each, name) for each in result.looks]) for name, label in names.items())
    return [(label, values) for label, values in columns if None not in values]


def figure(result: Result) -> style.Figure:
    design, looks = result.design, result.looks
    label, places = _moments(result)[0]
    bounds = np.array([each.z for each in looks])
    # An early O'Brien-Fleming bound can be so far out that it would flatten the rest.
    shown, single = np.minimum(bounds, 6), design.decision.bound
    fig, ax = style.figure()
    ax.axhline(0, color=style.GREY, lw=0.6)
    ax.axhline(single, linestyle="--", color=style.GREY, lw=1)
    usual = f"With no interim look: {fixed(single, 2)}"
    style.label_point(ax, usual, (0, single), (4, -12), color=style.GREY)
    lines = [(shown, style.BLUE, "Above: no worse" if design.margin else "Above: effect shown", 1)]
    if design.futility:
        lines.append((np.maximum([*design.futility, bounds[-1]], -6), style.GOLD, "Below: futile", -1))
    if design.decision.sides == 2:
        lines.append((-shown, style.ORANGE, "Below: opposite effect shown", -1))
    for heights, colour, name, side in lines[::-1]:
        ax.plot(places, heights, "o-", color=colour)
        place = (places[0], heights[0])
        style.label_point(ax, name, place, (8, 14 * side - 3), color=colour, weight="bold")
    for n, z, height in zip(places, bounds, shown, strict=True):
        offset = (-20, -3) if n == places[0] else (0, 8)
        style.label_point(ax, fixed(z, 2), (n, height), offset, ha="center", color=style.BLUE)
    ax.set(xlim=(0, 1.05 * places[-1]), xlabel=label, ylabel="z statistic")
    ax.margins(y=0.16)
    if isinstance(places[0], int):
        style.count_axis(ax.xaxis)
    early = percent(sum(each.stop for each in looks[:-1]), 0)
    style.title(fig, f"If the effect is as assumed, {early} of trials succeed before the last look")
    return fig


def boundaries(result: Result) -> style.Shown:
    """Plot the stopping boundaries of a design with `looks`, from what `size`, `power` or `detectable` returned."""
    if not result.looks:
        raise InputError("This trial has one analysis, and so no boundaries. Give the design `looks`.")
    return style.show(figure(result), ALT)


def section(result: Result) -> blocks.Block | None:
    if not result.looks:
        return None
    design, looks = result.design, result.looks
    columns = {
        "Look": [str(place) for place in range(1, len(looks) + 1)],
        "Information": [percent(each.information, 0 if each.information < 1 else None) for each in looks],
        **{label.split()[0]: [number(each) for each in values] for label, values in _moments(result)},
        "Stop if z is above": [fixed(each.z, 3) for each in looks],
        "Nominal p": [number(each.p_value) for each in looks],
        "Chance of that": [percent(each.stop, 1) for each in looks],
    }
    if design.futility:
        columns["Futile below"] = [
            "–" if each.futility is None else f"{number(each.futility)} ({percent(each.stop_futility, 1)})"
            for each in looks
        ]
    caption = (
        f"z is positive in favour of {'treatment' if design.margin else 'the stated effect'}, and p is "
        f"{'two' if design.decision.sides == 2 else 'one'}-sided. The chances are under the assumed effect"
        f"{', for one treated arm' * (design.arms > 2)}."
    )
    saving = (
        "These sizes count patients who have an outcome. Those who are enrolled but still in follow-up at a look "
        "come on top of them, so stopping early saves fewer patients than this where follow-up is long and "
        "recruitment quick."
    )
    if result.duration and result.duration_expected:
        saving = (
            f"It lasts at most {counted(result.duration, 'year')}, and on average {number(result.duration_expected)}. "
            "Each look uses all the follow-up so far of everyone who has entered, so a stop after the end of "
            "recruitment saves time but no patients."
        )
    return blocks.join(
        blocks.heading("Interim looks"),
        blocks.paragraph(
            f"The trial analyses at most {result.looks[-1].n_analysed:,} patients, and on average "
            f"{number(round(result.n_expected or 0))} if the effect is as assumed. {saving}"
        ),
        blocks.table(list(columns), zip(*columns.values(), strict=True), caption),
        blocks.figure(figure(result), ALT),
    )
