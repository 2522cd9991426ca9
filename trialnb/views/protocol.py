"""The text on sample size that goes into a protocol, and the checklist of what it still lacks.

It gives the reporting items of the DELTA² guidance (Cook et al., BMJ 2018;363:k3750).
"""

from dataclasses import dataclass

from trialnb import __version__
from trialnb.core.result import Result
from trialnb.core.rule import BOUNDARIES, CORRECTIONS
from trialnb.core.trial import Trial
from trialnb.core.wording import UNIT
from trialnb.errors import InputError, listing
from trialnb.fields import fields_of
from trialnb.planning.assurance import Assurance
from trialnb.views import blocks
from trialnb.views.designs import view_of
from trialnb.views.designs.terms import GAPS, gap
from trialnb.views.sensitivity import Sensitivity
from trialnb.words import counted, number, percent, ratio_words

_MARGIN = "why the margin is acceptable"
# A time point that starts with one of these needs no "at".
_WHEN = (
    *("at", "after", "before", "between", "by", "during", "from", "in", "on", "over", "throughout", "until"),
    *("up", "within", "each", "every", "daily", "weekly", "monthly", "quarterly", "yearly", "annually"),
)


@dataclass(frozen=True, repr=False)
class Draft(blocks.Block):
    """A protocol's text on sample size. A notebook shows it, and `print` gives it with its checklist.

    Attributes
    ----------
    paragraph
        The text alone, with "[to fill in: …]" for each thing that was not said. Blank lines part its paragraphs.
    open_items
        The checklist: what is still to be said, by the name of the design's field that it concerns.
    """

    paragraph: str
    open_items: dict[str, str]


def protocol(result: Result | Assurance) -> Draft:
    """Draft a protocol's text on sample size, from a `size`, `power`, `detectable` or `tn.assurance`.

    The design's `outcome_name`, `population` and other words go into it. The draft's `paragraph` is the plain
    text, with a marked gap for each that is needed and left out, and its `open_items` are the checklist.
    """
    if isinstance(result, Assurance):
        return draft(Sensitivity(result.trial, result.options.effect_range), result)
    if not isinstance(result, Result):
        raise InputError("`result` must be the answer of `size`, `power`, `detectable` or `assurance`.")
    return draft(Sensitivity(result))


def paragraph(result: Result) -> str:
    return protocol(result).paragraph


def draft(sensitivity: Sensitivity, assurance: Assurance | None = None) -> Draft:
    result = sensitivity.result
    design = result.design
    parts = (
        [*_trial(result), design.follow_up_words(), view_of(design).protocol(design), *_origin(result)],
        _target(result),
        _size(result),
        [sensitivity.sentence(), *_assured(assurance), _software(result)],
    )
    text = "\n\n".join(" ".join(filter(None, each)) for each in parts)
    items = _open_items(design, text)
    listed = [f"{item} (‘{name}’)" for name, item in items.items()]
    checklist = [blocks.paragraph("Still open:"), blocks.bullets(listed)] if items else []
    page = blocks.join(blocks.quotation(text), *checklist)
    return Draft(page.html, page.text, text, items)


def _open_items(design: Trial, text: str) -> dict[str, str]:
    found = {name: f"State {what}" for name, what in GAPS.items() if gap(what) in text}
    if gap(_MARGIN) in text:
        found["rationale"] = f"State {_MARGIN}"
    if not design.is_given("dropout"):
        found["dropout"] = "Allow for dropout, or state that it is 0"
    if design.allocation != 1:
        found["allocation"] = "Add the reason for unequal arms to the text"
    if design.pilot_data is not None and design.pilot_data.usage.simulated:
        found["pilot"] = "Replace the simulated pilot data with real ones"
    return found


def _said(design: Trial, name: str) -> str:
    return getattr(design, name) or gap(GAPS[name])


def _ended(sentence: str) -> str:
    """The user's words may bring their own full stop."""
    return sentence if sentence.rstrip("”’\"')").endswith((".", "!", "?")) else f"{sentence}."


def _trial(result: Result) -> list[str]:
    design = result.design
    treated, control, outcome = (_said(design, n) for n in ("treated_name", "control_name", "outcome_name"))
    arms = f"{treated} (the treated arm)"
    if design.arms > 2:
        arms = f"one of {design.comparisons} treated arms ({treated})"
    ratio = ratio_words(design.allocation, design.comparisons)
    allocated = f"Patients will be randomised {ratio} to {arms} or {control} (the control arm)."
    if design.crossover:
        allocated = f"Each patient will have both {treated} (the treatment) and {control}, in random order."
    details = []
    if design.unit or any(fields_of(design)[name].unit.startswith(UNIT) for name in result.assumptions):
        details.append(f"measured in {_said(design, 'unit')}")
    if design.time_point or not design.follow_up_words():
        when = _said(design, "time_point")
        details.append(f"assessed {'at ' * (when.split()[0].lower() not in _WHEN)}{when}")
    layout = "two-period crossover" if design.crossover else "parallel-group"
    aim = "non-inferiority" if design.margin else "superiority"
    return [
        _ended(f"This is a {layout} {aim} trial in {_said(design, 'population')}"),
        allocated,
        _ended(f"The primary outcome is {outcome}{', ' * bool(details)}{listing(details)}"),
    ]


def _origin(result: Result) -> list[str]:
    design, pilot, found = result.design, result.design.pilot_data, []
    fields = fields_of(design)
    own = result.assumptions.keys() - fields_of(Trial).keys() - {design.effect_name}
    figures = pilot is not None or any(fields[name].default in (None, ()) for name in own)
    simulated = pilot is not None and pilot.usage.simulated
    if design.source or (figures and not simulated):
        found.append(_ended(f"The control figures come from {_said(design, 'source')}"))
    if pilot is not None and design.needs_pilot:
        found.append(f"The assumptions draw on pilot data from {pilot.patients:,} patients.")
    return found + ["These pilot data are simulated, and come from no real patients."] * simulated


def _target(result: Result) -> list[str]:
    """The effect or the margin, in absolute and relative terms, and the reason for it."""
    design, view = result.design, view_of(result.design)
    effect = design.effect_words()
    other = view.effect(design) if design.shift else ""
    corresponds = f"This corresponds to {other}." * bool(other)
    if not design.margin:
        if not design.shift:
            return ["The calculation assumes no treatment effect."]
        lead, verb = "target effect", "chose this target"
        if result.question == "detectable":
            lead, verb = "smallest effect that the trial can detect", "accept this target"
        grounds = _ended(f"We {verb} on these grounds: {_said(design, 'rationale')}")
        return [f"The {lead} is {effect}.", corresponds, grounds]
    loss, level = view.effect(design.with_strength(0)), percent(1 - 2 * design.decision.alpha)
    return [
        f"The non-inferiority margin is {design.margin_words(design.margin)}.",
        f"This corresponds to {loss}." * bool(loss),
        _ended(f"We chose the margin on these grounds: {design.rationale or gap(_MARGIN)}"),
        "Non-inferiority will be concluded if the test rules out a loss as large as the margin"
        + f", that is, if the two-sided {level} confidence interval excludes it" * (not design.looks)
        + ".",
        f"The true effect is assumed to be {effect}." if design.shift else "We assume no true difference.",
        corresponds,
    ]


def _size(result: Result) -> list[str]:
    design = result.design
    enrolled, lossy = design.arms_words(result.enrolment), design.retained < 1
    patients = f"{result.n_analysed:,} evaluable patients" if lossy else enrolled
    power = percent(result.target) if result.target else percent(result.power, 0)
    if result.target and not lossy and result.power > result.target + 0.03:
        power = f"at least {power}"  # blocks, or the fewest patients that can be analysed, give more
    if result.events is not None:
        patients = f"{counted(result.events, 'event')} among {patients}"
    most = "up to " * bool(design.looks)
    aim = "show non-inferiority" if design.margin else "detect this effect"
    aim += " in a given treated arm" * (design.arms > 2)
    claim = f"With {most}{patients}, the trial has {power} power to {aim}"
    if abs(design.strength) < 1e-12:
        truth = "a true effect at the margin" if design.margin else "no treatment effect"
        claim = f"With {patients} and {truth}, {percent(result.power, 1)} of trials are significant"
    level = f"{design.level_words()} significance level"
    if design.arms > 2 and design.multiplicity == "none":
        level = f"a {level} for each comparison"
    else:
        level = f"{'an overall' if design.looks or design.arms > 2 else 'a'} {level}"
    found = [f"{claim}, at {level}."]
    if design.worth > 1:
        saved = percent(1 - 1 / design.worth)
        found.append(f"This assumes that adjusting for baseline covariates saves {saved} of the patients.")
    losses = []
    if lossy and design.dropout:
        yearly = f" a year for {counted(design.years, 'year')}" * (design.years != 1)
        losses.append(f"{percent(design.dropout)} dropout{yearly}")
    if design.retained < (1 - design.dropout) ** design.years:
        losses.append("patients who give no outcome")
    found.append(f"Allowing for {' and for '.join(losses)}, we will enrol {most}{enrolled}." * bool(losses))
    found.append("No allowance is made for dropout." * (not design.dropout))
    if design.block and result.question == "size":
        found.append(f"The enrolment is rounded up to a multiple of {design.block:,}.")
    return found + _of_rule(result)


def _of_rule(result: Result) -> list[str]:
    design, found = result.design, []
    if result.power_any is not None and result.power_all is not None:
        found.append(
            f"Each of the {design.comparisons} treated arms will be compared with the shared control, with "
            f"{CORRECTIONS[design.multiplicity]} for multiplicity. If all have the assumed effect, the chance that "
            f"at least one succeeds is {percent(result.power_any, 0)}, and that all do is "
            f"{percent(result.power_all, 0)}."
        )
    if not result.looks:
        single = " of one comparison, with no adjustment for multiplicity" * (design.arms == 2)
        return [*found, f"The calculation is for a single, final analysis{single}."]
    interim = len(result.looks) - 1
    levels = [f"p < {number(each.p_value)}" for each in result.looks]
    sides, aim = ("two", "benefit or harm") if design.decision.sides == 2 else ("one", "success")
    found.append(
        f"There will be {f'{interim} interim analyses' if interim > 1 else 'one interim analysis'}, "
        f"{_moments(result)}. The boundaries for stopping come from {BOUNDARIES[design.spending]}. The trial may "
        f"stop for {aim} at a {sides}-sided {listing(levels[:-1], most=99)}{' in turn' * (interim > 1)}, and the final "
        f"analysis needs {levels[-1]}."
    )
    if design.futility:
        bounds = listing(map(number, design.futility), most=99)
        found.append(
            f"The trial may stop for futility if z is below {bounds} at the interim "
            f"{'analyses in turn' if interim > 1 else 'analysis'}; this is not binding, and the power allows for it."
        )
    return [*found, result.saving_words()]


def _moments(result: Result) -> str:
    """When the interim looks are taken."""
    interim = result.looks[:-1]
    if result.duration is None:
        return (
            f"after {listing((f'{each.n_analysed:,}' for each in interim), most=99)} patients have an outcome"
        )
    dates = listing((number(each.date or 0) for each in interim), most=99)
    when = f"at {listing((percent(each.information, 0) for each in interim), most=99)} of the information"
    if result.events is not None:
        when = f"after {listing((f'{each.events:,}' for each in interim), most=99)} events"
    return f"{when}, expected {dates} years after the first patient enters"


def _assured(found: Assurance | None) -> list[str]:
    if found is None:
        return []
    return [
        f"Resampling the pilot's patients gives a 95% interval of {found.interval_words()} for the enrolment "
        f"that has {percent(found.options.power)} power." * bool(found.n_low),
        f"Averaged over {found.over_words()}, the chance of a significant result in favour of treatment (the "
        f"assurance) is {percent(found.assurance, 0)}.",
    ]


def _software(result: Result) -> str:
    if not result.trials or result.power_low is None or result.power_high is None:
        return f"Power was calculated by {result.design.formula_words()}, using trialnb {__version__}."
    return (
        f"The planned trial's power was estimated from {result.trials:,} simulated trials as "
        f"{percent(result.power, 1)} (95% Monte Carlo interval {percent(result.power_low, 1)} to "
        f"{percent(result.power_high, 1)}), using trialnb {__version__} with seed {result.seed}."
    )
