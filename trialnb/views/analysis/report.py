"""The sections of an analysis report, in the order in which notebooks/reports/analysis.ipynb shows them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from trialnb.analysis import tables
from trialnb.analysis.api import analyse
from trialnb.analysis.results import Analysis, Characteristic, Estimate, Frozen
from trialnb.data.examples import example
from trialnb.errors import InputError, listing, quote
from trialnb.views import blocks, reproduce
from trialnb.views.analysis import Drawn, forest, prose
from trialnb.views.analysis.outcome import outcome_figure, prognosis_figure
from trialnb.views.blocks import Block
from trialnb.words import number, percent, share_seen

OUTCOMES = {
    "continuous": "a measurement",
    "counts": "a count",
    "binary": "a yes-or-no outcome",
    "ordinal": "an ordered score",
    "longitudinal": "a repeated outcome",
    "survival": "a time to an event",
}
# By-products of the methods that help to read the result, or to plan the next trial.
DETAILS = {
    "residual_sd": "residual SD {}",
    "theta": "θ {}",
    "var_patient": "variance between patients {}",
    "var_residual": "variance within patients {}",
    "probability_higher": "chance that a treated patient is higher than a control {}, ties counting half",
    "probability_better": "chance that a treated patient does better than a control {}, ties counting half",
    "p_treated": "share on treatment {}",
    "p_control": "share on control {}",
    "p_exact": "exact p {}",
    "trials": "{} resamples",
    "strata": "{} strata",
    "events": "{} events",
    "chi_square": "χ² {}",
}
EXAMPLE = {
    "outcome": "mrs",
    "arm": "arm",
    "control": "placebo",
    "adjust": "age,nihss",
    "prognosis": "age,sex,nihss,previous_stroke,stroke_type,diabetes",
}


def analysis_of(kind: Any, data: Any, options: Any) -> Analysis:
    """The analysis that the notebook's parameters describe. With none at all, it is an example."""
    if kind is None and data is None and not options:
        return analyse("ordinal", example("simulated-stroke"), **EXAMPLE)
    if kind is None or data is None:
        raise InputError("Give both `kind` and `data`, or no parameters at all for an example.")
    if not isinstance(options or {}, Mapping):
        raise InputError("`options` must hold names and values. Give it to papermill in YAML, with -y or -f.")
    given = {str(name).replace("-", "_"): value for name, value in (options or {}).items()}
    return labelled(analyse(kind, data, **given))


def labelled(analysis: Analysis) -> Analysis:
    """An analysis under the labels that an SPSS, Stata or SAS file gives its columns, for a reader.

    The options, the warnings and the account of the file keep the names that the user types.
    """
    labels, label = analysis.usage.labels, analysis.usage.label
    if not labels:
        return analysis

    def headed(text: str) -> str:
        """A column's name, alone or followed by what is said of it."""
        names = (n for n in labels if text == n or text.startswith((f"{n}, ", f"{n}: ", f"{n} per ")))
        name = max(names, key=len, default="")
        return label(name) + text.removeprefix(name)

    def rows(found: tuple[Characteristic, ...]) -> tuple[Characteristic, ...]:
        return tuple(replace(row, name=headed(row.name)) for row in found)

    def estimates(found: Mapping[str, Estimate]) -> Frozen[Estimate]:
        return Frozen(
            {k: replace(e, adjusted_for=tuple(map(label, e.adjusted_for))) for k, e in found.items()}
        )

    spread = analysis.distribution
    return replace(
        analysis,
        outcome_name=label(analysis.outcome_name),
        distribution=spread and replace(spread, name=headed(spread.name)),
        baseline=rows(analysis.baseline),
        outcome=rows(analysis.outcome),
        results=estimates(analysis.results),
        cuts=estimates(analysis.cuts),
        subgroups=Frozen({label(name): each for name, each in analysis.subgroups.items()}),
    )


def _figure(drawn: Drawn | None, caption: str = "") -> Block | None:
    return blocks.figure(*drawn, caption) if drawn else None


def opening(analysis: Analysis, title: object = None) -> Block:
    """The title and the answer."""
    warned = (
        f" Please read the warning{'s' * (len(analysis.warnings) > 1)} below." if analysis.warnings else ""
    )
    return blocks.join(
        blocks.heading(str(title or "") or f"Analysis of a trial with {OUTCOMES[analysis.kind]}", 1),
        blocks.paragraph("The data are simulated: no patient is real.") if analysis.usage.simulated else None,
        blocks.answer(prose.non_inferiority(analysis) or prose.answer(analysis)),
        blocks.paragraph(prose.verdict(analysis) + warned),
    )


def paragraph(analysis: Analysis) -> Block:
    return blocks.join(
        blocks.heading("For the results section"), blocks.quotation(prose.results_paragraph(analysis))
    )


def warnings(analysis: Analysis) -> Block:
    return blocks.join(blocks.heading("Warnings"), blocks.cautions(analysis.warnings))


def patients(analysis: Analysis) -> Block:
    """Who was used and dropped and why, and what they were like."""
    rows = [(row.name, row.control, row.treated) for row in analysis.flow]
    when = " at their first visit" if analysis.visits else ""
    baseline = (
        blocks.shown(
            tables.by_arm(analysis, analysis.baseline),
            f"The patients analysed{when}. There are no tests: randomised arms differ at baseline only by chance.",
        )
        if analysis.baseline
        else blocks.paragraph(
            "No baseline columns were named. List them in ‘baseline’ or ‘adjust’ for a table."
        )
    )
    return blocks.join(
        blocks.heading("Patients"),
        blocks.paragraph(analysis.usage.sentence()),
        blocks.table(("", *analysis.arms), rows),
        blocks.heading("At baseline", 3),
        baseline,
    )


def outcome(analysis: Analysis) -> Block:
    level = percent(1 - analysis.options.alpha)
    caption = f"Unadjusted means with {level} confidence intervals." if analysis.visits else ""
    if analysis.curves:
        caption = (
            f"Kaplan–Meier estimates, unadjusted, with {level} confidence intervals on the log-log scale. Any "
            "ticks mark censoring. The median follow-up is that of the curve with censoring as its event."
        )
    return blocks.join(
        blocks.heading("The outcome by arm"),
        _figure(outcome_figure(analysis), caption),
        blocks.shown(tables.by_arm(analysis, analysis.outcome)),
    )


def estimates(analysis: Analysis) -> Block:
    title = partial(prose.title, analysis)
    caption = (
        "The primary method follows from the options, never from the results. Report the one that the protocol "
        "names: picking the smallest p raises the false-positive rate."
    )
    against = f"Estimates are for {quote(analysis.arms[1])} against {quote(analysis.arms[0])}."
    return blocks.join(
        blocks.heading("Estimates"),
        blocks.paragraph(f"{against} {tables.reading(analysis, title)}".strip()),
        blocks.shown(tables.results(analysis, title), caption if len(analysis.results) > 1 else ""),
        _figure(forest.methods_figure(analysis)),
    )


def further(analysis: Analysis) -> Block:
    """The sections that only some analyses have."""
    return blocks.join(_sliding(analysis), _cuts(analysis), _visits(analysis), _subgroups(analysis))


def _sliding(analysis: Analysis) -> Block | None:
    if not analysis.quantiles:
        return None
    found = analysis.results["sliding-dichotomy"]
    factors = map(analysis.usage.label, getattr(analysis.options, "prognosis", ()))
    text = (
        f"Patients are ranked by prognosis from {listing(map(quote, factors), most=40)}, without regard to the "
        "arms. A good outcome is one better than the median of patients with a like prognosis."
    )
    if not found.failure:
        control, treated = (found.details[name] or 0 for name in ("p_control", "p_treated"))
        text += f" {share_seen(treated)} had one on {quote(analysis.arms[1])},"
        text += f" and {share_seen(control)} on {quote(analysis.arms[0])}."
    return blocks.join(
        blocks.heading("The sliding dichotomy"),
        blocks.paragraph(text),
        _figure(prognosis_figure(analysis), "After Figure 1 of den Hertog et al. (2008)."),
        blocks.shown(tables.bands(analysis)),
    )


def _cuts(analysis: Analysis) -> Block | None:
    if not analysis.cuts:
        return None
    covariates = next((each.adjusted_for for each in analysis.cuts.values() if each.adjusted_for), ())
    caption = "Shifted is the net share of patients moved across the cut, unadjusted."
    if covariates:
        caption += f" Odds ratios are adjusted for {listing(map(quote, covariates), most=40)}."
    if any(each.failure for each in analysis.cuts.values()):
        caption += (
            " A cut has no result where its odds ratio is not finite, as when an arm is all on one side."
        )
    return blocks.join(
        blocks.heading("Each cut of the scale"),
        blocks.paragraph(
            f"{tables.shift(analysis)} That describes the two arms; no trial shows one patient's shift."
        ),
        _figure(forest.cuts_figure(analysis)),
        blocks.shown(tables.cuts(analysis), caption),
    )


def _visits(analysis: Analysis) -> Block | None:
    if not analysis.by_visit:
        return None
    return blocks.join(
        blocks.heading("Each visit"),
        blocks.paragraph(
            "MMRM estimates the difference at every visit. The last is its result. The others describe how the arms "
            "part, and their p-values are not corrected for the number of visits."
        ),
        _figure(forest.visits_figure(analysis)),
        blocks.shown(tables.by_visit(analysis)),
    )


def _subgroups(analysis: Analysis) -> Block | None:
    if not analysis.subgroups:
        return None
    method = prose.METHODS[next(iter(analysis.subgroups.values())).method].phrase
    return blocks.join(
        blocks.heading("Subgroups"),
        blocks.paragraph(
            f"Each column is tested for an interaction with treatment by {method}. Read a subgroup's own estimate "
            "only where that test finds a difference, and even then as exploratory: the p-values are not "
            "corrected for the number of tests."
        ),
        _figure(forest.subgroups_figure(analysis)),
        blocks.shown(tables.subgroups(analysis)),
    )


def checks(analysis: Analysis) -> Block:
    caption = "A check that passes does not prove its assumption, least of all in a small trial."
    table = tables.checks(analysis)
    body = (
        blocks.shown(table, caption)
        if table.rows
        else blocks.paragraph("None applies to these methods and data.")
    )
    return blocks.join(blocks.heading("Checks of assumptions"), body)


def method(analysis: Analysis) -> Block:
    accounts = []
    for each, found in zip(prose.used(analysis), analysis.results.values(), strict=True):
        details = [
            pattern.format(number(value))
            for name, pattern in DETAILS.items()
            if (value := found.details.get(name)) is not None
        ]
        here = [found.qualifier, *details] if found.qualifier and "dichotomy" in each.title else details
        accounts.append(f"{each.title}. {each.account}" + (f" Here: {'; '.join(here)}." if here else ""))
    common = (
        "Every method uses the same patients, in the arms that the data give. Nothing is imputed. Tests are "
        "two-sided. In regressions, numbers enter as straight lines and words as categories."
    )
    if analysis.curves:
        common += " Patients who were censored are taken to have had the same outlook as those who stayed."
    if analysis.visits and analysis.options.methods != ("mmrm",):
        slope = ", with arm × time as the effect" if getattr(analysis.options, "slope", False) else ""
        common += f" The models hold the arm, time and any covariates{slope}."
    references = prose.references(analysis)
    return blocks.join(
        blocks.heading("Method"),
        blocks.paragraph(common),
        blocks.bullets(accounts),
        *([blocks.heading("References", 3), blocks.bullets(references)] if references else []),
    )


def reproduction(analysis: Analysis, title: object = None) -> Block:
    seed = getattr(analysis.options, "seed", None) if "bootstrap" in analysis.results else None
    return reproduce.section_for_file(f"analyse {analysis.kind}", analysis, title, "analysis.html", seed)
