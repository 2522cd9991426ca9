"""A plan's power against patients, for one scenario or several."""

from collections.abc import Sequence

import numpy as np

from trialnb.core.solver import Curve, Solver
from trialnb.planning.scenario import Scenario
from trialnb.views import blocks, style
from trialnb.views.bars import short
from trialnb.words import number, percent

_SHARES = np.array([0.1, 0.25, 0.45, 0.7, 1, 1.3, 1.65, 2])
# Where a formula draws the curve, simulation only has to check it.
_CHECKED = np.array([0.2, 0.5, 1.5])


def _formula(scenario: Scenario, widest: float) -> Curve:
    return Solver(scenario.design).curve(np.linspace(0, widest, 120))


def _simulated(scenario: Scenario, sizes: Sequence[float]) -> Curve:
    """At the answer's own size it gives the answer's own power, so that the text and figure agree."""
    n, own = scenario.result.n_total, scenario.simulated
    curve = Solver(scenario.design, scenario.rough).curve(each for each in sizes if round(each) != n)
    if own is None:
        return curve
    points = np.array([*zip(*curve, strict=True), (n, own.power, own.power_low, own.power_high)], dtype=float)
    return Curve(*points[np.argsort(points[:, 0])].T)


def _frame(widest: float, target: float | None) -> tuple[style.Figure, style.Axes]:
    fig, ax = style.figure()
    if target:
        ax.axhline(target, color=style.GREY, linewidth=0.8, linestyle="--")
    style.power_axes(ax, widest, "Patients enrolled, in all")
    return fig, ax


def curve(scenario: Scenario) -> blocks.Block:
    """The figure, and in words how the formula and the simulation agree."""
    result, n = scenario.result, scenario.result.n_total
    fig, ax = _frame(2 * n, result.target)
    checks = scenario.design.has_formula
    simulated = _simulated(scenario, list(n * (_CHECKED if checks else _SHARES)))
    trials, caption = f"Each simulated point rests on at least {scenario.rough.trials:,} trials", ""
    error = "95% Monte Carlo interval. It shows the simulation's error only, not doubt about the assumptions."
    if checks:
        formula = _formula(scenario, 2 * n)
        ax.plot(formula.n_total, formula.power, color=style.ORANGE, lw=1.6, label="Formula", zorder=1.9)
    if checks and len(simulated.power):
        ax.vlines(simulated.n_total, simulated.low, simulated.high, color=style.BLUE, lw=1.2)
        ax.plot(simulated.n_total, simulated.power, "o", color=style.BLUE, ms=4, zorder=3)
        first = (simulated.n_total[0], simulated.power[0])
        style.label_point(ax, "Simulated", first, (8, -10), color=style.BLUE)
        caption = f"{trials}, and the line through it is its {error}"
    elif len(simulated.power):
        ax.fill_between(simulated.n_total, simulated.low, simulated.high, color=style.BLUE, alpha=0.22, lw=0)
        ax.plot(simulated.n_total, simulated.power, "o-", color=style.BLUE, ms=3.5, lw=1.2, label="Simulated")
        caption = f"{trials}, and the thin band is its {error}"
    style.label_lines(ax)
    ax.plot([n, n], [0, result.power], color=style.INK, linewidth=0.8, linestyle=":")
    ax.plot(n, result.power, "o", color=style.INK, markersize=7)
    style.title(fig, f"{n:,} patients give {percent(result.power, 0)} power")
    alt = f"Power rises with the patients enrolled, and is {percent(result.power, 0)} at {n:,}."
    return blocks.join(blocks.figure(fig, alt, caption), _agreement(scenario), _measures(scenario))


def _measures(scenario: Scenario) -> blocks.Block | None:
    measures = scenario.simulated.measures if scenario.simulated else {}
    rows = [(name.replace("_", " ").capitalize(), number(value)) for name, value in measures.items()]
    return blocks.table(("In the simulated trials", "Average"), rows) if rows else None


def _agreement(scenario: Scenario) -> blocks.Block | None:
    design, simulated, n = scenario.design, scenario.simulated, scenario.result.n_total
    if not design.has_formula:
        return None
    if simulated is None or simulated.power_low is None or simulated.power_high is None:
        return blocks.paragraph("The trial is too large to simulate, so the formula stands unchecked.")
    formula = scenario.formula
    kept = f", of whom {simulated.n_analysed:,} are analysed," * (simulated.n_analysed < n)
    verdict = "They agree within the simulation's error."
    if not simulated.power_low <= formula <= simulated.power_high:
        way = "optimistic" if formula > simulated.power else "cautious"
        verdict = f"The formula is {way} by about {abs(formula - simulated.power) * 100:.1f} points."
    return blocks.paragraph(
        f"With {n:,} patients{kept} the formula gives {percent(formula, 1)} power. Of {simulated.trials:,} simulated "
        f"trials, each analysed by the real test, {percent(simulated.power, 1)} were significant (95% interval "
        f"{percent(simulated.power_low, 1)} to {percent(simulated.power_high, 1)}). {verdict}"
    )


def curves(scenarios: Sequence[Scenario]) -> blocks.Block:
    sizes = [each.result.n_total for each in scenarios]
    widest = 1.3 * max(sizes)
    fig, ax = _frame(widest, scenarios[0].result.target)
    for scenario in scenarios:
        n = scenario.result.n_total
        points = [each for each in (*(n * _SHARES), widest, (n + widest) / 2) if each <= widest]
        found = _simulated(scenario, points) if scenario.result.trials else _formula(scenario, widest)
        (line,) = ax.plot(found.n_total, found.power, label="scenario")
        ax.plot(n, scenario.result.power, "o", color=line.get_color())
    style.label_lines(ax, [short(each.name) for each in scenarios])
    powers = [each.result.power for each in scenarios]
    finding = f"The scenarios enrol from {min(sizes):,} to {max(sizes):,} patients"
    if min(sizes) == max(sizes):
        finding = (
            f"{sizes[0]:,} patients have from {percent(min(powers), 0)} to {percent(max(powers), 0)} power"
        )
    style.title(fig, finding)
    return blocks.figure(fig, "A curve of power against patients for each scenario, with its answer marked.")
