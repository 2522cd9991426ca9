"""What can be read but may not mean what it says: undeclared codes for missing, and rows that are no patient."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from trialnb import limits
from trialnb.arrays import Floats, Indices, Mask
from trialnb.data.cells import Cells
from trialnb.data.raw import Column, as_text
from trialnb.data.roles import rank, words
from trialnb.data.values import DASHES, MISSING, NO_VALUE, TWO_WAYS, any_number, is_numeral
from trialnb.errors import InputError, listing, quote
from trialnb.words import counted

LARGE = (88, 98, 99, 777, 888, 997, 998, 999, 999.9, 999.99, 7777, 8888, 9998, 9999, 99999, 999999)
CODES = np.array([9, -1, -7, -8, -9, -77, *LARGE, *(-code for code in LARGE)])
# Not between digits: 1-12 is not 11-2.
GAP = re.compile(r"(?<!\d)[-_ ]|[-_ ](?!\d)")
_LABEL_OF_MISSING = re.compile(
    r"missing|unknown|not (known|done|assessed|available|applicable)|lost|refused|^n/?a$", re.I
)


def stands_apart(code: float, values: Floats) -> bool:
    """Whether a typical code for missing is unlike the values around it. `values` include the code."""
    rest = values[~pd.Index(values, copy=False).isin(CODES)]
    if not rest.size:
        return False
    if code == 9:
        return bool(rest.max() <= 7 and (rest % 1 == 0).all())
    if -10 < code < 0:
        return bool(rest.min() >= 0 and len(np.unique(rest)) > 1)
    size = rest / code
    near = rest[(size > 0.8) & (size < 1.25)]
    if code in (88, 98):
        if not near.size and min((size > 1).mean(), (size < 1).mean()) <= 0.01:
            return True
    elif size.max() < 0.95 or max(near.size / rest.size, min((size > 1).mean(), (size < 1).mean())) <= 0.03:
        return True
    # Amid real values, a code shows as a spike.
    return bool((values == code).sum() > 4 * np.unique(near, return_counts=True)[1].max(initial=1))


def about_measurements(columns: Sequence[Cells], *, counts: bool) -> list[str]:
    """Warnings about one variable, which a wide file spreads over several columns."""
    first = columns[0]
    place = f"Column {quote(first.name)} has" if len(columns) == 1 else "The visit columns have"
    scope = f"{first.name}=" if len(columns) == 1 and "," not in first.name else ""
    values = np.concatenate([_amounts(cells)[cells.column.codes] for cells in columns])
    values = values[~np.isnan(values)]
    distinct = np.concatenate([_amounts(cells) for cells in columns])
    suspects = {code for code in CODES.tolist() if code in distinct and stands_apart(code, values)}
    # A count has no top to its scale, so 9 is odd only as a spike.
    if counts and (values == 9).sum() <= max(2, ((values > 3) & (values < 9)).sum()):
        suspects.discard(9)
    if {"mrs", "rankin", "ohs"} & set(words(first.name)) and values.size and 0 <= np.median(values) <= 6:
        suspects |= set(values[values > 6].tolist())
    for cells in columns:
        labelled = cells.column.value_labels.items()
        suspects |= {any_number(code) for code, label in labelled if _LABEL_OF_MISSING.search(label)}
    found = [
        f"{place} {as_text(code)} in {counted(uses, 'cell')}, which looks like a code for a missing value "
        f"but was used as a number. If it is a code, give `missing` {quote(scope + as_text(code), 200)}."
        for code in sorted(code for code in suspects if code == code)[:5]
        if (uses := int((values == code).sum()))
    ]
    for cells in columns:
        found += _declared_but_ordinary(cells, values) + _thousands(cells)
    blanks = [(cells, cells.among(NO_VALUE) & ~cells.coded) for cells in columns]
    if said := sorted({cells.text[i] for cells, blank in blanks for i in np.flatnonzero(blank)}):
        uses = sum(int(blank[cells.column.codes].sum()) for cells, blank in blanks)
        zero = ", not as zero" if DASHES & set(said) else ""
        found.append(
            f"{place} {listing(map(quote, said))} in {counted(uses, 'cell')}, read as missing{zero}."
        )
    if (values > 0).sum() > 5 and values.min() >= 0 and np.isclose(2 * values.max(), values.sum(), rtol=1e-9):
        found.append(
            f"{place} one value that is the sum of all the others. If it is a total, delete its row."
        )
    return found


def _amounts(cells: Cells) -> Floats:
    return cells.scores if cells.words.any() and cells.scores is not None else cells.figures


def about_no_answers(cells: Cells, *, outcome: bool) -> list[str]:
    """The labels that were taken to mean that there is no value, although nobody declared them."""
    if len(cells.column.values) > limits.LABELS and not cells.column.value_labels:
        return []
    gone = (cells.unanswered if outcome else cells.missing) & ~cells.coded & ~cells.among(MISSING)
    if not cells.column.stored and not cells.words.any():
        gone &= ~cells.among(NO_VALUE)
    if not (uses := int(gone[cells.column.codes].sum())):
        return []
    said = listing(map(quote, sorted({cells.shown[i] for i in np.flatnonzero(gone)})))
    return [f"Column {quote(cells.name)} has {said} in {counted(uses, 'cell')}, read as missing."]


def _declared_but_ordinary(cells: Cells, values: Floats) -> list[str]:
    """A code meant for one column, such as 9 for the mRS, may be a real value in another."""
    if not values.size:
        return []
    codes = {any_number(cells.text[i]) for i in np.flatnonzero(cells.coded)}
    return [
        f"In column {quote(cells.name)}, {as_text(code)} was read as missing although it lies among the real "
        f"values. To declare a code for one column only, give `missing` as COLUMN={as_text(code)}."
        for code in sorted(code for code in codes if values.min() < code < values.max())
        if code in map(any_number, cells.unscoped) and not stands_apart(code, np.append(values, code))
    ]


def _thousands(cells: Cells) -> list[str]:
    """1.250 among values such as 1,5 is a thousand by the rules, but may be a slip of the hand."""
    large = np.abs(cells.figures) >= 1000
    if cells.decimal or not large.any() or np.nanmedian(np.abs(cells.figures)) >= 100:
        return []
    for i in np.flatnonzero(large).tolist():
        if isinstance(value := cells.column.values[i], str) and TWO_WAYS.fullmatch(value):
            return [
                f"In column {quote(cells.name)}, values such as {quote(value)} were read as thousands, far "
                "above the rest. Correct them if the mark was meant to set off decimals."
            ]
    return []


def about_identifiers(cells: Cells) -> list[str]:
    """Identifiers that may be one patient typed in two ways. None is quoted, since warnings reach reports."""
    joined = "".join(cells.present)
    if joined.isalnum() and joined in (joined.upper(), joined.lower()):
        return []
    spellings = set(cells.present)
    folded = {text.casefold() for text in spellings}
    place, found = f"In column {quote(cells.name)}, identifiers that differ only in", []
    if len(folded) < len(spellings):
        found.append(f"{place} letter case were taken as the same.")
    if len({text if text.isalnum() else GAP.sub("", text) for text in folded}) < len(folded):
        found.append(
            f"{place} a space, hyphen or underscore were kept apart. If they are one, write them alike."
        )
    return found


def about_times(cells: Cells) -> list[str]:
    times = np.unique(cells.figures[~np.isnan(cells.figures)])
    return [
        f"Column {quote(cells.name)} has {as_text(code)}, far from the other visits, and it was used as a "
        "time. If it is a code for an unknown or extra visit, correct or delete its rows."
        for code in (-999.0, -99.0, 99.0, 999.0, 9999.0)
        if code in times and 0 < np.abs(times[~np.isin(times, CODES)]).max(initial=0) < abs(code) / 2
    ]


def about_counts(patient: Indices, counts: Floats, blanks: int) -> list[str]:
    """Habits of keeping counts that change their meaning. The counts are in order of patient and time."""
    found = []
    if blanks and counts.min() == 1:
        found.append(
            f"The counts have {counted(blanks, 'blank cell')} and no zero. A blank was read as a missed "
            "visit: if it means none, write 0."
        )
    steps = np.diff(counts)[np.diff(patient) == 0]
    if (steps > 0).sum() >= 10 and steps.min() >= 0:
        found.append(
            "No patient's count ever falls, as if each were a running total, but each was read as that "
            "visit's own. If they are totals, give the number that is new at each visit."
        )
    return found


def stray_row(patients: Indices, visits: Indices) -> int | None:
    """A row that is its patient's only one, at a visit that a regular patient lacks: a mistyped identifier.

    Negative codes are absent ones. Only a file with a common schedule of three or more visits can show this.
    """
    rows = np.flatnonzero((patients >= 0) & (visits >= 0))
    sizes = np.bincount(patients[rows])
    if not rows.size or np.median(sizes[sizes > 0]) < 3 or visits.max() >= 2 * sizes.max():
        return None
    alone = sizes[patients[rows]] == 1
    attended = np.bincount(visits[rows[~alone]], minlength=visits.max() + 1)
    strays = rows[alone][attended[visits[rows[alone]]] < (sizes > 1).sum()]
    return int(strays[0]) if strays.size else None


TOTAL = re.compile(
    r"((grand|sub|overall|column) ?-?)?(totals?|sum|mean|average|median)([ :=(].*)?"
    r"|.* (totals?|mean|median):?"
    r"|(overall|summary|all patients|all subjects|summe|gesamt\w*|insgesamt|mittelwert|totaal|totale|totalt|somme"
    r"|moyenne|suma|Σ|∑):?",
    re.IGNORECASE,
)
# These could be a patient's initials or name, so they count only among identifiers that are numbered.
STATISTIC = re.compile(
    r"(all|tot|n|count|avg|ave|s\.?d|se|sem|st(andard|d)?\.? ?dev\w*|std|var|variance|iqr|range|min|max"
    r"|minimum|maximum|media|mw|%)\.?( ?[:=(].*)?",
    re.IGNORECASE,
)
ARM_HEADING = re.compile(
    r"\b(placebo|controls?|active|(un)?treated|treatment|verum|arm|group)\b", re.IGNORECASE
)


def refuse_totals(name: str, columns: Mapping[str, Column], rows: Indices) -> None:
    """Refuse a row that is labelled as a total or a mean. "Total" as one category among others is data."""
    blank_so_far = np.ones(len(rows), dtype=bool)
    for heading, column in columns.items():
        groups = any(rank(column.header, role) is not None for role in ("arm", "centre"))
        key = groups or any(rank(column.header, role) is not None for role in ("patient", "time"))
        if key or blank_so_far.any():
            found = column.says(TOTAL.fullmatch)
            hits = np.flatnonzero(found[column.codes] & (key | blank_so_far))
            if hits.size and (groups or not key):
                rest = [v for v, total in zip(column.values, found, strict=True) if v != "" and not total]
                if not all(map(is_numeral, rest)) and (hits[0] < len(rows) - 5 or len(hits) > found.sum()):
                    hits = hits[:0]
            if hits.size:
                raise totals_error(name, int(rows[hits[0]]), heading, column.cell(int(hits[0])))
            blank_so_far &= ~column.filled()


def totals_error(name: str, row: int, column: str, cell: str) -> InputError:
    return InputError(
        f"{quote(name)}, row {row}, column {quote(column)}: {quote(cell)} looks like a row of totals or "
        "means, which would be counted as a patient. Delete that row."
    )


def refuse_total_identifiers(cells: Cells) -> None:
    """Refuse an identifier such as "Total", or "SD" where the patients are numbered."""
    worded = np.flatnonzero(cells.column.says(lambda text: " " in text or not text[-1:].isdigit())).tolist()
    figureless = [i for i in worded if not cells.missing[i] and not re.search(r"\d", cells.text[i])]
    statistics = {i for i in worded if STATISTIC.fullmatch(cells.text[i])}
    numbered = statistics.issuperset(figureless) and (~cells.missing).sum() > len(statistics) + 1
    faulty = np.zeros(len(cells.text), dtype=bool)
    faulty[worded] = [bool(TOTAL.fullmatch(cells.text[i])) or (numbered and i in statistics) for i in worded]
    cells.refuse(faulty, "looks like a row of totals or means. Delete that row.")


def sums_the_rest(values: Floats) -> Mask:
    """The rows, of patients by visits, that are the sum of at least three others at every visit."""
    if 2.01 * values.shape[1] * np.fmax.reduce(values, axis=None, initial=0) < np.nansum(values):
        return np.zeros(len(values), dtype=bool)
    filled = np.nan_to_num(values)
    enough = (filled > 0).any(axis=1).sum() > 3 and filled.min() >= 0
    return np.asarray(np.isclose(2 * filled, filled.sum(axis=0), rtol=1e-9, atol=0).all(axis=1) & enough)


def refuse_headings(name: str, columns: Mapping[str, Column], rows: Indices) -> None:
    """Refuse "Placebo" alone on a row above that arm's patients: the arms would be pooled."""
    (heading, first), *others = columns.items()
    if not others or rank(first.header, "arm") is not None:
        return
    alone = first.filled()
    for _, column in others:
        alone &= ~column.filled()
        if rank(column.header, "arm") is not None or not alone.any():
            return
    named = np.array([isinstance(v, str) and bool(ARM_HEADING.search(v)) for v in first.values])[first.codes]
    # If the patients themselves are "Control 1" and so on, a lone one has only missed every visit.
    if (found := np.flatnonzero(alone & named)).size and not (named & ~alone).any():
        raise InputError(
            f"{quote(name)}, row {rows[found[0]]}, column {quote(heading)}: {quote(first.cell(found[0]))} "
            "looks like a heading for the rows below it. Delete such rows, and give the arm in a column of "
            "its own."
        )
