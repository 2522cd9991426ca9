"""The schedule design's part of its report."""

import contextlib
import math

from trialnb.core.solver import Solver
from trialnb.designs.schedule import Schedule
from trialnb.errors import InputError, listing
from trialnb.simulation.engine import Run
from trialnb.views import blocks, sources, style
from trialnb.views.designs.terms import Cases, rate_effect, scaled
from trialnb.words import counted, number, percent

TITLE = "lesions on a schedule of scans"
NAMES = {
    "reduction": "Reduction in new lesions",
    "rates": "Lesions in each state of activity",
    "transitions": "Chance of each state a month later, by state",
    "baseline=both": "Covariate and entry criterion",
    "baseline=entry": "Entry criterion",
    "lasting": "Lesions of unscanned months that a scan finds",
}
REFERENCES = sources.HIDDEN_MARKOV
ALT = "Power against follow-up for three intervals between scans, and by use of the baseline scan."

_RULE = ("margin", "better", "looks", "futility", "arms")
_TRIALS, _MOST_PATIENTS = 3000, 200
_INTERVALS = {
    1: ("Monthly", (1, 2, 3, 6, 9, 12)),
    2: ("2-monthly", (2, 4, 6, 8, 12)),
    3: ("3-monthly", (3, 6, 9, 12)),
}
_BASELINES = {"unused": "Unused", "covariate": "Covariate", "entry": "Entry", "both": "Both"}


def protocol(design: Schedule) -> str:
    model, test = design.model, design.test_words()
    text = (
        f"Each patient's total of new lesions on {design.schedule_words()}{',' * (',' in design.schedule_words())} "
        "will be compared "
        f"between the arms by {'the ' * (not test.startswith('analysis'))}{test}"
        f"{', adjusted for the count on a baseline scan' * design.adjusted}."
    )
    if design.entry:
        text += (
            f" Entry requires at least {counted(design.entry, 'lesion')} on the baseline scan, which we "
            f"expect in {percent(design.passing, 0)} of patients screened."
        )
    text += f" We assume that untreated patients have {number(model.mean)} new lesions a month on average"
    if design.entry:
        text += " before screening"
    if model.states > 1:
        stays = listing(percent(row[k], 0) for k, row in enumerate(model.transitions))
        text += (
            f". Their disease moves between {model.states} states of activity, with "
            f"{listing(number(round(rate, 4)) for rate in model.rates)} new lesions a month. The chances that these "
            f"states last for another month are {stays}"
        )
    if math.isfinite(model.theta):
        text += f". Patients differ in level, by a gamma distribution with shape θ = {number(model.theta)}"
    if design.interval > 1:
        text += (
            f". A scan finds {percent(design.lasting) if design.lasting else 'none'} of the lesions from "
            "the unscanned months before it"
        )
    return text + "."


def effect(design: Schedule) -> str:
    return rate_effect(design, design.model.mean, "the mean number of new lesions a month")


def doubts(design: Schedule) -> dict[str, Cases]:
    """Patients who are quieter or more active in every state, and who differ more or less."""
    model, cases = design.model, Cases()
    for factor in (3 / 4, 1, 4 / 3):
        with contextlib.suppress(InputError):
            rates = [factor * each for each in model.rates]
            other = design.replace(rates=rates, transitions=model.transitions) if factor != 1 else design
            cases[f"{number(factor * model.mean, 3 if factor == 1 else 2)} a month"] = other
    spread = scaled(design, theta=1.5) if math.isfinite(model.theta) else {}
    return {"Mean number of new lesions without treatment": cases} | spread


def pictures(design: Schedule) -> list[blocks.Block]:
    from trialnb.views.fits import hmm

    pilot = [blocks.figure(hmm.figure(design.pilot_data.fit), hmm.ALT)] if design.pilot_data else []
    caption = (
        f"Each point is {_TRIALS:,} simulated trials with two equal arms, one analysis and no dropout, and is "
        f"good to about 2 points. On the right the schedule is {design.schedule_words()}; selection at "
        "entry means screening more patients."
    )
    return [*pilot, blocks.figure(figure(design), ALT, caption)]


def _yardstick(design: Schedule) -> tuple[Schedule, int]:
    """A trial near 80% power, where schedules differ. A larger effect stands in for a slow, large trial."""
    design = design.replace(**dict.fromkeys(["dropout", "block", "allocation", *_RULE]))
    design = design.replace(rate_ratio=None, reduction=round(-math.expm1(-abs(design.shift)), 12))
    power = design.power(_MOST_PATIENTS, trials=1000).power
    if power > 0.85:
        return design, max(Solver(design, Run(trials=400)).analysed(0.8, within=0.1).total, 6)
    if power < 0.6:
        with contextlib.suppress(InputError):  # no effect may be enough
            found = design.detectable(_MOST_PATIENTS, trials=1000).effect
            design = design.replace(reduction=min(round(found, 2), 0.99))
    return design, _MOST_PATIENTS


def figure(design: Schedule) -> style.Figure:
    """The power of one trial under other schedules, and other uses of the baseline scan."""
    design, n_total = _yardstick(design)
    fig, (left, right) = style.figure(1, 2, height=3.5, sharey=True, width_ratios=[1.15, 1])

    def power(**changes: object) -> float:
        return design.replace(**changes).power(n_total, trials=_TRIALS).power

    curves = {}
    for interval, (name, lengths) in _INTERVALS.items():
        curves[interval] = {months: power(interval=interval, months=months) for months in lengths}
        left.plot(lengths, list(curves[interval].values()), marker="o", ms=4, label=f" {name}")
    uses = {}
    for use, name in _BASELINES.items():
        with contextlib.suppress(InputError):  # no covariate in a rank test, or too few would enter
            uses[name] = power(baseline=use)
    right.plot(list(uses), list(uses.values()), "o", color=style.INK, ms=7)
    for name, share in uses.items():
        style.label_point(right, percent(share, 0), (name, share), (0, -15), ha="center")
    right.set(xlabel="Use of the baseline scan", xlim=(-0.5, len(uses) - 0.5))
    lowest = min(*uses.values(), *(min(each.values()) for each in curves.values()))
    left.set(xlabel="Months of follow-up", xticks=(1, 3, 6, 9, 12), ylim=(max(lowest - 0.08, 0), 1.01))
    left.set(ylabel=f"Power of {n_total} patients")
    style.percent_axis(left.yaxis)
    style.label_lines(left)
    style.title(
        fig,
        f"For a reduction of {percent(design.reduction or 0, 0)}, monthly scans give {percent(curves[1][6], 0)} "
        f"power over six months and {percent(curves[1][12], 0)} over twelve; two scans in six months give "
        f"{percent(curves[3][6], 0)}",
    )
    return fig


def method(design: Schedule) -> list[str]:
    return [
        "There is no formula. Each simulated patient has a level of their own and a month-by-month path "
        "through the hidden states, and the month's count is Poisson with the level times the state's "
        "rate. Patients who fail an entry criterion are replaced, so those who enter tend to start in an "
        "active spell and then to quieten, in both arms. The test is run on every simulated trial.",
        "Spells give patients' totals a longer tail than the negative binomial has. Its Wald test then "
        "finds too many false positives, and some of the power shown for it is of their making. The permutation "
        "test of the rate ratio holds its level.",
        "Treatment lowers every state's rate by the same share from the first month, and leaves the spells "
        "alone. A drug that takes months to act would favour later scans more than this does. Levels never "
        "drift, and patients who drop out contribute nothing, so state the dropout that goes with each "
        "length of follow-up.",
    ]
