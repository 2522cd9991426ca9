"""The progression design's part of its report."""

from collections.abc import Sequence

import numpy as np

from trialnb.arrays import Floats
from trialnb.designs.progression import Progression, model
from trialnb.errors import listing
from trialnb.views import blocks, sources, style
from trialnb.views.bars import stacked_bars
from trialnb.views.designs.terms import Cases, moved, points, scaled
from trialnb.words import counted, fixed, number, percent

TITLE = "a score that seldom changes"
NAMES = {
    "odds_ratio": "Odds ratio of a better score",
    "p_baseline": "Patients at each baseline score, best first",
    "worsen": "Untreated chance of worsening (where the scale has room)",
    "improve": "Untreated chance of improving (where the scale has room)",
    "transitions": "Untreated patients by baseline score (rows) and follow-up score",
    "acts_on=both": "Worsening and improvement",
    "dropout_ratio": "Odds ratio of dropout in those who worsen",
}
_QUADE = "Quade D. Rank analysis of covariance. J Am Stat Assoc 1967;62:1187–1200."


def _moves(table: Floats) -> list[float]:
    """The shares who improve, stay and worsen."""
    return [model.worsened(table.T), float(np.trace(table)), model.worsened(table)]


def protocol(design: Progression) -> str:
    improve, _, worsen = (percent(share, 1) for share in _moves(design.untreated))
    text = (
        f"It has {len(design.untreated)} ordered levels, and is read at baseline too. The arms will be compared by "
        f"{design.test_words()}. We expect {worsen} of control patients to worsen and {improve} to improve."
    )
    if design.p_baseline:
        shares = (percent(each, 1) for each in design.untreated.sum(axis=1))
        text += f" At baseline, from the best score to the worst, we expect {listing(shares, most=99)} of patients."
    if design.acts_on != "both":
        text += f" Treatment is assumed to act on {design.acts_on} alone."
    if design.effect_weights:
        parts = listing((percent(weight) for weight in design.effect_weights), most=99)
        text += f" From the best baseline score to the worst, {parts} of the log odds ratio applies."
    if design.dropout and design.dropout_informative:
        (a, b), (c, d) = (
            [percent(share, 0) for share in model.losses(table, 1 - design.retained, ratio)]
            for table, ratio in zip(design.true_tables, design.dropout_ratios, strict=True)
        )
        text += (
            f" We expect to lose {a} of the control patients who worsen and {b} of the others; among treated "
            f"patients, {c} and {d}. Only those who stay are analysed."
        )
    if design.scanner_sd:
        text += (
            f" Patients are spread over {counted(design.scanners, 'scanner')}, with a drift between visits whose "
            f"standard deviation is {number(design.scanner_sd)} of a step; this misreads about "
            f"{percent(2 * model.mean_misread(design.scanner_sd), 0)} of follow-up scores."
        )
    return text


def effect(design: Progression) -> str:
    control, treated = map(_moves, design.true_tables)
    changes = (
        f"{moved(control[at], treated[at], share=True)} in the proportion who {move} "
        f"({points(abs(treated[at] - control[at]))})"
        for at, move in ((2, "worsen"), (0, "improve"))
        if abs(treated[at] - control[at]) > 1e-9
    )
    return ", and ".join(changes)


def doubts(design: Progression) -> dict[str, Cases]:
    """A pilot's whole table has no one share to vary."""
    return scaled(design, worsen=1.5) if design.stepped else {}


def references(design: Progression) -> list[str]:
    tests = {"van-elteren": [sources.VAN_ELTEREN], "rank-ancova": [_QUADE]}
    return [sources.WHITEHEAD, *tests.get(design.analysis, ())]


def draw_table(ax: style.Axes, table: Floats, levels: Sequence[str] = ()) -> None:
    """Baseline against follow-up, in per cent of all patients. Scores without `levels` count from 0."""
    levels = levels or [str(score) for score in range(len(table))]
    ax.imshow(np.sqrt(table), cmap="Blues", vmin=0, aspect="auto")
    if len(levels) <= 12:
        for row, column in np.argwhere(table > 0):
            share = table[row, column]
            ink = "white" if share > 0.45 * table.max() else style.INK
            ax.text(column, row, fixed(100 * share, 1), ha="center", va="center", color=ink, size=8.5)
    ax.set_xticks(range(len(levels)), levels)
    ax.set_yticks(range(len(levels)), levels)
    ax.set(xlabel="Score at follow-up", ylabel="Score at baseline")
    ax.grid(False)


def pictures(design: Progression) -> list[blocks.Block]:
    pilot = design.pilot_data
    table = pilot.counts / pilot.patients if pilot else design.untreated
    fig, ax = style.figure(height=3.2)
    draw_table(ax, table, pilot.levels if pilot else ())
    kept = percent(float(np.trace(table)), 0)
    style.title(
        fig,
        f"In the pilot, {kept} of scores did not change"
        if pilot
        else f"Untreated, {kept} of scores are assumed not to change",
    )
    grid = blocks.figure(
        fig,
        "A shaded table of baseline score against follow-up score.",
        "Per cent of patients. The diagonal holds those whose score stays the same.",
    )

    arms = dict(zip(("Control", "Treated"), map(_moves, design.true_tables), strict=True))
    fig, ax = style.figure(height=2.5)
    stacked_bars(ax, arms, ("Improves", "Stays the same", "Worsens"))
    shares = (percent(moves[2], 1) for moves in arms.values())
    style.title(fig, "The share who worsen is {} on control and {} on treatment".format(*shares))
    return [
        grid,
        blocks.figure(fig, "Stacked bars of the patients who improve, stay and worsen in each arm."),
    ]


def method(design: Progression) -> list[str]:
    whole_table = (
        "Untreated patients move as in the pilot's whole table of baseline by follow-up. The shares who worsen "
        "and improve summarise that table, among patients with room on the scale to do so."
    )
    return [
        *([whole_table] if design.pilot_data and not design.stepped else []),
        "Treatment multiplies the odds of a better score among patients who share a baseline score. This odds "
        "ratio is conditional: when few scores change, that between the two whole arms is much nearer to 1. "
        "Treatment can only change the odds of moves that untreated patients also make.",
        "The formula runs the test on the tables that a very large trial would expect, and takes the variance "
        "of its statistic by the delta method. It needs about ten changed scores in each arm.",
        "The simulation draws each arm's table of baseline against follow-up, among the patients who stay and as "
        "the scanners read them, and runs the test on every trial. Bias is the estimated difference in mean "
        "change minus the true one among all who enrolled, in steps of the scale. The models of dropout and "
        "scanner drift are assumptions to vary: a pilot does not estimate them.",
    ]
