"""Tidy tables of results: over a grid of assumptions, or over a design's analyses."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

from trialnb import limits
from trialnb.core.question import SIMULATE, Question, checked, with_idle
from trialnb.core.result import FIGURES, Result
from trialnb.core.solver import Solver
from trialnb.core.trial import N_TOTAL, POWER, Trial
from trialnb.core.wording import Wording
from trialnb.errors import InputError, refuse_unknown
from trialnb.fields import Field, fields_of
from trialnb.kinds import Choice
from trialnb.progress import progress
from trialnb.simulation.engine import SEED, Run
from trialnb.simulation.workers import Workers, in_order

if TYPE_CHECKING:
    import pandas as pd

QUESTIONS = Choice("size", "power", "detectable")
_SIMULATED = ("power_low", "power_high", "trials", "failed", "seed")
_OF_RULE = ("n_expected", "power_any", "power_all")
ANSWERS = (*FIGURES, *_OF_RULE, *_SIMULATED, "warnings")


def values_of(name: str, field: Field, given: Any) -> tuple[Any, ...]:
    """The values that a field takes in a grid: a list of them, or one."""
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable) or hasattr(given, "columns")
    values = tuple(field.parse(name, each) for each in ([given] if single else given))
    if not values:
        raise InputError(f"`{name}` needs at least one value.")
    return values


@dataclass(frozen=True)
class Sweep:
    """Every combination of some values, each a question to a design. The last name varies fastest."""

    design: Trial
    axes: dict[str, tuple[Any, ...]]
    question: str
    simulate: bool
    run: Run

    @classmethod
    def of(
        cls, design: Trial, grid: Mapping[str, Any], question: str | None, simulate: bool, run: Run
    ) -> "Sweep":
        known = sweepable(checked(design))
        refuse_unknown(grid, known, f"something that a {design.name} sweep can vary")
        axes = {name: values_of(name, known[name], given) for name, given in grid.items()}
        usual = "size" if "n_total" not in axes else "detectable" if "power" in axes else "power"
        if not question and usual == "detectable" and len(axes.get(design.effect_name, ())) > 1:
            raise InputError(
                f"Given `n_total` and `power`, a sweep finds the effect, so `{design.effect_name}` cannot vary. "
                "Leave out one of the three."
            )
        question = QUESTIONS.parse("question", question or usual)
        if ("n_total" in axes) == (question == "size") or (question == "power" and "power" in axes):
            raise InputError(
                "A sweep finds the size from `power`, power from `n_total`, or the effect from both."
            )
        found = cls(design, axes, question, SIMULATE.parse("simulate", simulate), run)
        if len(found) > limits.SWEEP_CELLS:
            raise InputError(f"A sweep holds at most {limits.SWEEP_CELLS:,} cells, not {len(found):,}.")
        for cell in found.cells():
            _design_at(design, cell)  # an impossible combination is refused before any work is done
        return found

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def cells(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*map(_column, self.axes), *ANSWERS, "measures", "error"]))

    def rows(self, skip: int = 0) -> Iterator[dict[str, Any]]:
        """A row a cell, in order. Every cell has the same seed, so it is what the design alone would answer."""
        self.design.pilot_data  # noqa: B018  (read once, here, so that a bad file stops the sweep)
        known, alone = sweepable(self.design), self.run.replace(workers=1)
        cells = list(self.cells())[skip:]
        tasks = ((self.design, cell, self.question, self.simulate, alone) for cell in cells)
        with progress("Sweeping", "cells", len(cells)) as advance:
            for cell, answer in zip(cells, in_order(_answer, tasks, self.run.workers), strict=True):
                advance(1)
                yield {_column(name): _shown(known[name], value) for name, value in cell.items()} | answer


def sweepable(design: Trial | type[Trial]) -> dict[str, Field]:
    fields = {name: field for name, field in fields_of(design).items() if name not in fields_of(Wording)}
    return {"n_total": N_TOTAL, "power": POWER} | fields


def _column(name: str) -> str:
    return "target" if name == "power" else name


def _shown(field: Field, value: Any) -> Any:
    return field.kind.text(value) if isinstance(value, tuple) else field.plain(value)


def _design_at(design: Trial, cell: Mapping[str, Any]) -> Trial:
    return design.replace(**{name: each for name, each in cell.items() if name not in ("n_total", "power")})


def _answer(design: Trial, cell: dict[str, Any], question: str, simulate: bool, run: Run) -> dict[str, Any]:
    asked = {name: cell[name] for name in ("n_total", "power") if name in cell}
    try:
        return _row(
            Question.of(_design_at(design, cell), question, **asked, simulate=simulate, run=run).answer()
        )
    except InputError as error:
        return {"error": str(error)}


def _row(result: Result) -> dict[str, Any]:
    row = {name: getattr(result, name) for name in ANSWERS} | {"warnings": " ".join(result.warnings)}
    return row | ({"measures": dict(result.measures)} if result.measures else {})


def flattened(
    rows: Iterable[Mapping[str, Any]], columns: Iterable[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Rows with a column for each measure, and the names of the columns that are not empty."""
    flat = [{**row, **row.get("measures", {})} for row in rows]
    names = dict.fromkeys([*columns, *(name for row in flat for name in row)])
    return flat, [n for n in names if n != "measures" and any(row.get(n) is not None for row in flat)]


def frame(rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> "pd.DataFrame":
    import pandas as pd

    flat, names = flattened(rows, columns)
    return pd.DataFrame(flat, columns=names)


def sweep(
    design: Trial,
    *,
    question: str | None = None,
    simulate: bool = False,
    trials: int | None = None,
    seed: int = SEED,
    workers: Workers = 1,
    **grid: Any,
) -> "pd.DataFrame":
    """Answer one question for every combination of some assumptions.

    Parameters
    ----------
    design
        The assumptions that stay fixed.
    question
        "size", "power" or "detectable". Left out, it is the power where `n_total` is given, the detectable
        effect where `power` is given too, and otherwise the size.
    workers
        A number of processes, or any `concurrent.futures` executor. It never changes the answer.
    **grid
        A list of values for `n_total`, `power`, or any field of the design.

    Returns
    -------
    pandas.DataFrame
        A row a combination. The power asked for is in `target`. A combination that has no answer keeps its
        row, with the reason in `error`.
    """
    cells = Sweep.of(design, grid, question, simulate, Run(trials=trials, seed=seed, workers=workers))
    rows = list(cells.rows())
    if all("error" in row for row in rows):
        raise InputError(rows[0]["error"])
    return frame(rows, cells.columns)


def compare(design: Trial, n_total: int, run: Run) -> "pd.DataFrame":
    """See `Design.compare`."""
    results = Solver(design, run).compare(design.enrolled(n_total))
    if len(results) < 2:
        raise InputError(
            f"This {design.name} design has no other analysis of the same trials, so there is nothing to compare."
        )
    kept = ("n_total", "power", *_OF_RULE, *_SIMULATED, "warnings")
    # A field is idle only if no analysis uses it.
    used = {name for each in results.values() for name in fields_of(design).keys() - each.design.idle(True)}
    answers = {name: _row(with_idle(each, used=used)) for name, each in results.items()}
    rows = [{"analysis": name} | {key: row[key] for key in kept} for name, row in answers.items()]
    return frame(rows, ())
