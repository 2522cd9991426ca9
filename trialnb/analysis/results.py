"""What an analysis returns: estimates, checks, and summaries of the data. None of it is a patient's row."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, TypeVar

from trialnb.analysis.options import AnalysisOptions
from trialnb.data.options import FileOptions
from trialnb.data.source import Source, Usage
from trialnb.errors import listing
from trialnb.fields import stated

Value = TypeVar("Value")


def plain_values(value: Any, *without: str) -> Any:
    """Dataclasses and mappings as dictionaries, and tuples as lists, all the way down. `without` are keys to omit."""
    if isinstance(value, Estimate):
        without = ("qualifier", "non_inferior") if value.non_inferior is None else ("qualifier",)
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: plain_values(each) for key, each in value.items() if key not in without}
    return [plain_values(each) for each in value] if isinstance(value, tuple | list) else value


class Frozen(Mapping[str, Value]):
    """A dictionary that cannot be changed, and unlike a mapping proxy can be pickled."""

    def __init__(self, items: Mapping[str, Value] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Value:
        if key not in self._items:
            raise KeyError(f"{key!r} is not here; there are {listing(self._items) or 'none'}")
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Estimate:
    """One method's answer, treated against control. A value that the method does not give is None.

    Where the method has no answer at all, `failure` says why. Where an interval was judged against a margin,
    `non_inferior` is the verdict, and `details["margin"]` the value that it had to clear. `qualifier` is the end of
    the description, where that gives a visit, a horizon or a cut: "up to 3 years".
    """

    description: str
    estimate: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    p_value: float | None = None
    scale: str | None = None
    adjusted_for: tuple[str, ...] = ()
    details: Mapping[str, float | None] = field(default_factory=Frozen)
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    non_inferior: bool | None = None
    qualifier: str = field(default="", repr=False)

    def qualified(self, words: str) -> "Estimate":
        return replace(self, description=f"{self.description}, {words}", qualifier=words)

    @property
    def is_ratio(self) -> bool:
        return "ratio" in (self.scale or "").split()

    def to_dict(self) -> dict[str, Any]:
        return dict(plain_values(self))


@dataclass(frozen=True)
class Check:
    """A look at one assumption. `holds` is False where the data speak against it."""

    finding: str
    holds: bool
    statistic: float | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Subgroup:
    """The treatment effect in each category of one column, and the test that it is the same in all."""

    method: str
    p_value: float | None
    effects: Mapping[str, Estimate]
    failure: str | None = None


@dataclass(frozen=True)
class Characteristic:
    """A row of a table by arm, as text: control, then treated."""

    name: str
    control: str
    treated: str


@dataclass(frozen=True)
class Distribution:
    """Patients in each category, by arm. A histogram has `edges` and the arms' `means` in place of `labels`."""

    control: tuple[int, ...]
    treated: tuple[int, ...]
    labels: tuple[str, ...] = ()
    edges: tuple[float, ...] = ()
    means: tuple[float, ...] = ()
    name: str = ""
    good: int = 1  # of an ordered score: how many of the best scores count as good, wherever one cut is used


@dataclass(frozen=True)
class Visit:
    """One arm's mean at one time, with its interval where two or more patients were seen."""

    treated: bool
    time: float
    patients: int
    mean: float
    ci_low: float | None
    ci_high: float | None


@dataclass(frozen=True)
class Curve:
    """One arm's Kaplan–Meier curve, at each time when a patient had the event or was censored.

    `at_risk` is counted just before the time, and `survival` just after. At a survival of 0 the bounds are None.
    """

    time: tuple[float, ...]
    at_risk: tuple[int, ...]
    events: tuple[int, ...]
    survival: tuple[float, ...]
    ci_low: tuple[float | None, ...]
    ci_high: tuple[float | None, ...]


@dataclass(frozen=True)
class Shift:
    """The share of patients who would change score if treatment kept them in the same order.

    It describes the two distributions, and has no interval. No trial shows what one patient would have done.
    """

    improved: float
    worsened: float
    mean_steps: float


@dataclass(frozen=True)
class Quantile:
    """One quantile of the prognostic index, with both arms pooled. `counts` follows the scale, best first."""

    counts: tuple[int, ...]
    band: int
    median: str
    good: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class FileResult:
    """What every result made from a file holds: what was asked, the account of the rows, and the warnings."""

    source: Source
    options: FileOptions
    data: Usage
    warnings: tuple[str, ...]

    @property
    def n_used(self) -> int:
        """Rows of the file that were used, which may be more than the patients."""
        return self.data.rows_used

    @property
    def n_dropped(self) -> int:
        """Rows of the file that were left out."""
        return self.data.rows_dropped

    def with_account(self, found: Mapping[str, object]) -> dict[str, Any]:
        """A result's own values beside those that all results have, as plain values for strictly valid JSON."""
        rows = {"n_used": self.n_used, "n_dropped": self.n_dropped}
        rest = {"warnings": self.warnings, "options": stated(self.options), "data": self.data}
        return dict(plain_values({**rows, **found, **rest}))


@dataclass(frozen=True, repr=False)
class Analysis(FileResult):
    """A trial's data analysed by every method that applies.

    Attributes
    ----------
    kind, source, options
        What was asked.
    results : mapping of method to Estimate
    primary : str
        The method that a report leads with. It depends on the options, never on the data.
    arms, patients
        The labels of control and treated, and the patients analysed in each.
    checks, subgroups : mappings
        By name of the assumption, and by column.
    flow, baseline, outcome : tuples of Characteristic
        By arm: the rows read, dropped and analysed; the covariates; the outcome.
    event
        For yes-or-no outcomes and times to an event, the label that counts as the event.
    distribution, visits
        The outcome by arm: one value a patient, or repeated.
    by_visit
        With MMRM, the difference at each visit.
    cuts, shift, quantiles
        For ordinal outcomes: the odds ratio at each cut, the share shifted, and the sliding dichotomy's bands.
    curves, medians, time_unit
        For times to an event: the Kaplan–Meier curves of control and treated; the median times, under "control"
        and "treated", which are None if not reached; and the unit of time, if the data say.
    """

    kind: str
    options: AnalysisOptions
    outcome_name: str
    arms: tuple[str, str]
    patients: tuple[int, int]
    primary: str
    results: Mapping[str, Estimate]
    checks: Mapping[str, Check]
    subgroups: Mapping[str, Subgroup]
    flow: tuple[Characteristic, ...]
    baseline: tuple[Characteristic, ...]
    outcome: tuple[Characteristic, ...]
    event: str | None = None
    distribution: Distribution | None = None
    visits: tuple[Visit, ...] = ()
    by_visit: Mapping[str, Estimate] = field(default_factory=Frozen)
    cuts: Mapping[str, Estimate] = field(default_factory=Frozen)
    shift: Shift | None = None
    quantiles: tuple[Quantile, ...] = ()
    curves: tuple[Curve, ...] = ()
    medians: Mapping[str, Estimate] = field(default_factory=Frozen)
    time_unit: str = ""

    @property
    def usage(self) -> Usage:
        """Another name for `data`."""
        return self.data

    def to_dict(self) -> dict[str, Any]:
        """Plain values that make strictly valid JSON."""
        names = ["kind", "primary", "results", "checks", "subgroups", "flow", "baseline", "outcome"]
        names += ["event"] if self.event is not None else []
        names += ["by_visit"] if self.by_visit else []
        names += ["cuts", "shift", "quantiles"] if self.shift is not None else []
        names += ["medians", "time_unit"] if self.curves else []
        arms = {"control": self.arms[0], "treated": self.arms[1]}
        sizes = {"n_control": self.patients[0], "n_treated": self.patients[1]}
        return self.with_account({**sizes, **arms, **{name: getattr(self, name) for name in names}})
