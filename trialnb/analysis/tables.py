"""An analysis as tables of plain text, shared by the terminal, the notebook and the report."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from trialnb.analysis.results import Analysis, Characteristic, Estimate
from trialnb.display import Part, Summary, Table
from trialnb.errors import listing, quote
from trialnb.words import counted, fixed, number, p_phrase, p_text, percent, plain, share_seen

NONE = "–"
VERDICTS = {True: "non-inferior", False: "not shown", None: NONE}


def figures(found: Estimate) -> tuple[str, str]:
    """The estimate and its interval, to decimals that show its width and its side of no effect or a margin."""
    values = found.estimate, found.ci_low, found.ci_high
    largest = max((abs(each) for each in values if each is not None), default=0)
    width = 0 if found.ci_low is None or found.ci_high is None else found.ci_high - found.ci_low
    decimals = 2 if found.is_ratio else 2 - _magnitude(largest)
    decimals = max(decimals, 1 - _magnitude(width) if width else 0, 0)
    if any(
        each is not None and each != found.is_ratio and round(each, decimals) == found.is_ratio
        for each in values[1:]
    ):
        decimals += 1
    if (limit := found.details.get("margin")) is not None:
        for bound in filter(None, values[1:]):
            while decimals < 9 and np.sign(round(bound, decimals) - limit) != np.sign(bound - limit):
                decimals += 1

    def text(value: float | None) -> str:
        if value is None:
            return "∞"
        if decimals > 9 or largest >= 1e12 or (found.is_ratio and not 0.1 <= value < 100):
            return number(value, 3 if limit is None else max(3, decimals))
        return fixed(value, decimals)

    interval = NONE if found.ci_low is None else f"{text(found.ci_low)} to {text(found.ci_high)}"
    return NONE if found.estimate is None and found.ci_low is None else text(found.estimate), interval


def _magnitude(value: float) -> int:
    return math.floor(math.log10(value)) if value else 2


def interval_name(analysis: Analysis) -> str:
    return f"{percent(1 - analysis.options.alpha)} CI"


def cells(found: Estimate) -> tuple[str, str, str]:
    """Estimate, interval and p."""
    if found.failure:
        return "no result", NONE, NONE
    return *figures(found), p_text(found.p_value)


def heading(analysis: Analysis) -> str:
    (control, treated), (n_control, n_treated) = analysis.arms, analysis.patients
    return (
        f"{quote(analysis.outcome_name)}: {quote(treated)} ({counted(n_treated, 'patient')}) "
        f"against {quote(control)} ({n_control:,})."
    )


def reading(analysis: Analysis, title: Callable[[str], str] = str) -> str:
    """Which way round the estimates are, and what they are adjusted for. `title` renames the methods."""
    words, labels = [], analysis.distribution.labels if analysis.distribution else ()
    if analysis.kind == "ordinal":
        words.append(f"Odds ratios are of a better outcome; {quote(labels[0])} is best.")
    elif analysis.event is not None:
        words.append(f"The event is {quote(analysis.event)}.")
    if analysis.options.margin:
        words.append("The p-values test for no difference, not the margin.")
    by_covariates: dict[tuple[str, ...], list[str]] = {}
    for name, found in analysis.results.items():
        if found.adjusted_for:
            by_covariates.setdefault(found.adjusted_for, []).append(title(name))
    words += [
        f"Adjusted for {listing(map(quote, each), most=40)}: {listing(names)}."
        for each, names in by_covariates.items()
    ]
    if layered := [name for name in analysis.results if strata(analysis, name)]:
        words.append(f"Stratified by {strata(analysis, layered[0])}: {listing(map(title, layered))}.")
    if (rmst := analysis.results.get("rmst")) and not rmst.failure:
        words.append(f"The difference is in the {rmst.description.lower()}.")
    if analysis.by_visit:
        others = ", and the others are averages over the visits" * (len(analysis.results) > 1)
        words.append(f"MMRM's difference is {analysis.results['mmrm'].qualifier}{others}.")
    if "mixed" in analysis.results and (analysis.results["mixed"].scale or "").startswith("odds ratio"):
        words.append("The mixed model's odds ratio is for a given patient, and so further from 1 than GEE's.")
    elif analysis.kind in ("binary", "ordinal") and any(
        each.adjusted_for and each.scale == "odds ratio" for each in analysis.results.values()
    ):
        words.append(
            "An adjusted odds ratio compares like patients, and tends further from 1 than a crude one."
        )
    return " ".join(words)


def strata(analysis: Analysis, method: str) -> str:
    """In words, the strata of a method for times to an event, if it was stratified."""
    columns = getattr(analysis.options, "strata", ()) if method in ("cox", "log-rank") else ()
    return listing(map(quote, columns), most=40)


def judge(analysis: Analysis) -> str:
    """The method whose verdict leads: the primary one, or else the first on the margin's scale."""
    able = analysis.options.margin_methods
    return next(name for name in (analysis.primary, *analysis.options.methods, *able) if name in able)


def non_inferiority(analysis: Analysis, by: str = "") -> str:
    """The margin and the verdict, if there is a margin. `by` renames the method."""
    options, limit = analysis.options, analysis.options.limit
    if limit is None:
        return ""
    found, by, margin = analysis.results[judge(analysis)], by or judge(analysis), number(limit, 6)
    if found.non_inferior is None:
        return f"There is no verdict on non-inferiority at the margin of {margin}, as {by} gave no interval."
    good, bad, end = ("above", "below", "higher") if options.benefit > 0 else ("below", "above", "lower")
    lies = f"lies wholly {good}" if found.non_inferior else f"reaches {bad}"
    low, high = np.array([found.ci_low, found.ci_high], float)
    if high < limit if options.benefit > 0 else low > limit:
        lies = f"lies wholly {bad}"
    return (
        f"Non-inferiority of {quote(analysis.arms[1])} was {'' if found.non_inferior else 'not '}shown: by {by}, "
        f"the {interval_name(analysis)} of the {found.scale} ({figures(found)[1]}) {lies} the margin of {margin}, "
        f"where a {end} {'ratio' if found.is_ratio else 'difference'} is better."
    )


def results(analysis: Analysis, title: Callable[[str], str] = str) -> Table:
    """Each method's estimate. `title` renames the methods."""
    rows = [
        (title(name) + " (primary)" * (name == analysis.primary), found.scale or NONE, *cells(found))
        for name, found in analysis.results.items()
    ]
    header = ("Method", "Scale", "Estimate", interval_name(analysis), "p")
    if (limit := analysis.options.limit) is None:
        return Table(header, rows, "llrrr")
    verdicts = (VERDICTS[each.non_inferior] for each in analysis.results.values())
    judged = [(*row, verdict) for row, verdict in zip(rows, verdicts, strict=True)]
    return Table((*header, f"Margin {number(limit, 6)}"), judged, "llrrrl")


def by_arm(analysis: Analysis, rows: Sequence[Characteristic]) -> Table:
    names = (f"{arm} (n = {size:,})" for arm, size in zip(analysis.arms, analysis.patients, strict=True))
    return Table(("", *names), [(row.name, row.control, row.treated) for row in rows])


def cuts(analysis: Analysis) -> Table:
    """The net share shifted across a cut is the difference between the arms' shares on its good side."""
    rows = []
    if (counts := analysis.distribution) is not None:
        for cut, (name, found) in enumerate(analysis.cuts.items(), 1):
            control, treated = (sum(arm[:cut]) / sum(arm) for arm in (counts.control, counts.treated))
            shifted = f"+{share_seen(treated - control)}".replace("+−", "−")
            rows.append((name, share_seen(control), share_seen(treated), shifted, *cells(found)))
    return Table(
        ("Good outcome", *analysis.arms, "Shifted", "Odds ratio", interval_name(analysis), "p"), rows
    )


def shift(analysis: Analysis) -> str:
    if analysis.shift is None:
        return ""
    return (
        f"If treatment kept patients in the same order, {share_seen(analysis.shift.improved)} would have a "
        f"better score and {share_seen(analysis.shift.worsened)} a worse one (unadjusted)."
    )


def span(labels: Sequence[object], link: str = " to ") -> str:
    """A run of scores or numbers in words: "0 to 2"."""
    return f"{labels[0]}" if len(labels) == 1 else f"{labels[0]}{link}{labels[-1]}"


def bands(analysis: Analysis) -> Table:
    rows = []
    for band, run in groupby(enumerate(analysis.quantiles, 1), lambda pair: pair[1].band):
        places, members = zip(*run, strict=True)
        patients = sum(sum(each.counts) for each in members)
        good = sum(sum(each.counts[: len(each.good)]) for each in members)
        medians = listing(dict.fromkeys(each.median for each in members))
        goal = span(members[0].good)
        rows.append((str(band), span(places), f"{patients:,}", medians, goal, share_seen(good / patients)))
    return Table(("Band", "Quantiles", "Patients", "Median", "Good outcome", "Share good"), rows)


def by_visit(analysis: Analysis) -> Table:
    rows = [(name, f"{each.details['patients']:,}", *cells(each)) for name, each in analysis.by_visit.items()]
    return Table(("Visit", "Patients", "Difference", interval_name(analysis), "p"), rows)


def subgroups(analysis: Analysis) -> Table:
    rows = []
    for name, each in analysis.subgroups.items():
        rows.append((name, "", "", "", "no result" if each.failure else p_text(each.p_value)))
        rows += [
            (f"{name}: {label}", f"{found.details['patients']:,}", *cells(found)[:2], "")
            for label, found in each.effects.items()
        ]
    return Table(("Subgroup", "Patients", "Estimate", interval_name(analysis), "Interaction p"), rows)


def checks(analysis: Analysis) -> Table:
    rows = [
        (
            name.replace("-", " ").capitalize(),
            "fine" if each.holds else "caution",
            p_text(each.p_value),
            plain(each.finding),
        )
        for name, each in analysis.checks.items()
    ]
    return Table(("Check", "Verdict", "p", "Finding"), rows, "llrl")


class PrintableAnalysis(Analysis, Summary):
    """An `Analysis` that shows its tables in a terminal and in a notebook."""

    def parts(self) -> list[Part]:
        # A failed check that is also a warning is said once.
        findings = [
            each.finding if each.p_value is None else f"{each.finding[:-1]}; {p_phrase(each.p_value)}."
            for each in self.checks.values()
            if each.finding not in self.warnings
        ]
        method = next((each.method for each in self.subgroups.values()), "")
        further = {
            "The outcome by arm": by_arm(self, self.outcome if self.curves else ()),
            "Bands of the sliding dichotomy, from both arms pooled": bands(self),
            "Each cut of the scale": cuts(self),
            "Each visit, by mmrm": by_visit(self),
            f"Subgroups, by {method} (exploratory)": subgroups(self),
        }
        return [
            ("", [heading(self), self.usage.sentence()]),
            ("", _flush_left(results(self))),
            ("", [each for each in (non_inferiority(self), reading(self), shift(self)) if each]),
            *((title, _flush_left(table)) for title, table in further.items() if table.rows),
            ("Checks", [plain(each) for each in findings]),
            ("Warnings", [plain(each) for each in self.warnings]),
        ]


def _flush_left(table: Table) -> Table:
    return Table(table.header, table.rows, "l" * len(table.header))
