"""How a trial's events build up over calendar time."""

from typing import Any

import numpy as np

from trialnb.core.result import Result
from trialnb.errors import InputError
from trialnb.views import blocks, style
from trialnb.words import counted, number

ALT = "The events that are expected against the years since the first patient entered, with each analysis marked."


def figure(result: Result) -> style.Figure:
    design: Any = result.design
    dates = np.linspace(0, design.duration, 80)[1:]
    events = [design.expected_events(result.n_control, result.n_treated, date) for date in dates]
    fig, ax = style.figure(height=3.4)
    ax.plot([0, *dates], [0, *events], color=style.BLUE)
    if design.accrual:
        ax.axvspan(0, design.accrual, color=style.PALE, alpha=0.5, lw=0)
        ax.text(0.01, 0.97, "Recruitment", transform=ax.transAxes, va="top", color=style.GREY)
    marks = [(f"Look {place}", each.date, each.events) for place, each in enumerate(result.looks[:-1], 1)]
    for name, date, count in [*marks, ("Final analysis", design.duration, result.events)]:
        assert date is not None
        assert count is not None
        ax.plot(date, count, "o", color=style.ORANGE)
        text = f"{name}: {count:,} events at {counted(date, 'year')}" if len(marks) < 7 else f"{count:,}"
        offset, side = ((-9, 2), "right") if date > 0.5 * design.duration else ((9, -8), "left")
        style.label_point(ax, text, (date, count), offset, ha=side)
    ax.set(xlim=(0, 1.03 * design.duration), ylim=(0, 1.1 * max(events[-1], result.events or 0)))
    ax.set(xlabel="Years since the first patient entered", ylabel="Events in all arms")
    style.count_axis(ax.yaxis)
    half = float(np.interp(events[-1] / 2, events, dates))
    style.title(
        fig,
        f"Half the events have come after {number(half, 2)} of the trial's {counted(design.duration, 'year')}",
    )
    return fig


def event_calendar(result: Result) -> style.Shown:
    """Draw a survival trial's expected events against calendar time, with the date of each analysis."""
    if result.events is None:
        raise InputError("This trial does not wait for events. Give the answer of a survival design.")
    return style.show(figure(result), ALT)


def section(result: Result) -> blocks.Block | None:
    if result.events is None:
        return None
    caption = (
        "It is the events that give the power. If they come more slowly than this, the trial must run longer or "
        "enrol more patients."
    )
    return blocks.join(blocks.heading("Events over time"), blocks.figure(figure(result), ALT, caption))
