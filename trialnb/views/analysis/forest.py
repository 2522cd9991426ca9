"""Forest plots: of the methods, of the cuts of a scale, and of subgroups."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from trialnb.analysis import tables
from trialnb.analysis.results import Analysis, Estimate
from trialnb.errors import listing, quote
from trialnb.views import style
from trialnb.views.analysis import Drawn, titled
from trialnb.views.analysis.prose import title
from trialnb.views.bars import short
from trialnb.words import number

# More would not fit a page. The tables give them all.
MOST_ROWS = 30
Row = tuple[str, Estimate]


def methods_figure(analysis: Analysis) -> Drawn | None:
    """The estimates on the commonest scale, if two or more share it; or those judged against a margin."""
    if analysis.options.margin:
        return _margin_figure(analysis)
    scales = Counter(each.scale for each in analysis.results.values() if each.ci_low is not None)
    if max(scales.values(), default=0) < 2:
        return None
    scale = scales.most_common(1)[0][0]
    rows = [(_label(analysis, name), each) for name, each in analysis.results.items() if each.scale == scale]
    intervals = [each for _, each in rows if each.ci_low is not None]
    clear = sum(map(_excludes_no_effect, intervals))
    none = "a ratio of 1" if intervals[0].is_ratio else "a difference of 0"
    finding = f"Every interval {'excludes' if clear else 'includes'} {none}"
    if 0 < clear < len(intervals):
        finding = (
            f"Of the {len(intervals)} intervals, {clear} {'excludes' if clear == 1 else 'exclude'} {none}"
        )
    fig = _forest(analysis, rows, analysis.results[analysis.primary])
    return titled(analysis, fig, finding, "A forest plot of each method's estimate and interval.")


def _margin_figure(analysis: Analysis) -> Drawn:
    judged = {name: each for name, each in analysis.results.items() if each.non_inferior is not None}
    rows = [(_label(analysis, name), each) for name, each in judged.items()]
    leading = analysis.results[tables.judge(analysis)]
    finding = f"Non-inferiority is {'shown' if leading.non_inferior else 'not shown'}"
    if leading.non_inferior is None:
        finding = "The method that judges non-inferiority gave no interval"
    elif any(each.non_inferior != leading.non_inferior for each in judged.values()):
        finding += ", though the methods disagree"
    fig = _forest(analysis, rows, leading, analysis.options.limit)
    return titled(analysis, fig, finding, "A forest plot of each method's interval against the margin.")


def _label(analysis: Analysis, method: str) -> str:
    return title(analysis, method) + " (primary)" * (method == analysis.primary)


def cuts_figure(analysis: Analysis) -> Drawn | None:
    """The odds ratio at each cut of an ordinal scale, above the common one."""
    known = [each for each in analysis.cuts.values() if each.estimate is not None]
    if len(known) < 2 or len(analysis.cuts) > MOST_ROWS:
        return None
    rows = [(f"Good is {short(name, 32)}", each) for name, each in analysis.cuts.items()]
    if common := analysis.results.get("proportional-odds"):
        rows.append(("Common odds ratio", common))
    known.sort(key=lambda each: each.estimate or 0)
    low, high = (tables.figures(each)[0] for each in (known[0], known[-1]))
    fig = _forest(analysis, rows, common)
    finding = f"From cut to cut, the odds ratio runs between {low} and {high}"
    return titled(analysis, fig, finding, "A forest plot of the odds ratio at each cut of the scale.")


def visits_figure(analysis: Analysis) -> Drawn:
    """MMRM's difference at each visit."""
    rows = [(short(name, 32), each) for name, each in analysis.by_visit.items()]
    first, last = (tables.figures(each)[0] for _, each in (rows[0], rows[-1]))
    fig = _forest(analysis, rows, rows[-1][1])
    finding = f"The difference is {first} at the first visit and {last} at the last"
    return titled(analysis, fig, finding, "A forest plot of the difference at each visit.")


def subgroups_figure(analysis: Analysis) -> Drawn | None:
    rows = [
        (f"{short(name, 18)}: {short(label, 18)}", found)
        for name, each in analysis.subgroups.items()
        for label, found in each.effects.items()
    ]
    if not 0 < len(rows) <= MOST_ROWS:
        return None
    differing = [
        quote(name, 24)
        for name, each in analysis.subgroups.items()
        if each.p_value is not None and each.p_value < analysis.options.alpha
    ]
    finding = (
        f"The effect may differ by {listing(differing, most=3)}"
        if differing
        else "No test of interaction finds that the effect differs between subgroups"
    )
    fig = _forest(analysis, rows)
    return titled(analysis, fig, finding, "A forest plot of the effect in each subgroup.")


def _excludes_no_effect(found: Estimate) -> bool:
    low, high = np.array([found.ci_low, found.ci_high], float)
    return bool(low > found.is_ratio or high < found.is_ratio)


def _forest(
    analysis: Analysis, rows: Sequence[Row], picked: Estimate | None = None, limit: float | None = None
) -> Figure:
    """Ratios go on a log scale. An arrow marks an interval that runs off the axis. `limit` is a margin."""
    first = next(found for _, found in rows if found.scale)
    values = np.array([(found.estimate, found.ci_low, found.ci_high) for _, found in rows], float)
    values[np.isnan(values[:, 2]) & ~np.isnan(values[:, 1]), 2] = np.inf
    if first.is_ratio:
        with np.errstate(divide="ignore"):
            values = np.log(values)
    # One tiny subgroup must not squeeze every other interval to a dot.
    widths = values[:, 2] - values[:, 1]
    usual = widths <= 4 * np.median(widths[np.isfinite(widths) & (widths > 0)].tolist() or [0])
    lines = [0] if limit is None else [0, np.log(limit) if first.is_ratio else limit]
    framed = np.concatenate([values[:, 0], values[usual].ravel(), lines, *([] if usual.any() else values)])
    finite = framed[np.isfinite(framed)]
    room = (0.08 if usual[~np.isnan(widths)].all() else 0.25) * np.ptp(finite) or 1
    left, right = finite.min() - room, finite.max() + room

    fig, ax = style.figure(height=1.35 + 0.3 * len(rows) + 0.25 * (limit is not None))
    ax.axvline(0, color=style.GREY, lw=1)
    for row, (estimate, low, high) in enumerate(values):
        bold = rows[row][1] is picked
        colour = style.ORANGE if bold else style.BLUE
        ax.plot(np.clip([low, high], left, right), [row, row], color=colour, lw=1.6, solid_capstyle="butt")
        for end, edge, arrow in ((low, left, "<"), (high, right, ">")):
            if end < left or end > right:
                ax.plot(edge, row, arrow, color=colour, clip_on=False)
        if np.isfinite(estimate):
            ax.plot(estimate, row, "D" if bold else "s", color=colour, ms=6.5)
    if first.is_ratio:
        ticks = _ratio_ticks(left, right)
        ax.set_xticks(np.log(ticks), [number(each, 8) for each in ticks])
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(range(len(rows)), [name for name, _ in rows])
    ax.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    higher = "better" if analysis.kind == "ordinal" else "higher"
    key = f"Right of the line: {higher} on {short(analysis.arms[1])}"
    if limit is not None:
        key = f"Shaded: {short(analysis.arms[1])} is worse by more than the margin"
        ax.axvspan(lines[1], left if lines[1] < 0 else right, color=style.PALE, lw=0, zorder=0)
        ax.axvline(lines[1], color=style.INK, lw=1, ls="--")
        above = ax.secondary_xaxis("top")
        above.set_xticks(lines[1:], [f"Margin {number(limit, 6)}"])
        above.spines["top"].set_visible(False)
    ax.set_xlabel(f"{(first.scale or '').capitalize()} and {tables.interval_name(analysis)}\n{key}")
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(rows)), [_in_figures(found) for _, found in rows])
    for each, side in ((ax, "left"), (beside, "right")):
        each.tick_params(axis="y", length=0, pad=9)
        each.spines[side].set_visible(False)
    ax.grid(False)
    return fig


def _in_figures(found: Estimate) -> str:
    estimate, interval, _ = tables.cells(found)
    return estimate if interval == tables.NONE else f"{estimate} ({interval})"


def _ratio_ticks(left: float, right: float) -> list[float]:
    """Round ratios, 1 among them, far enough apart on a log scale to be read."""
    if right - left < 1.5:
        wanted = list(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(np.exp(left), np.exp(right)))
    else:
        steps = (1, 2, 5) if right - left < 5 else (1,)
        wanted = [step * 10.0**power for power in range(-300, 300) for step in steps]
    ticks = [1.0]
    for each in sorted((each for each in wanted if each > 0), key=lambda each: abs(np.log(each))):
        if left <= np.log(each) <= right and np.abs(np.log(ticks) - np.log(each)).min() > (right - left) / 8:
            ticks.append(float(each))
    return sorted(ticks)
