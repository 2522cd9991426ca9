"""A plan's tables: what was assumed and estimated, and its answer under other assumptions and analyses."""

from collections.abc import Sequence
from typing import Any

from trialnb.core.result import Result
from trialnb.core.rule import BOUNDARIES, CORRECTIONS
from trialnb.core.trial import Trial
from trialnb.core.wording import Wording
from trialnb.errors import listing
from trialnb.fields import fields_of
from trialnb.kinds import Choice
from trialnb.planning.scenario import Scenario
from trialnb.views import blocks
from trialnb.views.designs import named, view_of
from trialnb.views.designs.terms import shown
from trialnb.views.sensitivity import Sensitivity
from trialnb.words import capital, percent, ratio_words


def test_name(design: Trial) -> str:
    return capital(design.test_words().removeprefix("the ").removeprefix("a "))


def _value(design: Trial, name: str, value: Any) -> str:
    words = {
        "analysis": lambda: test_name(design),
        "allocation": lambda: ratio_words(design.allocation, design.comparisons),
        "alpha": lambda: capital(design.level_words()),
        "looks": lambda: listing((percent(round(each, 3)) for each in design.looks), most=99),
        "spending": lambda: capital(BOUNDARIES[value].removeprefix("the ")),
        "multiplicity": lambda: capital(CORRECTIONS[value]),
    }
    if name in words:
        return words[name]()
    if isinstance(fields_of(design)[name].kind, Choice):
        return view_of(design).NAMES.get(f"{name}={value}", capital(value.replace("-", " ")))
    return shown(design, name, value)


def _assumed(result: Result) -> dict[str, Any]:
    """The effect, the outcome's own assumptions, then those of every design. Idle defaults are left out."""
    design, values = result.design, result.assumptions
    unused = {*design.idle(result.trials is not None), "arms", "covariate_gain"}
    unused |= {"years"} if design.years == 1 and not design.timed else set()
    apart = {*design.reading_fields(), *fields_of(Wording), "sides"}
    names = [n for n in values if n not in apart and (design.is_given(n) or n not in unused)]
    names.sort(key=lambda name: (name != design.effect_name, name in fields_of(Trial)))
    return {name: values[name] for name in names}


def assumptions(main: Scenario) -> blocks.Block:
    """Each assumption, and where it came from."""
    design, question = main.design, main.question
    estimated = {each.name.partition("[")[0] for each in design.estimated()}
    rows = []
    for name, value in _assumed(main.result).items():
        origin = "Given" if question.design.is_given(name) else "Default"
        if name in estimated:
            origin = "Estimated from the pilot"
        elif name == design.effect_name and question.kind == "detectable":
            origin = "Solved for"
        elif name == "alpha" and origin == "Default" and design.is_given("sides"):
            origin = "Default, with the sides given"
        rows.append((named(design, name), _value(design, name, value), origin))
    if question.kind != "power":
        rows.append(("Power", percent(question.power), "Given" if "power" in question.asked else "Default"))
    if question.n_total:
        rows.append(("Patients enrolled", f"{question.n_total:,}", "Given"))
    caption = "A default is a value that was not given: check that it suits this trial."
    return blocks.table(("Assumption", "Value", "From"), rows, caption, align="lll")


def pilot(design: Trial) -> blocks.Block:
    """How the pilot's file was read, and what was estimated from it."""
    used = {each.name for each in design.estimated()}
    rows = [
        (each.label + " (used)" * (each.name in used), *each.texts())
        for each in design.pilot_data.estimates()
    ]
    header = (f"From {design.pilot_data.patients:,} patients", "Estimate", "95% interval")
    return blocks.join(
        blocks.paragraph(design.pilot_data.usage.sentence()), blocks.table(header, rows) if rows else None
    )


def compared(scenarios: Sequence[Scenario]) -> blocks.Block:
    """A row a scenario: what sets it apart, and its answer."""
    values = [each.result.assumptions for each in scenarios]
    fields = fields_of(scenarios[0].design)
    differing = [name for name in fields if any(each.get(name) != values[0].get(name) for each in values)]

    def apart(design: Trial, own: dict[str, Any]) -> str:
        return "; ".join(f"{named(design, n)}: {_value(design, n, own[n])}" for n in differing if n in own)

    rows = [
        (
            scenario.name,
            apart(scenario.design, own) or "–",
            f"{scenario.result.n_total:,}",
            percent(scenario.result.power, 1),
        )
        for scenario, own in zip(scenarios, values, strict=True)
    ]
    return blocks.table(
        ("Scenario", "Assumptions that differ", "Patients", "Power"),
        rows,
        "Patients are those to enrol. The rest of this plan describes the first scenario.",
        align="llrr",
    )


def sensitivity(found: Sensitivity, target: float) -> blocks.Block:
    result, design = found.result, found.result.design

    def answers(other: Trial) -> list[str]:
        power, size = found.power(other), found.size(other, target)
        return ["–" if power is None else percent(power, 0), "–" if size is None else f"{size:,}"]

    rows: list[list[object]] = [[blocks.strong(each) for each in ("As planned", "", "", *answers(design))]]
    for name, cases in found.doubts.items():
        head = [named(design, name), next(text for text, each in cases.items() if each is design)]
        for text, other in cases.items():
            if other is not design:
                rows.append([*head, text, *answers(other)])
                head = ["", ""]
    notes = ["Each row changes one assumption and keeps the rest."]
    if found.effect_range:
        notes.append("The effects are the ends of the range that was given.")
    elif found.effect_name in found.doubts:
        null = "the margin" if design.margin else "no effect"
        notes.append(f"The effects are about a quarter nearer to and further from {null}.")
    if any(each.name in found.doubts and each.low is not None for each in design.estimated()):
        notes.append("An estimate from the pilot goes to the ends of its 95% interval.")
    if result.trials:
        notes.append(f"Rows rest on {found.rough.trials:,} simulated trials or more, and are approximate.")
    if any("–" in row for row in rows):
        notes.append("A dash marks a trial that has no answer.")
    header = ["Assumption", "Planned", "If it were", f"Power of {result.n_total:,} patients"]
    return blocks.table(
        [*header, f"Patients for {percent(target)} power"], rows, " ".join(notes), align="lllrr"
    )


def analyses(scenario: Scenario) -> blocks.Block | None:
    """None where the design has only one analysis."""
    results = scenario.other_analyses()
    if len(results) < 2:
        return None
    rows = []
    for name, each in results.items():
        interval = f"{percent(each.power_low or 0, 1)} to {percent(each.power_high or 0, 1)}"
        row = [test_name(each.design), name, percent(each.power, 1), interval, f"{each.failed:,}"]
        planned = name == getattr(scenario.design, "analysis", None)
        rows.append([*map(blocks.strong, row)] if planned else row)
    return blocks.table(
        ("Analysis", "Chosen by", "Power", "95% Monte Carlo interval", "Failed fits"),
        rows,
        f"Every analysis saw the same {scenario.rough.trials:,} simulated trials of {scenario.result.n_total:,} "
        "patients, and the planned one is in bold. Choose the analysis before the trial, never after it.",
        align="llrrr",
    )
