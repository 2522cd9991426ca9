"""A user's table: its columns as numbers, counts, labels or times, and the record of what was used."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trialnb import limits
from trialnb.arrays import Floats, Indices, Mask
from trialnb.data import categories, doubts, visits
from trialnb.data.cells import Cells
from trialnb.data.examples import is_simulated
from trialnb.data.options import FileOptions
from trialnb.data.raw import Column
from trialnb.data.roles import by_name, by_role, choose, mostly_numbers
from trialnb.data.source import Source, Usage
from trialnb.data.values import DASHES, any_number, is_numeral, marks_shown, rejoined
from trialnb.errors import InputError, listing, quote
from trialnb.words import counted

IDENTIFYING = ("patient", "lesion")
KEYS = (*IDENTIFYING, "time", "count")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The rows of a file that are still in use, with a record of those dropped. Made by `read_table`.

    Only the rows in use are parsed, so a fault in a dropped row stops nothing.
    """

    source: Source
    _columns: Mapping[str, Column]
    _row_numbers: Indices
    _kept: Indices
    options: FileOptions
    _point: bool
    _notes: tuple[str, ...] = ()
    _warnings: tuple[str, ...] = ()
    _dropped: Mapping[str, int] = field(default_factory=dict)
    _taken: Mapping[str, str] = field(default_factory=dict)
    set_aside: tuple[str, ...] = ()  # the covariates, which are therefore not visits
    _parsed: dict[tuple[str, bool], Cells] = field(default_factory=dict, init=False)
    _identified: dict[str, tuple[Indices, tuple[str, ...]]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._columns)

    @property
    def n_rows(self) -> int:
        return len(self._kept)

    @cached_property
    def rows(self) -> Indices:
        """Each row's number as the user sees it in the file; for a DataFrame, its index."""
        return self._row_numbers[self._kept]

    def place(self, row: int, column: str | None = None) -> str:
        """Where the row at a position is, to begin an error."""
        return f"{quote(self.name)}, row {self.rows[row]}" + (f", column {quote(column)}" if column else "")

    def column(self, wanted: str | None, role: str) -> str:
        """The file's own name for a column or, with None, the one obvious column for the argument `role`."""
        return choose(self.name, self._columns, wanted, role)

    def named(self, wanted: str) -> list[str]:
        """The columns that a name could mean, if any."""
        return by_name(self._columns, wanted)

    def candidates(self, role: str) -> list[str]:
        return by_role(self._columns, role)

    def guess(self, role: str) -> str | None:
        return self.found(None, role)

    def found(self, wanted: str | None, role: str | None = None) -> str | None:
        """As `column`, but None where there is not just one."""
        found = self.named(wanted) if wanted else self.candidates(role) if role else []
        return found[0] if len(found) == 1 else None

    def whole(self, column: str) -> Column:
        """A column with the dropped rows too."""
        return self._columns[column]

    def in_use(self, column: str) -> Column:
        whole = self._columns[column]
        return whole if self.n_rows == len(self._row_numbers) else whole.take(self._kept)

    def header(self, column: str) -> str:
        """A column's header as written; its name differs if the header is blank or repeated."""
        return self._columns[column].header

    def is_numeric(self, column: str) -> bool:
        """Whether a column is one of numbers, if perhaps with some faulty cells."""
        return mostly_numbers(self.cells(column).column)

    def cells(self, column: str, *, key: bool = False) -> Cells:
        """A column's values. In a `key` column, 9 is patient or month 9 even if `missing` has 9."""
        name = column if column in self._columns else self.column(column, "column")
        if (name, key) not in self._parsed:
            scoped, unscoped = [], []
            for entry in self.options.missing:
                scope, _, code = entry.rpartition("=")
                if targets := self.named(scope) if scope else []:
                    scoped += [code] if name in targets else []
                elif not (key and any_number(entry) >= 0):
                    unscoped.append(entry)
            kept, decimal = self._columns[name].take(self._kept), self.options.decimal
            self._parsed[name, key] = Cells(
                self.name,
                name,
                kept,
                self.rows,
                scoped + unscoped,
                unscoped,
                decimal,
                self._mark,
                self._point,
            )
        return self._parsed[name, key]

    def _mark(self) -> str | None:
        """The decimal mark that the file's columns of measurements agree on."""
        keys = self.candidates("patient") + self.candidates("time")
        numeric = [c for name, c in self._columns.items() if name not in keys and mostly_numbers(c)]
        shown = {mark for column in numeric for mark in marks_shown(column.values)}
        return shown.pop() if len(shown) == 1 else None

    def numbers(self, column: str) -> Floats:
        """A column as numbers, NaN where missing."""
        cells = self.cells(column)
        values = cells.numbers()[cells.column.codes]
        self._refuse_sum(cells, values)
        return values

    def _refuse_sum(self, cells: Cells, values: Floats) -> None:
        """Refuse an unlabelled last row that alone lacks the patient, or sums the column and lacks a cell."""
        if self.n_rows < 4 or np.isnan(values[-1]):
            return
        sums = doubts.sums_the_rest(values[:, None])[-1]
        for other in self._columns if sums else self.candidates("patient"):
            filled = self._columns[other].filled()[self._kept]
            if filled[:-1].all() and not filled[-1]:
                if sums:
                    raise doubts.totals_error(self.name, self.rows[-1], cells.name, cells.column.cell(-1))
                self.refuse_lacking(~filled, other, "patient")

    def gaps(self, columns: Iterable[str]) -> str:
        """A sentence on each of these columns that has missing values, to explain why few rows are whole."""
        missing = {name: self.cells(name).missing[self.cells(name).column.codes].sum() for name in columns}
        return "".join(
            f" Column {quote(name)} is missing in {n:,} of {self.n_rows:,} rows."
            for name, n in missing.items()
            if n
        )

    def refuse_lacking(self, rows: Mask, column: str, role: str) -> None:
        if rows.any():
            raise InputError(
                f"{self.place(int(rows.argmax()), column)}: the row has a measurement but no {role}. "
                "Fill it in on every row or, if this is a row of totals or means, delete it."
            )

    def counts(self, column: str) -> Floats:
        """A column as whole numbers from 0, NaN where missing."""
        cells = self.cells(column)
        figures = cells.numbers()
        cells.refuse(figures < 0, "is negative, so not a count. Correct it, or declare it with `missing`.")
        cells.refuse(figures % 1 > 0, "is not a whole number, so not a count. Correct it.")
        cells.refuse(
            figures > limits.COUNT, f"is above the limit of {limits.COUNT:,} for a count. Correct it."
        )
        if not (figures == 0).any():
            cells.refuse(
                cells.among(DASHES) & ~cells.coded,
                "may mean none or not counted. Write 0 for none, or declare it with `missing`.",
            )
        return self.numbers(column)

    def labels(self, column: str) -> tuple[Indices, tuple[str, ...]]:
        """Codes (-1 where missing) and their labels, in an order that does not depend on that of the rows."""
        cells = self.cells(column)
        groups, names = categories.group(cells)
        return groups[cells.column.codes], names

    def label(self, column: str, wanted: str, argument: str) -> int:
        """The code, among those of `labels`, of the label that the user gave as `argument`."""
        cells = self.cells(column)
        groups, names = categories.group(cells)
        found = set(groups[cells.meant(str(wanted), argument) & ~cells.missing].tolist())
        if len(found) != 1:
            raise InputError(
                f"`{argument}` {quote(wanted)} is not a label in column {quote(cells.name)} of "
                f"{quote(self.name)}, which holds {listing(map(quote, names)) or 'no values'}."
            )
        return int(found.pop())

    def identifiers(self, column: str) -> tuple[Indices, tuple[str, ...]]:
        """As `labels`, for patients or lesions, of which there may be any number. 007 is not 7."""
        cells = self.cells(column, key=True)
        if cells.name not in self._identified:
            doubts.refuse_total_identifiers(cells)
            self._identified[cells.name] = categories.group(cells, identifiers=True)
        groups, names = self._identified[cells.name]
        return groups[cells.column.codes], names

    def times(self, column: str) -> Floats:
        """Visits as numbers, NaN where missing. Baseline is 0; pre and post are 0 and 1; dates are days."""
        cells = self.cells(column, key=True)
        return visits.times(cells, self.options.dates)[cells.column.codes]

    def is_dated(self, column: str) -> bool:
        return visits.dated(self.cells(column, key=True))

    def holds_serials(self, column: str) -> bool:
        return visits.serials(self.cells(column, key=True))

    def ordered(self, column: str, levels: Sequence[str] = ()) -> tuple[Indices, tuple[str, ...]]:
        """Codes (-1 where missing) and categories: the numbers that occur, ascending, or all of `levels`."""
        cells = self.cells(column)
        ranks, names = categories.ordered(cells, levels)
        if not cells.words.any():
            self._refuse_sum(cells, cells.figures[cells.column.codes])
        return ranks[cells.column.codes], names

    def covariates(
        self, columns: Sequence[str], *, categorical: bool = False
    ) -> tuple[Floats, tuple[str, ...]]:
        """A matrix whose rows are NaN where anything is missing, and the names of its columns.

        Numbers stay as they are. Words, or if `categorical` any values, become an indicator for each label but
        the first.
        """
        parts, names = [np.empty((self.n_rows, 0))], []
        absent = np.zeros(self.n_rows, dtype=bool)
        for column in dict.fromkeys(self.column(each, "adjust") for each in columns):
            if not categorical and self._is_measurement(column):
                parts.append(self.numbers(column)[:, None])
                absent |= np.isnan(parts[-1][:, 0])
                names.append(column)
            else:
                codes, labels = self.labels(column)
                categories.refuse_many(self.cells(column), len(labels), limits.CATEGORIES)
                parts.append((codes[:, None] == np.arange(1, len(labels))).astype(float))
                absent |= codes < 0
                names += [f"{column}: {label}" for label in labels[1:]]
        matrix = np.hstack(parts)
        matrix[absent] = np.nan
        return matrix, tuple(names)

    def _is_measurement(self, column: str) -> bool:
        """Numbers with a stray word are faulty numbers, not categories. Labelled codes are categories."""
        cells = self.cells(column)
        present = np.flatnonzero(~cells.missing).tolist()
        if cells.column.value_labels and all(cells.text[i] in cells.column.value_labels for i in present):
            return False
        numeral = np.zeros(len(cells.missing), dtype=bool)
        numeral[present] = [is_numeral(cells.column.values[i]) for i in present]
        return bool(
            2 * numeral[cells.column.codes].sum() >= (~cells.missing)[cells.column.codes].sum()
            or numeral.sum() > 10
        )

    def arms(self, column: str, control: str, treated: str | None = None) -> tuple[Indices, tuple[str, str]]:
        """Codes (0 control, 1 treated, -1 missing or another arm) and the names of the two arms."""
        codes, names = self.labels(column)
        first = self.label(column, control, "control")
        others = [i for i in range(len(names)) if i != first]
        if treated is not None:
            others = [self.label(column, treated, "treated")]
        if others == [first]:
            raise InputError(
                f"`control` and `treated` are both {quote(names[first])}. Name two different arms."
            )
        if not others:
            raise InputError(
                f"Column {quote(column)} of {quote(self.name)} holds only {quote(names[first])}. `arm` must "
                "name a column with two arms."
            )
        if len(others) > 1:
            rarest = min(others, key=np.bincount(codes[codes >= 0]).__getitem__)
            raise InputError(
                f"{self.place(int((codes == rarest).argmax()), column)}: {quote(names[rarest])} makes more "
                f"than two arms: {listing(map(quote, names))}. Choose one with `treated`, or correct the "
                "labels."
            )
        return np.select([codes == first, codes == others[0]], [0, 1], -1), (names[first], names[others[0]])

    # The record of what was used.

    def __repr__(self) -> str:
        shape = f"{counted(self.n_rows, 'row')}, {counted(len(self.columns), 'column')}"
        return f"<Table {quote(self.name)}: {shape}>"

    @property
    def counted(self) -> bool:
        """Whether the rows were unfolded from a frequency table."""
        return "count" in self._taken

    def keep(self, mask: Any, reason: str) -> "Table":
        """The rows where `mask` is true; the others are recorded as dropped for `reason`."""
        kept = self._kept[np.asarray(mask, dtype=bool)]
        if len(kept) == self.n_rows:
            return self
        dropped = {**self._dropped, reason: self._dropped.get(reason, 0) + self.n_rows - len(kept)}
        return replace(self, _kept=kept, _dropped=dropped)

    def having(self, columns: Mapping[str, Column | None]) -> "Table":
        """The same rows with some columns added, changed or, for None, removed. Each is `whole`."""
        merged = {name: column for name, column in {**self._columns, **columns}.items() if column is not None}
        return replace(self, _columns=merged) if columns else self

    def repeating(self, rows: Indices) -> "Table":
        """A table made of the rows at these positions, each as often as it is listed, with none dropped."""
        columns = {name: column.take(self._kept[rows]) for name, column in self._columns.items()}
        kept = np.arange(len(rows))
        return replace(self, _columns=columns, _row_numbers=self.rows[rows], _kept=kept, _dropped={})

    def noting(self, *, warning: str = "", note: str = "", **taken: str) -> "Table":
        """The same rows, with a warning, a note or columns (role=column) added to their record."""
        noted = replace(
            self,
            _warnings=(*self._warnings, warning) if warning else self._warnings,
            _notes=(*self._notes, note) if note else self._notes,
            _taken={**self._taken, **taken},
        )
        vars(noted).update(_parsed=self._parsed, _identified=self._identified)
        return noted

    def usage(self, columns: Mapping[str, str | Sequence[str] | None], *, counts: bool = False) -> Usage:
        """The record of the file, given the column or columns taken for each role, with doubts about them."""
        warnings, notes, unanswered = list(self._warnings), list(self._notes), []
        noted = {role: name for role, name in self._taken.items() if not columns.get(role)}
        taken = {role: given for role, given in {**columns, **noted}.items() if given}
        labels = {}
        for role, given in taken.items():
            names = self.several(given)
            for name, column in ((n, self._columns[n]) for n in names if n in self._columns):
                labels[name] = column.label
                notes += [f"Column {quote(name)} {column.note}"] if column.note else []
                warnings += [f"Column {quote(name)} {column.warning}"] if column.warning else []
                if role not in KEYS:
                    # Rows with no answer are gone by now, so they are looked for in the whole column.
                    uncut = replace(self.cells(name), column=column, rows=self._row_numbers)
                    unanswered += doubts.about_no_answers(uncut, outcome=role == "outcome")
            # Columns that cannot be read as numbers were not used as numbers.
            with suppress(InputError):
                warnings += self._doubts(role, names, counts and role == "outcome")
        read, used = self.n_rows + sum(self._dropped.values()), self.n_rows
        return Usage(
            self.name,
            self.source.sha256,
            is_simulated(self.source),
            read,
            used,
            read - used,
            dict(self._dropped),
            {role: given if isinstance(given, str) else ", ".join(given) for role, given in taken.items()},
            tuple(dict.fromkeys(warnings + unanswered)),
            tuple(dict.fromkeys(notes)),
            _distinctive(labels),
        )

    def several(self, given: str | Sequence[str]) -> list[str]:
        """Names from a list or from text with commas. A comma within a column's own name parts nothing."""
        if isinstance(given, str):
            given = (
                [given] if self.named(given) else [name.strip() for name in given.split(",") if name.strip()]
            )
        whole = rejoined(given, lambda text: any("," in name for name in self.named(text)))
        return [(self.found(name) or name) if "," in name else name for name in whole]

    def _doubts(self, role: str, names: Sequence[str], counts: bool) -> list[str]:
        if role in IDENTIFYING:
            return doubts.about_identifiers(self.cells(names[0], key=True))
        if role == "time":
            return doubts.about_times(self.cells(names[0], key=True))
        if role in ("arm", "centre", "strata", "count"):
            return []
        numeric = [
            self.cells(name)
            for name in names
            if self.named(name) and (self.is_numeric(name) or self.cells(name).scores is not None)
        ]
        variables = [numeric] if role == "outcome" and numeric else [[cells] for cells in numeric]
        return [
            warning
            for variable in variables
            for warning in doubts.about_measurements(variable, counts=counts)
        ]


def _distinctive(labels: Mapping[str, str]) -> dict[str, str]:
    """The file's labels of some columns, but for any that would not tell one column from another."""
    taken = [each.casefold() for each in (*labels, *labels.values())]
    return {name: label for name, label in labels.items() if label and taken.count(label.casefold()) == 1}
