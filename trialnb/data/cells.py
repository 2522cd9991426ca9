"""One column of a table, ready to be given a meaning: which values are missing, and where each one is."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from trialnb import limits
from trialnb.arrays import Floats, Indices, Mask
from trialnb.data.raw import Column, Value, as_text, tidy
from trialnb.data.values import (
    MISSING,
    NO_VALUE,
    TWO_WAYS,
    any_number,
    is_no_answer,
    is_numeral,
    key,
    marks_shown,
    numbers_in,
    parts,
    stated_by,
)
from trialnb.errors import InputError, quote

UNCALCULATED = "#NOT CALCULATED"
BAD_DATES = "#DATES"
FORMULA_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|WERT!|BEZUG!|#+)|Err:5\d\d")


@dataclass(frozen=True, eq=False)
class Cells:
    """The kept rows of one column. Arrays are by distinct value unless they say otherwise.

    `declared` are the user's missing-value codes, and `unscoped` those of them that name no column.
    `file_mark` gives the decimal mark that the rest of the file shows, if it shows one.
    """

    file: str
    name: str
    column: Column
    rows: Indices
    declared: Sequence[str]
    unscoped: Sequence[str]
    decimal: str | None
    file_mark: Callable[[], str | None]
    point: bool

    @cached_property
    def text(self) -> list[str]:
        return [value if isinstance(value, str) else as_text(value) for value in self.column.values]

    @property
    def present(self) -> list[str]:
        """The text of the values that are not missing."""
        return list(compress(self.text, (~self.missing).tolist()))

    @cached_property
    def shown(self) -> list[str]:
        """Each value as its user sees it: by its label, if it has one."""
        labels = self.column.value_labels
        return [labels.get(text, text) for text in self.text] if labels else self.text

    @cached_property
    def _parts(self) -> tuple[Floats, list[str]]:
        """The number that each value states, and its words."""
        if len(self.text) > limits.LABELS:
            return np.array([any_number(value) for value in self.column.values], dtype=float), self.shown
        found = [parts(text) for text in self.shown]
        return np.array([figure for figure, _ in found], dtype=float), [words for _, words in found]

    def meant(self, word: str, argument: str, *, loosely: bool = False) -> Mask:
        """The values that a user's word stands for. This is the one rule for every argument that names a value.

        A value answers to its label, or else to the label's number or its words alone. It answers to its
        stored code only if the label states no number. `loosely` also lets 7 stand for 007 beside a 7.
        """
        wanted, figure = key(tidy(word)), any_number(tidy(word))
        figures, words = self._parts
        found: Mask = np.array([key(text) == wanted for text in self.shown], dtype=bool)
        if loosely or not found.any():
            found |= figures == figure
            if math.isnan(figure):
                found |= np.array([key(text) == wanted for text in words], dtype=bool)
        if not self.column.stored and not self.column.value_labels:
            return found
        codes = [self.column.stored.get(text, text) for text in self.text]
        stored = np.array([key(code) == wanted or any_number(code) == figure for code in codes], dtype=bool)
        by_code = stored & np.isnan(figures) & ~found
        known = word in self.unscoped or any(stated_by(label, word) for label in self.column.stored)
        hidden = stored.any() and not (found | by_code).any() and not known
        if hidden or (found.any() and by_code.any()):
            other = quote(self.shown[int((stored & ~found).argmax())])
            raise InputError(
                f"`{argument}` {quote(word)} is {'only' if hidden else 'a label, and also'} the stored code of "
                f"the label {other} in column {quote(self.name)} of {quote(self.file)}. "
                + (
                    "Give the label."
                    if hidden
                    else "Give a label in words, or save the file with labels only."
                )
            )
        found |= by_code
        return found

    @cached_property
    def coded(self) -> Mask:
        """The values that the user declared missing. 99 stands for 99.0 and "99 - Lost" too."""
        found = np.zeros(len(self.column.values), dtype=bool)
        for code in self.declared:
            found |= self.meant(code, "missing", loosely=True)
        return found

    @cached_property
    def _says_no_answer(self) -> Mask:
        """Labelled or numbered values such as "9 - Unknown". One of just two labels is an answer."""
        column, found = self.column, np.zeros(len(self.column.values), dtype=bool)
        if len(found) > limits.LABELS and not column.value_labels and not column.stored:
            return found
        known = {*column.value_labels, *column.stored, *column.order}
        if len(known) == 2 and known >= set(self.text) - {""}:
            return found
        numbered = ~np.isnan(self._parts[0])
        for i, text in enumerate(self.text):
            found[i] = (text in known or numbered[i]) and is_no_answer(self.shown[i])
        return found

    @cached_property
    def missing(self) -> Mask:
        """Blanks, NA and declared codes; among numbers, also words such as "not done" and "9 - Unknown"."""
        plain, vague = self.among(MISSING) | self.coded, self.among(NO_VALUE) | self._says_no_answer
        if self.column.value_labels:
            plain |= np.array([text.lower() in MISSING for text in self.shown], dtype=bool)
        if vague.any():
            rest = [self.shown[i] for i in np.flatnonzero(~plain & ~vague).tolist()]
            # Among the labels of categories, "Unknown" is one more.
            if (
                any(map(is_numeral, rest))
                if self.column.value_labels
                else rest and all(map(is_numeral, rest))
            ):
                return plain | vague
        return plain

    @cached_property
    def unanswered(self) -> Mask:
        """What is missing from an outcome or a scale, on which "Unknown" has no place."""
        found = self.missing | self._says_no_answer
        vague = self.among(NO_VALUE) & ~found
        return found | vague if vague.any() and not np.isnan(self._parts[0][~found & ~vague]).any() else found

    @cached_property
    def scores(self) -> Floats | None:
        """The numbers of a scale written as "0 - No symptoms" and so on; None if the column is not one."""
        figures, words = self._parts
        present = np.flatnonzero(~self.unanswered).tolist()
        spelt = {key(self.shown[i]): i for i in present}.values()
        worded = [key(words[i]) for i in spelt if words[i]]
        if np.isnan(figures[present]).any() or len(set(worded)) < len(worded):
            return None
        # Among plain numbers, "3 new" is a remark, but "6 - Dead" is a label.
        if any(is_numeral(self.shown[i]) for i in present) and any(
            re.fullmatch(r"[\d.]+ (?!dea[dt]|died)\w.*", self.shown[i], re.IGNORECASE) for i in present
        ):
            return None
        return (
            np.where(self.unanswered, np.nan, figures) if len(set(figures[present])) == len(spelt) else None
        )

    def among(self, words: frozenset[str]) -> Mask:
        return self.column.says(lambda text: text.lower() in words)

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Stop at the first row that holds a faulty value, if there is one. `cause` follows the value."""
        if faulty.any():
            at = int(faulty[self.column.codes].argmax())
            place = f"{quote(self.file)}, row {self.rows[at]}, column {quote(self.name)}"
            raise InputError(f"{place}: {quote(self.column.cell(at))} {cause}")

    def refuse_formula_errors(self) -> None:
        self.refuse(
            self.among(frozenset([UNCALCULATED.lower()])),
            "stands for a formula with no saved result. Open the workbook in a spreadsheet and save it "
            "again.",
        )
        self.refuse(
            self.among(frozenset([BAD_DATES.lower()])),
            "stands for a column in which some date is out of range. Correct it in the program that made the file.",
        )
        self.refuse(
            self.column.says(FORMULA_ERROR.fullmatch) & ~self.missing,
            "is a spreadsheet's error. Correct the cell, or declare it with `missing`.",
        )

    @cached_property
    def figures(self) -> Floats:
        """Each value as a number; NaN for words and for missing values."""
        figures = numbers_in(self.column, self._mark()) + 0.0
        figures[self.unanswered] = np.nan
        return figures

    @cached_property
    def words(self) -> Mask:
        """The values that are neither numbers nor any way of saying that there is none."""
        odd = np.isnan(self.figures) & ~self.unanswered
        return odd & ~self.among(NO_VALUE) if odd.any() else odd

    def _mark(self) -> str:
        if self.decimal:
            return self.decimal
        values = list(compress(self.column.values, (~self.missing).tolist()))
        shown = marks_shown(values)
        if len(shown) > 1:
            self.refuse(
                np.array([value == shown["comma"] for value in self.column.values]),
                f"has a decimal comma, but {quote(shown['point'])} in the same column has a decimal point. "
                "Use one mark throughout.",
            )
        if shown:
            return next(iter(shown))
        unsure = {v for v in values if isinstance(v, str) and TWO_WAYS.fullmatch(v)}
        if not unsure:
            return "point"
        mark = self.file_mark()
        if mark is None and (not self.point or any("," in value for value in unsure)):
            self.refuse(
                np.array([value in unsure for value in self.column.values]),
                "reads both ways: its mark may set off decimals or thousands. "
                "Give the file's decimal mark with `decimal` (point or comma).",
            )
        return mark or "point"

    def numbers(self) -> Floats:
        """Each value as a number, refusing any that is not one."""
        coding = {
            key(label): code for code, label in self.column.value_labels.items() if not is_no_answer(label)
        }
        if coding.keys() == {"yes", "no"} and coding != {"yes": "1", "no": "0"}:
            raise InputError(
                f"Column {quote(self.name)} of {quote(self.file)} is labelled yes and no, and its codes "
                f"{coding['yes']} and {coding['no']} are not amounts. Take it as a binary outcome."
            )
        if self.words.any():
            if self.scores is not None:
                return self.scores
            self.refuse_formula_errors()
            first = self.column.cell(int(self.words[self.column.codes].argmax()))
            self.refuse(self.words, _not_a_number(first, self.decimal))
        self.refuse(np.abs(self.figures) > 1e100, "is too large to be a measurement. Correct it.")
        return self.figures


def in_per_cent(column: Column, workbook: bool) -> Column:
    """A column whose every number has a per cent sign holds the numbers shown: 0.85 for 0.85%."""
    if not any(isinstance(value, str) and value.endswith("%") for value in column.values[:20]):
        return column
    if any(abs(any_number(value)) > 0 for value in column.values):
        return column

    def bare(value: Value) -> Value:
        text = as_text(value).removesuffix("%").strip()
        if workbook and "," not in text and is_numeral(text):
            return any_number(text)
        return text if is_numeral(text) else value

    if (values := [bare(value) for value in column.values]) == list(column.values):
        return column
    warning = "is in per cent, and was read as it is shown: 1.5% is 1.5, not 0.015."
    return replace(column, values=values, per_cent=True, warning=warning)


def _not_a_number(text: str, decimal: str | None) -> str:
    if re.match(r"[<>≤≥]|\d+ ?(\+$|[-–] ?\d+$)", text):
        return "is a limit or a range, not a number. Write the number itself, or declare it with `missing`."
    if decimal and not math.isnan(any_number(text)):
        return f"is not a number when `decimal` is {decimal}. Correct the cell or the option."
    if re.fullmatch(r"[-+]?[\d.,]+ ?[^\d\s.,]+\d?", text):
        return "is not a plain number. Leave units, per cent signs and marks out of the cell."
    return "is not a number. Correct it or, if it means that there is no value, declare it with `missing`."
