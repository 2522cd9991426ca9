"""A panel's answer as HTML, the same in a notebook and in the book, or as a still picture.

The curve is written as SVG: that takes a millisecond where matplotlib takes a hundred, and it takes its
colours from a light or a dark page.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

import numpy as np

from trialnb.display import NO_MATHS, Block, Table
from trialnb.views import style
from trialnb.views.blocks import marked_gaps
from trialnb.views.explore.answer import Answer
from trialnb.views.explore.dials import round_step
from trialnb.words import percent

EXAMPLE = "example: set your own"
_WIDTH, _HEIGHT = 480, 262
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 456, 26, 218


@dataclass(frozen=True)
class Line:
    """A scenario beside the current one. `colour` names a class of the style sheet."""

    label: str
    answer: Answer
    colour: str
    differences: str = ""


def style_sheet() -> str:
    return (files(__package__) / "panel.css").read_text(encoding="utf-8")


def axis_end(now: Answer, others: Sequence[Line], start: int) -> float:
    """A round number of patients that changes seldom, so that the curve moves and its axis does not."""
    held = [start, *(line.answer.n_total for line in others)]
    least = 1.5 * max(now.n_total, *(min(n, 5 * now.n_total) for n in held))
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * each for each in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if unit * each >= least)


def described(now: Answer) -> str:
    return (
        f"Power against patients enrolled, with {now.n_total:,} patients marked at {percent(now.power, 1)}."
    )


def _marked(now: Answer) -> str:
    return f"{now.n_total:,} at {percent(now.power, 0)}"


def chart(now: Answer, others: Sequence[Line], start: int) -> str:
    """Power against size. `start` is the size with which the panel began."""
    right = axis_end(now, others, start)

    def at(n: float, power: float) -> tuple[float, float]:
        return round(_LEFT + (_RIGHT - _LEFT) * n / right, 1), round(_BOTTOM - (_BOTTOM - _TOP) * power, 1)

    def text(x: float, y: float, words: str, anchor: str, kind: str = "") -> str:
        return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" class="{kind}">{escape(words)}</text>'

    def curve(answer: Answer, kind: str) -> str:
        points = " ".join("{:g},{:g}".format(*at(*each)) for each in zip(*answer.curve(right), strict=True))
        x, y = at(answer.n_total, answer.power)
        dot = f'<circle cx="{x:g}" cy="{y:g}" r="4.5"/>' if answer.n_total <= right else ""
        return f'<g class="{kind}"><polyline points="{points}"/>{dot}</g>'

    parts = [text(2, 12, "Power", "start"), text((_LEFT + _RIGHT) / 2, 256, "Patients enrolled", "middle")]
    for power in (0, 0.2, 0.4, 0.6, 0.8, 1):
        y = at(0, power)[1]
        parts += [f'<path d="M{_LEFT} {y:g}H{_RIGHT}"/>', text(_LEFT - 6, y + 4, percent(power), "end")]
    for n in np.arange(0, right * 1.001, max(round_step(right / 5), 1)):
        parts.append(text(at(n, 0)[0], _BOTTOM + 18, f"{n / 1e6:g}M" if n >= 1e6 else f"{n:,.0f}", "middle"))
    x, y = at(now.n_total, now.power)
    parts += [curve(line.answer, f"tn-{line.colour} tn-other") for line in others]
    parts.append(f'<path class="tn-drop" d="M{_LEFT} {y:g}H{x:g}V{_BOTTOM}"/>')
    parts.append(curve(now, "tn-now tn-rough" if now.rough else "tn-now"))
    if not now.rough:
        height = _BOTTOM - 7 if now.power > 0.2 else y - 20
        parts.append(text(x + 6, height, _marked(now), "start", "tn-now tn-name"))
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(described(now))}">'
    return f"{opening}{''.join(parts)}</svg>"


def _comparison(now: Answer, others: Sequence[Line]) -> str:
    rows = []
    for line in [*([] if now.rough else [Line("Now", now, "now")]), *others]:
        name = f'<b class="tn-{line.colour}">{escape(line.label)}</b> <span>{escape(line.differences)}</span>'
        rows.append((Block(name, line.label), f"{line.answer.n_total:,}", percent(line.answer.power, 1)))
    return Table(("Scenario", "Patients", "Power"), rows).html("tn-compare")


def framed(state: str, inner: str) -> str:
    return f'<div class="tn-output {NO_MATHS}" data-state="{state}">{inner}</div>'


def answered(now: Answer, others: Sequence[Line], start: int, meaning: str = "") -> str:
    """`meaning` says what the effect would look like in each arm."""
    parts = [f'<p class="tn-answer" role="status">{escape(now.sentence)}</p>']
    parts += [f'<p class="tn-meaning">{escape(meaning)}</p>'] if meaning else []
    parts.append(chart(now, others, start))
    parts += [_comparison(now, others)] if others else []
    parts.append(f'<p class="tn-note">{escape(now.note)}</p>')
    parts += [f'<p class="tn-warning">{escape(warning)}</p>' for warning in now.warnings]
    return framed("rough" if now.rough else "done", "".join(parts))


def working() -> str:
    blank = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-hidden="true"></svg>'
    return framed("working", f'<p class="tn-answer" role="status">Simulating…</p>{blank}')


def refused(sentence: str) -> str:
    return framed("refused", f'<p class="tn-answer tn-refusal" role="alert">{escape(sentence)}</p>')


def note(text: str, kind: str = "tn-note") -> str:
    return framed("", f'<p class="{kind}">{escape(text)}</p>')


def _copy(label: str) -> str:
    """A button that copies the element before it."""
    act = (
        "navigator.clipboard.writeText(this.previousSibling.textContent).then(()=>this.textContent='Copied')"
    )
    return f'<button type="button" class="tn-copy" onclick="{act}">{label}</button>'


def command(text: str, label: str = "Its report") -> str:
    """On one line, which any shell takes and the page can wrap."""
    code = escape(text.replace(" \\\n ", ""))
    return f'<div class="tn-command {NO_MATHS}"><span>{label}</span><code>{code}</code>{_copy("Copy")}</div>'


def protocol_text(paragraph: str, open_items: Sequence[str]) -> str:
    """The text with its gaps marked, and what is still to be said."""
    marked = marked_gaps(escape(paragraph))
    items = "".join(f"<li>{escape(item)}</li>" for item in open_items)
    checklist = f'<div class="tn-open">Still open:<ul>{items}</ul></div>' * bool(items)
    return framed("", f"<blockquote>{marked}</blockquote>{_copy('Copy the text')}{checklist}")


def picture(now: Answer, others: Sequence[Line]) -> style.Shown:
    """A still picture, for wherever widgets cannot live: a git host, or a notebook not yet run."""
    right = axis_end(now, others, now.n_total)
    fig, ax = style.figure(height=3.3)
    for line in others:
        ax.plot(
            *line.answer.curve(right), "--", color=style.GREY, lw=1.4, label=textwrap.fill(line.label, 16)
        )
        ax.plot(line.answer.n_total, line.answer.power, "o", color=style.GREY)
    ax.plot(*now.curve(right), color=style.BLUE, label="This design")
    ax.plot([0, now.n_total, now.n_total], [now.power, now.power, 0], ":", color=style.BLUE, lw=1)
    ax.plot(now.n_total, now.power, "o", color=style.BLUE)
    style.label_point(ax, _marked(now), (now.n_total, now.power), (7, -13), color=style.BLUE, weight="bold")
    style.power_axes(ax, right, "Patients enrolled (run this cell to move the sliders)")
    style.label_lines(ax)
    style.title(fig, now.sentence)
    return style.show(fig, described(now))
