"""From a user's table to a `Sample`: which columns are meant, which rows are used, and why others are not."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trialnb.analysis import describe, outcomes
from trialnb.analysis.event_times import read_event_times
from trialnb.analysis.models import Covariate
from trialnb.analysis.options import (
    AnalysisOptions,
    BinaryOptions,
    ContinuousOptions,
    CountsOptions,
    LongitudinalOptions,
    OrdinalOptions,
    SurvivalOptions,
)
from trialnb.analysis.ranks import settled
from trialnb.analysis.results import Characteristic
from trialnb.analysis.sample import Flow, Grouping, Sample
from trialnb.arrays import Floats, Ints, Mask
from trialnb.data.categories import refuse_many
from trialnb.data.pilots import one_row_each
from trialnb.data.reading import read_table
from trialnb.data.repeated import read_repeated
from trialnb.data.source import Source
from trialnb.data.table import Table
from trialnb.data.values import key
from trialnb.errors import InputError, listing, quote
from trialnb.words import number

# A row that lacks any of these is dropped. Subgroups and the baseline table never cost a patient.
NEEDED = ("exposure", "adjust", "prognosis", "strata")
MOST_SUBGROUPS, MOST_NUMBERED_SUBGROUPS = 30, 6
MOST_TERMS = 300


def read_sample(source: Source, options: AnalysisOptions) -> Sample:
    table = read_table(source, options)
    arm = table.column(options.arm, "arm")
    if options.control is None:
        held = listing(map(quote, table.labels(arm)[1])) or "no values"
        raise InputError(
            f"Which arm is the control? Column {quote(arm)} holds {held}. Give one of them in `control`."
        )
    lists = {role: _named(table, options, role) for role in (*NEEDED, "subgroup", "baseline", "categorical")}
    if isinstance(options, SurvivalOptions):
        table = one_row_each(table, options.patient, options.outcome)
    elif not isinstance(options, LongitudinalOptions):
        table = _one_row_each(table, options, lists)
    codes, arms = table.arms(arm, options.control, options.treated)
    known = table.labels(arm)[0] >= 0
    table = table.keep(known, "no arm").keep(codes[known] >= 0, "in another arm")
    treated = codes[codes >= 0] == 1
    warnings = [] if known.all() else [f"{(~known).sum():,} rows give no arm, and are left out."]

    # `row` leads from each entry of the sample to its row of the table.
    found: dict[str, Any] = {}
    needed = [column for role in NEEDED for column in lists[role]]
    flow = Flow(treated)
    if isinstance(options, LongitudinalOptions):
        table, taken, row, treated, found = _visits(table, options, arm, arms[0], needed, flow)
    elif isinstance(options, SurvivalOptions):
        table, taken, row, treated, found = _times(table, options, arm, arms[0], needed, flow)
    else:
        taken = {"outcome": table.column(options.outcome, "outcome")}
        taken |= {"patient": table.column(options.patient, "patient")} if options.patient else {}
        table, kept = flow.complete(table, [taken["outcome"], *needed], treated, taken["outcome"])
        row, treated = np.arange(table.n_rows), treated[kept]
    _refuse_overlap(table, {**taken, "arm": arm}, lists)

    warnings += flow.warnings(arms, table)
    if not found:
        found = {"patient": row, **_outcome(table, taken["outcome"], options, warnings)}

    categorical, first = lists.pop("categorical"), np.unique(found["patient"], return_index=True)[1]
    described = dict.fromkeys(
        c for role in ("baseline", "adjust", "prognosis", "strata", "subgroup") for c in lists[role]
    )
    counts = isinstance(options, CountsOptions) or getattr(options, "family", None) == "poisson"
    strata = [table.identifiers(column)[0] for column in lists["strata"]]
    return Sample(
        usage=table.usage({**taken, "arm": arm, **lists}, counts=counts),
        outcome_name=taken["outcome"],
        arms=arms,
        treated=treated,
        adjust=_covariates(table, lists["adjust"], categorical, row),
        prognosis=_covariates(table, lists["prognosis"], categorical, row),
        strata=tuple(lists["strata"]),
        stratum=np.unique(strata, axis=1, return_inverse=True)[1].ravel() if strata else np.zeros_like(row),
        subgroups=tuple(
            _subgroups(table, c, c in categorical, row[first], found["patient"]) for c in lists["subgroup"]
        ),
        exposure=outcomes.exposures(table, lists["exposure"][0])[row]
        if lists["exposure"]
        else np.ones(len(row)),
        flow=flow.rows(np.bincount(treated[first])),
        baseline=tuple(
            line
            for c in described
            for line in _describe(table, c, c in categorical, row[first], treated[first])
        ),
        warnings=tuple(warnings),
        **found,
    )


def _named(table: Table, options: AnalysisOptions, role: str) -> list[str]:
    given = getattr(options, role, None) or ()
    return list(
        dict.fromkeys(
            table.column(each, role) for each in ([given] if isinstance(given, str) else table.several(given))
        )
    )


def _refuse_overlap(table: Table, single: Mapping[str, str], lists: Mapping[str, Sequence[str]]) -> None:
    """The outcome, the arm, the patient and the time each have a column to themselves."""
    owners: dict[str, str] = {}
    for role, columns in [*((role, table.several(names)) for role, names in single.items()), *lists.items()]:
        for column in columns:
            if column in owners and role != "categorical":
                raise InputError(
                    f"Column {quote(column)} is the `{owners[column]}`, so it cannot be in `{role}` too."
                )
            if role in single:
                owners[column] = role.removesuffix(" to event")


def _one_row_each(table: Table, options: AnalysisOptions, lists: Mapping[str, Sequence[str]]) -> Table:
    """Refuse repeated patients. Where no column names them, a column of visits may still give them away."""
    table = one_row_each(table, options.patient, options.outcome or table.guess("outcome"))
    if options.patient is None and not table.candidates("patient"):
        for column in table.candidates("time"):
            if not any(column in each for each in lists.values()) and len(table.identifiers(column)[1]) > 1:
                return table.noting(
                    warning=f"Column {quote(column)} looks like visits, but each row was taken as one patient. "
                    "Name the patients' column with `patient` to have that checked."
                )
    return table


def _outcome(table: Table, column: str, options: AnalysisOptions, warnings: list[str]) -> dict[str, Any]:
    if isinstance(options, ContinuousOptions):
        return {"outcome": outcomes.measurements(table, column, options.transform)}
    if isinstance(options, BinaryOptions):
        events = outcomes.Events(options.event)
        values = events(table, column)
        if options.event is not None:
            table.label(column, options.event, "event")  # a slip of the keyboard must not read as "no events"
        return {"outcome": values, "levels": events.levels}
    if isinstance(options, OrdinalOptions):
        scores, levels, good, gaps = outcomes.scale(table, column, options)
        warnings += gaps
        return {"outcome": scores, "levels": levels, "good": good}
    return {"outcome": table.counts(column)}


def _visits(
    table: Table, options: LongitudinalOptions, arm: str, control: str, needed: Sequence[str], flow: Flow
) -> tuple[Table, dict[str, str], Ints, Mask, dict[str, Any]]:
    events = outcomes.Events(options.event) if options.family == "binomial" else None
    given = {"patient": options.patient, "time": options.time, "outcome": options.outcome}
    repeated = read_repeated(table, **given, counts=options.family == "poisson", values=events)
    table = repeated.table
    label = table.labels(arm)[0]
    changes = (np.diff(repeated.patient) == 0) & (np.diff(label[repeated.row]) != 0)
    if changes.any():
        raise InputError(
            f"{table.place(repeated.row[changes.argmax() + 1], arm)}: this patient is in the other arm in row "
            f"{table.rows[repeated.row[changes.argmax()]]}. Keep each patient in one arm; if centres number their "
            "own patients, give `patient` a column that is unique."
        )
    treated = _treated(table, arm, control)
    flow.leaves(treated, "no outcome")
    table, kept = flow.complete(table, needed, treated)
    used = np.isin(repeated.row, kept)
    patient = np.unique(repeated.patient[used], return_inverse=True)[1]
    if used.any() and np.bincount(patient).max() < 2:
        raise InputError(
            "No patient has two complete visits. Check `patient` and that the arm and covariates are on every row, "
            "or analyse one row a patient as continuous, counts or binary."
        )
    found = {
        "outcome": repeated.value[used],
        "patient": patient,
        "time": repeated.time[used],
        "time_name": repeated.columns.get("time", "visit"),
        "slope": options.slope,
        "levels": events.levels if events else (),
    }
    return (
        table,
        dict(repeated.columns),
        np.searchsorted(kept, repeated.row[used]),
        treated[repeated.row[used]],
        found,
    )


def _times(
    table: Table, options: SurvivalOptions, arm: str, control: str, needed: Sequence[str], flow: Flow
) -> tuple[Table, dict[str, str], Ints, Mask, dict[str, Any]]:
    given = {name: getattr(options, name) for name in ("time", "outcome", "event", "start", "censored")}
    read = read_event_times(table, **given)
    treated = _treated(read.table, arm, control)
    flow.leaves(treated, "no time or no outcome")
    table, kept = flow.complete(read.table, needed, treated)
    taken = {role: name for role, name in read.columns.items() if name}
    taken |= {"patient": table.column(options.patient, "patient")} if options.patient else {}
    row = np.arange(len(kept))
    found = {
        "outcome": read.event[kept].astype(float),
        "patient": row,
        "duration": settled(read.time)[kept],
        "time_unit": read.unit,
        "levels": read.levels,
    }
    return table, taken, row, treated[kept], found


def _treated(table: Table, arm: str, control: str) -> Mask:
    """Each row's arm, in a table that holds no third one."""
    codes, names = table.labels(arm)
    return np.array([key(name) != key(control) for name in names], bool)[codes]


def _numbers(table: Table, column: str, categorical: bool, most_categories: int) -> Floats | None:
    """A column's numbers, or None if it is one of categories, or has so few values that it is taken for one."""
    if categorical or not table.is_numeric(column) or table.covariates([column])[1] != (column,):
        return None
    values = table.numbers(column)
    return values if len(np.unique(values[~np.isnan(values)])) > most_categories else None


def _covariates(
    table: Table, columns: Sequence[str], categorical: Sequence[str], row: Ints
) -> tuple[Covariate, ...]:
    found = []
    for column in columns:
        values = table.covariates([column], categorical=column in categorical)[0]
        found.append(Covariate(column, values[row]))
        if sum(each.values.shape[1] for each in found) > MOST_TERMS:
            raise InputError(
                f"With {quote(column)}, the covariates make over {MOST_TERMS} terms. Adjust for less."
            )
    return tuple(found)


def _subgroups(table: Table, column: str, categorical: bool, first: Ints, patient: Ints) -> Grouping:
    """A subgroup is what the patient was at the first visit, whose rows are `first`."""
    values = _numbers(table, column, categorical, MOST_NUMBERED_SUBGROUPS)
    if values is not None:
        values = values[first]
        cut = np.nanmedian(values)
        if cut == np.nanmax(values):
            cut = values[values < cut].max(initial=np.nanmin(values))
        codes = np.where(np.isnan(values), -1, values > cut)
        return Grouping(column, codes[patient], (f"{number(cut, 6)} or less", f"over {number(cut, 6)}"))
    codes, labels = table.labels(column)
    refuse_many(table.cells(column), len(labels), MOST_SUBGROUPS)
    return Grouping(column, codes[first][patient], labels)


def _describe(
    table: Table, column: str, categorical: bool, row: Ints, treated: Mask
) -> tuple[Characteristic, ...]:
    values = _numbers(table, column, categorical, 2)
    if values is not None:
        return describe.numbers(column, values[row], treated)
    codes, labels = table.labels(column)
    return describe.categories(column, codes[row], labels, treated)
