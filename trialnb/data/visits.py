"""Visits as times: numbers, labels such as M10 or Month 2, and dates.

pandas and dateutil guess the order of day and month from one value, where we must find it from a whole column.
"""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trialnb.arrays import Floats
from trialnb.data.cells import Cells
from trialnb.data.values import any_number, is_numeral
from trialnb.errors import InputError

UNITS = {
    "hours": (1 / 24, "h|hrs?|hours?"),
    "days": (1.0, "d|days?|tag|jour"),
    "weeks": (7.0, "w|wks?|weeks?|woche|semaine"),
    "months": (365.25 / 12, "m|mos?|mths?|mon|months?|monat|mois|mes|mese|maand"),
    "years": (365.25, "y|yrs?|years?|jahr"),
}
VISIT = re.compile(r"v|visite?|scan|mri|period|time|timepoint|tp|fu|session|ses")
BASELINE = re.compile(r"base ?-?line|bl|bsl")
START = re.compile(rf"{BASELINE.pattern}|base|enroll?ment|randomi[sz]ation")
REDCAP_ARM = re.compile(r"_arm_(?P<code>\d+)[a-z]?$| ?\(Arm (?P<number>\d+)(?:: ?(?P<name>.*))?\)$")
# Words that add nothing to "Baseline" or to "Month 6".
FILLER = re.compile(r"\b(visit|assessment|follow[- ]?up|fu)\b", re.IGNORECASE)
SERIAL_1970 = 25569  # 1 January 1970, as a spreadsheet numbers its days
BEFORE = re.compile(r"base ?-?line|bl|pre|before|pre[- ]?(treatment|lesion)")
AFTER = re.compile(r"post|after|follow[- ]?up|fu|end|final|post[- ]?(treatment|lesion)")
# Marks that change what a number means: <3, 3?, and the negatives (3) and 3-.
QUALIFIED = re.compile(r"[<>≤≥~?±]|^\([\d.,]+\)$|\d ?[-+]$")
NUMBER = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)

MONTHS = {pd.Timestamp(2000, m, 1).month_name().lower()[:size]: m for m in range(1, 13) for size in (3, 4, 9)}
CLOCK = re.compile(r"(?:t|,? |:)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$")
FIGURES = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
WORDED = (
    re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})(?:[-/ ](?P<d>\d{1,2}))?"),
    re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<y>\d{4})"),
    re.compile(r"(?P<m>\d\d?)[-/](?P<y>(?:19|20)\d\d)"),
    re.compile(r"(?P<y>(?:19|20)\d\d)[-/](?P<m>\d\d?)"),
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=.*\d{4})")


def _day(text: str, order: str, *, stated: bool = False) -> float:
    """Days since 1970 when the figures are in `order`, or NaN. Only a `stated` ymd reads 24/01/15 so."""
    if len(text) > 50:
        return math.nan
    text, fraction = WEEKDAY.sub("", text.lower()), 0.0
    if clock := CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, fraction = text[: clock.start()], (hour + int(clock[2]) / 60 + float(clock[3] or 0) / 3600) / 24
    if found := FIGURES.fullmatch(text):
        if order == "ymd" and not stated and len(found[1]) < 4 and found[2] != "-":
            return math.nan
        parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
    elif found := COMPACT.fullmatch(text):
        parts = dict(zip("ymd", found.groups(), strict=True))
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in WORDED)), None):
        parts = found.groupdict()
    else:
        return math.nan
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900
        date = datetime.date(year, MONTHS.get(parts["m"]) or int(parts["m"]), int(parts.get("d") or 1))
    except ValueError:
        return math.nan
    return (date - datetime.date(1970, 1, 1)).days + fraction if 1800 < year < 2200 else math.nan


def is_date(text: str) -> bool:
    return any(not math.isnan(_day(text, order)) for order in ("dmy", "mdy", "ymd"))


def date_readings(texts: Sequence[str], order: str | None) -> list[Floats]:
    """The different readings that make dates of the most values: more than one means that it is unsure."""
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    every = [np.array([_day(text, each, stated=bool(order)) for text in texts]) for each in orders]
    fewest = min(np.isnan(days).sum() for days in every)
    best: list[Floats] = []
    for days in every:
        if np.isnan(days).sum() == fewest and not any(np.array_equal(days, b, equal_nan=True) for b in best):
            best.append(days)
    return best


@dataclass(frozen=True)
class Label:
    """A visit's number, the unit beside it, and the rest of its label, which the visits of a series share."""

    number: float
    unit: str
    stem: tuple[str, ...]
    hyphen: bool


def unit_of(word: str) -> str:
    return next((unit for unit, (_, pattern) in UNITS.items() if re.fullmatch(pattern, word)), "")


def visit_readings(text: str) -> list[Label]:
    """Each way to read a label: "T2 lesions M3" may be visit 2 or visit 3."""
    found = []
    text = text.casefold().replace("−", " -") if len(text) < 100 else ""
    for figure in NUMBER.finditer(text):
        left, right = text[: figure.start()], text[figure.end() :]
        before, after = (re.findall(r"[^\W\d_]+|\d+", side) for side in (left, right))
        after = after[1:] if re.match(r"(st|nd|rd|th)\b", right) else after
        unit = ""
        if before and (unit := unit_of(before[-1])):
            before.pop()
        elif after and (unit := unit_of(after[0])):
            after.pop(0)
        minus = left == "-" or left.endswith((" -", "_-"))
        number = float(figure[0].replace(",", ".")) * (-1 if minus else 1)
        stem = tuple("visit" if word == "v" else word for word in (*before, *after))
        found.append(Label(number, unit, stem, left.endswith("-") and not minus))
    return found


def on_one_scale(labels: Sequence[Label]) -> list[float]:
    """Times in the smallest unit used. The hyphen of M-1 is a minus only if other labels have none."""
    smallest = min((UNITS[label.unit][0] for label in labels if label.unit), default=1.0)
    minus = not all(label.hyphen for label in labels if label.unit or label.stem)
    return [
        label.number
        * (UNITS[label.unit][0] / smallest if label.unit else 1)
        * (-1 if label.hyphen and minus else 1)
        + 0.0
        for label in labels
    ]


def dated(cells: Cells) -> bool:
    present = cells.present[:200]
    dates = sum(map(is_date, present))
    return dates > len(present) / 2 or (dates > 0 and not any(map(is_numeral, present)))


def serials(cells: Cells) -> bool:
    """Whether these are dates that lost their format, such as 44927. SAS and Stata count from 1960."""
    least = 10_000 if re.search(r"dat[eu]|dt$", cells.name, re.IGNORECASE) else SERIAL_1970
    present = (value for value, gone in zip(cells.column.values, cells.missing, strict=True) if not gone)
    return not cells.missing.all() and all(least < any_number(v) < 60_000 or is_date(str(v)) for v in present)


def _bare(label: str) -> str:
    """A visit's label without REDCap's arm, or words that add nothing."""
    label = REDCAP_ARM.sub("", label)
    short = " ".join(FILLER.sub("", label.replace("_", " ")).split())
    return (
        short
        if START.fullmatch(short.casefold()) or any(each.unit for each in visit_readings(short))
        else label
    )


def times(cells: Cells, order: str | None) -> Floats:
    """Each distinct value as a time, NaN where missing; dates are days since 1970."""
    cells.refuse_formula_errors()
    if dated(cells) or serials(cells):
        return _days(cells, order)
    if not cells.words.any() and not cells.column.value_labels:
        return cells.numbers()
    labels = ["" if gone else _bare(text) for text, gone in zip(cells.shown, cells.missing, strict=True)]
    try:
        return _labelled(
            replace(cells, column=replace(cells.column, values=labels, value_labels={}, stored={}))
        )
    except InputError:
        # Codes will do for labels that give no times, but not where a label says that its code is not its time.
        stated = [
            (each, code)
            for label, code in zip(labels, cells.figures, strict=True)
            for each in visit_readings(label)
        ]
        if cells.words.any() or any(each.unit and each.number != code for each, code in stated):
            raise
        return cells.numbers()


def _labelled(cells: Cells) -> Floats:
    if not cells.words.any():
        return cells.numbers()
    text = [each.casefold() for each in cells.text]
    before, after, baseline = (
        np.array([bool(pattern.fullmatch(each)) for each in text]) for pattern in (BEFORE, AFTER, START)
    )
    if (before | after | cells.missing).all() and all(
        len({text[i] for i in np.flatnonzero(m)}) < 2 for m in (before, after)
    ):
        return np.where(cells.missing, np.nan, after.astype(float))
    result = cells.figures.copy()
    worded = cells.words & ~baseline
    where = np.flatnonzero(worded)
    labels = _series(
        [[] if QUALIFIED.search(cells.text[i]) else visit_readings(cells.text[i]) for i in where]
    )
    if (np.nan_to_num(result) != 0).any():
        # Among plain numbers, "Month 3" is 3, but "3b" and "Unscheduled 1" are something else.
        labels = [label if label and all(map(VISIT.fullmatch, label.stem)) else None for label in labels]
    faulty = np.zeros(len(text), dtype=bool)
    faulty[where] = [label is None for label in labels]
    cells.refuse(
        faulty,
        "cannot be placed among the other visits. Write every visit as a number, as a date, or in one "
        "series such as M1, M2 or Week 4, Month 3.",
    )
    series = [label for label in labels if label]
    if len({label.unit for label in series}) > 1:
        cells.refuse(
            np.nan_to_num(result) != 0, "has no unit, and the other visits have several. Give it one."
        )
    result[where] = on_one_scale(series)
    if (result == 0).any():
        cells.refuse(
            baseline & cells.words, "and visit 0 both occur. Give the baseline one name, or a number."
        )
    result[baseline & cells.words] = 0
    return result


def _series(options: Sequence[Sequence[Label]]) -> list[Label | None]:
    """From each label's readings, the one in the series that most labels share."""
    shared: dict[tuple[tuple[str, ...], bool], int] = {}
    for each in options:
        for series in {(label.stem, bool(label.unit)): None for label in each}:
            shared[series] = shared.get(series, 0) + 1
    best = max(sorted(shared), key=lambda series: (shared[series], series[1]), default=None)
    if best is None or any(word in MONTHS for word in best[0]):
        return [None] * len(options)
    return [
        next((label for label in each if (label.stem, bool(label.unit)) == best), None) for each in options
    ]


def _days(cells: Cells, order: str | None) -> Floats:
    days, *others = date_readings(
        ["" if gone else t for t, gone in zip(cells.text, cells.missing, strict=True)], order
    )
    if serials(cells):
        numbered = np.array([any_number(value) for value in cells.column.values]) - SERIAL_1970
        days, *others = (
            np.where(np.isnan(each) & ~cells.missing, numbered, each) for each in (days, *others)
        )
    cells.refuse(
        np.isnan(days) & ~cells.missing,
        f"is not a date{f' in the order {order}' if order else ' like the others in its column'}. "
        "Write every date in one way, best as 2024-01-31.",
    )
    if others:
        cells.refuse(
            (days != others[0]) & ~cells.missing,
            "reads both ways, and no date in the column settles it. Give the order with `dates`: "
            "dmy (day first), mdy (month first) or ymd.",
        )
    return days
