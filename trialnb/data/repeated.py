"""Repeated measurements from a long file (a row a visit) or a wide one (a row a patient)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trialnb.arrays import Floats, Indices, Mask
from trialnb.data import doubts, wide
from trialnb.data.pilots import (
    across_centres,
    choosing_rows,
    first_repeat,
    one_row_each,
    patient_codes,
    visit_keys,
)
from trialnb.data.source import Usage
from trialnb.data.table import Table
from trialnb.data.visits import visit_readings
from trialnb.errors import InputError, listing, quote
from trialnb.words import counted

Reader = Callable[[Table, str], Floats]


@dataclass(frozen=True, eq=False)
class Repeated:
    """One entry a measurement, sorted by patient and then time, whatever the order of the file's rows.

    `patient` runs from 0. Dates become days since the patient's first. `row` indexes the rows of `table`, which
    holds only those in use. A missed visit has no entry.
    """

    patient: Indices
    time: Floats
    value: Floats
    row: Indices
    n_patients: int
    table: Table
    columns: Mapping[str, str]
    usage: Usage


def read_repeated(
    table: Table,
    *,
    patient: str | None = None,
    time: str | None = None,
    outcome: str | Sequence[str] | None = None,
    counts: bool,
    values: Reader | None = None,
) -> Repeated:
    """Read a long or a wide table.

    For a wide one, `outcome` may list the visits' columns or give their stem. `values` reads an outcome
    column that holds neither counts nor measurements, such as yes and no.
    """
    read = values or (Table.counts if counts else Table.numbers)
    listed = table.several(outcome) if outcome else []
    if len(listed) > 1:
        if time is not None:
            raise InputError(
                "`outcome` lists several columns, as for a file with a column for each visit, so leave out "
                "`time`."
            )
        return _listed(table, patient, [table.column(c, "outcome") for c in listed], read)
    single = listed[0] if listed else None
    if time is None and not (single and table.named(single)):
        found = wide.obvious_series(table, single)
        if found and patient is None:
            wide.refuse_sideways(table, found[0])
        if found and not _is_long(table, patient):
            times = wide.obvious_visits(table, found, asked=single is not None)
            if counts and (first := next(iter(times))) not in found[0]:
                table = table.noting(
                    warning=f"Column {quote(first)} was taken as the first visit. If it counts something "
                    "else, such as all lesions so far, list the visits' columns in `outcome`."
                )
            if others := wide.left_out(table, list(times)):
                table = table.noting(
                    warning=f"Not taken as a visit: column {listing(map(quote, others))}. "
                    "To choose the visits yourself, list their columns in `outcome`."
                )
            return _wide(table, patient, times, read)
        if (
            single
            and not found
            and len(named := wide.sharing(table, single)) > 1
            and wide.listed_times(table, named)
        ):
            return _listed(table, patient, named, read)
    return _long(table, patient, time, single, read)


def _listed(table: Table, patient: str | None, columns: Sequence[str], read: Reader) -> Repeated:
    if times := wide.listed_times(table, columns):
        return _wide(table, patient, times, read)
    timed = [column for column in columns if any(label.unit for label in visit_readings(column))]
    if timed and len(columns) > 2 and read is not Table.counts:
        raise InputError(
            f"Column {quote(timed[0])} of `outcome` states its time, but the times of "
            f"{listing(map(quote, columns))} cannot all be told. Give each header one, such as m0 or m6."
        )
    table = table.noting(
        note="The headers do not give the visits' times, so they are 1, 2 and so on, as listed."
    )
    return _wide(table, patient, {column: float(i) for i, column in enumerate(columns, 1)}, read)


def _is_long(table: Table, patient: str | None) -> bool:
    """Whether there is a column of visits, and patients come back or cannot be told."""
    column = table.guess("patient") if patient is None else table.column(patient, "patient")
    return bool(table.candidates("time")) and (
        column is None or bool(first_repeat(table.identifiers(column)[0]))
    )


def _long(table: Table, patient: str | None, time: str | None, outcome: str | None, read: Reader) -> Repeated:
    columns = {"patient": table.column(patient, "patient")}
    if time is not None or table.candidates("time") or first_repeat(table.identifiers(columns["patient"])[0]):
        columns["time"] = table.column(time, "time")
    others = [column for column in table.candidates("outcome") if column not in columns.values()]
    columns["outcome"] = (
        others[0] if outcome is None and len(others) == 1 else table.column(outcome, "outcome")
    )
    for role, column in columns.items():
        if (first := next(r for r in columns if columns[r] == column)) != role:
            raise InputError(f"`{first}` and `{role}` are both column {quote(column)}. Give each its own.")
    values = read(table, columns["outcome"])
    seen, blanks = ~np.isnan(values), _blanks(table, [columns["outcome"]], read)
    try:
        table, patients, times, visits = _placed(table, columns, seen)
    except InputError:
        if seen.all() or not seen.any():
            raise
        # Rows with no outcome, such as those of REDCap's other forms, need no place among the visits.
        table, values, seen = table.keep(seen, "no outcome"), values[seen], seen[seen]
        table, patients, times, visits = _placed(table, columns, seen)
    time = columns.get("time")
    dated = time and table.is_dated(time)
    if time and not dated and table.holds_serials(time):
        dated = True
        table = table.noting(note=f"Column {quote(time)} was read as a spreadsheet's numbers for dates.")
    if (stray := doubts.stray_row(patients, visits)) is not None:
        table = table.noting(
            warning=f"Row {table.rows[stray]} is the only one of its patient, at a visit that another patient "
            f"lacks. Check that column {quote(columns['patient'])} is not mistyped there."
        )
    table = table.keep(seen, "no outcome")
    row = np.argsort(visit_keys(patients, visits)[seen])
    times, values = times[seen][row], values[seen][row]
    starts = np.diff(patients[seen][row], prepend=-1) > 0
    patients = np.cumsum(starts) - 1
    if dated:
        table = table.noting(note="Dates were turned into days since each patient's first.")
        times = np.round(times - times[starts][patients], 8)
    return _recorded(table, columns, blanks, patients, times, values, row)


def _placed(table: Table, columns: Mapping[str, str], seen: Mask) -> tuple[Table, Indices, Floats, Indices]:
    """Each row's patient, time and visit."""
    patients = patient_codes(table, columns["patient"])
    times = table.times(columns["time"]) if "time" in columns else np.ones(table.n_rows)
    for role, absent in (("patient", patients < 0), ("time", np.isnan(times))):
        table.refuse_lacking(absent & seen, columns.get(role, ""), role)
    visits = pd.factorize(times, sort=True)[0]
    table, patients = across_centres(table, patients, visits)
    if repeat := first_repeat(visit_keys(patients, visits)):
        raise InputError(
            f"{table.place(repeat[1], columns['time'])}: this patient and visit are also in row "
            f"{table.rows[repeat[0]]}. Keep one row for each patient and visit.{choosing_rows(table, repeat)}"
        )
    return table, patients, times, visits


def _wide(table: Table, patient: str | None, times: Mapping[str, float], read: Reader) -> Repeated:
    values = np.column_stack([read(table, c) for c in times])
    used = np.asarray(~np.isnan(values).all(axis=1))
    columns: dict[str, str | Sequence[str]] = {}
    if patient is not None or table.candidates("patient"):
        columns["patient"] = column = table.column(patient, "patient")
        if column in times:
            raise InputError(f"`patient` and `outcome` both have column {quote(column)}. Give each its own.")
        codes = patient_codes(table, column)
        table.refuse_lacking((codes < 0) & used, column, "patient")
        one_row_each(table, column)
    else:
        codes = np.zeros(table.n_rows, dtype=np.intp)
        table = table.noting(note="No column names the patient, so each row was taken as one.")
    if (sums := doubts.sums_the_rest(values)).any():
        if sums[-1] and "patient" not in columns:
            first = next(iter(times))
            raise doubts.totals_error(table.name, table.rows[-1], first, table.cells(first).column.cell(-1))
        table = table.noting(
            warning="One row is the sum of all the others at every visit. If it is a total, delete it."
        )
    # Where identifiers do not settle the order, the values do, so that the order of the rows cannot.
    order = np.lexsort([*values.T[::-1], codes]) if first_repeat(codes) else np.argsort(codes)
    blanks = _blanks(table, list(times), read)
    table, order = table.keep(used, "no outcome"), order[used[order]]
    values = values[order]
    seen = ~np.isnan(values)
    if missed := int((~seen).sum()):
        table = table.noting(note=f"Missed visits were left out: {counted(missed, 'cell')}.")
    values, visits = values[seen], seen.sum(axis=1)
    patient_of, row = (
        np.repeat(each, visits) for each in (np.arange(len(order)), (used.cumsum() - 1)[order])
    )
    when = np.broadcast_to(list(times.values()), seen.shape)[seen]
    return _recorded(table, columns | {"outcome": list(times)}, blanks, patient_of, when, values, row)


def _blanks(table: Table, columns: Sequence[str], read: Reader) -> int | None:
    """The empty cells among counts; None if the values are not counts."""
    return (
        sum(int((~table.cells(c).column.filled()).sum()) for c in columns) if read is Table.counts else None
    )


def _recorded(
    table: Table, columns: Mapping[str, str | Sequence[str]], blanks: int | None, *arrays: Any
) -> Repeated:
    """`arrays` are the first four fields of `Repeated`."""
    patient, time, value, row = arrays
    if not value.size:
        raise InputError(f"{quote(table.name)} has no row with a measurement. Check `outcome` and `missing`.")
    for array in arrays:
        array.flags.writeable = False
    for doubt in [] if blanks is None else doubts.about_counts(patient, value, blanks):
        table = table.noting(warning=doubt)
    usage = table.usage(columns, counts=blanks is not None)
    return Repeated(patient, time, value, row, int(patient[-1]) + 1, table, usage.columns, usage)
