"""The outcome: how the data are distributed, and what treatment does to them. It does not know the test.

The methods of `Outcome` are the interface that a design fills in. The manual's page on contributing shows
the few that a new design needs.
"""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from trialnb.arrays import Floats
from trialnb.core.pilot import Estimate, Pilot
from trialnb.data.options import File, FileOptions
from trialnb.errors import InputError, listing
from trialnb.fields import declare, fields_of
from trialnb.kinds import COLUMN, LABEL, Share
from trialnb.simulation.engine import Groups, Simulator
from trialnb.words import capital, figures, number

if TYPE_CHECKING:
    from trialnb.data.table import Table

STRONGEST = 20.0


class Sampling(NamedTuple):
    """How the estimate of the effect varies from trial to trial, on the scale of the analysis.

    `effect` is its mean, with its sign, and `error` its standard error. `null_error` is the standard error that
    the test divides by, where that is another. Finite `df` make the test a t test. A continuity `correction`
    moves the estimate towards the null. An `exact` test gives every z that it can have, and their chances.
    """

    effect: float
    error: float
    null_error: float | None = None
    df: float = math.inf
    correction: float = 0.0
    exact: tuple[Floats, Floats] | None = None


class Null(NamedTuple):
    """The effect that a test sets out to reject: on the scale of the analysis, and as a `shift`."""

    value: float = 0.0
    shift: float = 0.0


def declare_gain() -> Any:
    meaning = "The share of patients that adjusting for baseline covariates is assumed to save."
    return declare(Share(least=0, most=0.9), "Gain from covariates", meaning, default=0.0, slider=(0, 0.4))


class Outcome(FileOptions):
    """An outcome's assumptions, each stated or else estimated from a pilot."""

    name: ClassVar[str]
    summary: ClassVar[str]
    example: ClassVar[dict[str, Any]]  # assumptions that work as they stand, for help and the explorer
    effect_field: ClassVar[str]
    other_effect_fields: ClassVar[tuple[str, ...]] = ()  # other ways to state the effect
    margin_scale: ClassVar[str] = ""  # the ratio that a margin is, where it is not a difference
    pilot_fields: ClassVar[tuple[str, ...]] = ()  # further fields that say how the pilot is read

    pilot: Any = declare(
        File(), "Pilot", "A file of pilot data, from which assumptions left out are estimated."
    )
    outcome: str | None = declare(COLUMN, "Outcome column", "The pilot's outcome column.")
    patient: str | None = declare(COLUMN, "Patient column", "The column that identifies patients.")
    arm: str | None = declare(COLUMN, "Arm column", "The pilot's column of treatment arms.")
    control: str | None = declare(
        LABEL, "Untreated arm", "The label of the untreated arm, to which the pilot is cut."
    )

    def check(self) -> None:
        super().check()
        self.at_most_one("the effect", self.effect_field, *self.other_effect_fields)
        given = [f"`{name}`" for name in self.reading_fields() if self.is_stated(name)]
        if self.pilot is None and given:
            raise InputError(
                f"Without a `pilot` there is no use for {listing(given)}. Name the pilot's file."
            )

    def need(self, *names: str) -> None:
        """For `check`: refuse where a field has neither a value nor a pilot to come from."""
        missing = [f"`{name}`" for name in names if getattr(self, name) in (None, ())]
        if missing and self.pilot is None:
            them = "it" if len(missing) == 1 else "them"
            raise InputError(f"Give {listing(missing)}, or a `pilot` to estimate {them} from.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, and checked again. None restores a field's default."""
        changed = super().replace(**changes)
        if all(getattr(self, name) == getattr(changed, name) for name in self.reading_fields()):
            vars(changed)["_read"] = self._read
        return changed

    def unchecked(self, pilot_data: Pilot | None, **changes: Any) -> Self:
        """A copy on other pilot data, or with values that a user may not state."""
        changed = copy.copy(self)
        vars(changed).clear()  # with whatever was cached
        vars(changed).update({name: getattr(self, name) for name in fields_of(self)}, **changes)
        changed._read.append(pilot_data)
        return changed

    # The numbers.

    @property
    def has_formula(self) -> bool:
        """Whether `sampling` can be trusted. If not, every answer is simulated."""
        return True

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        """With these numbers analysed, which need not be whole, in a test of whether the effect is `null`."""
        raise NotImplementedError

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Simulator:
        """Trials of these groups of patients, each put through these analyses."""
        raise NotImplementedError

    def expected_events(self, n_control: float, n_treated: float, date: float | None = None) -> float | None:
        """Those in all arms by a date or by the end, where events give the power and set the time of each look."""
        return None

    @property
    def rivals(self) -> tuple[str, ...]:
        """The values of `analysis` that can be compared on the same trials."""
        return ()

    @property
    def default_trials(self) -> int:
        """Lower it for an analysis that takes over 0.1 ms a trial."""
        return 10_000

    @property
    def saw_toothed(self) -> bool:
        """Whether the formula's power can fall as patients are added, as that of an exact test does."""
        return False

    @property
    def fewest(self) -> int:
        """The fewest patients that an arm can be analysed with."""
        return 2

    # The effect.

    @property
    def shift(self) -> float:
        """The effect with its sign but no unit: 0 for none, and about 1 or −1 for a large one.

        The test's z should grow about in proportion to it, as with a standardised difference or a log ratio.
        """
        raise NotImplementedError

    def with_shift(self, shift: float) -> Self:
        """The design with another effect, up to `STRONGEST` either way."""
        raise NotImplementedError

    @property
    def effect_name(self) -> str:
        """The field in which the effect is stated."""
        return next(filter(self.is_stated, self.other_effect_fields), self.effect_field)

    @property
    def stated_effect(self) -> Any:
        """The effect as JSON can hold it; None where it is left out."""
        return fields_of(self)[self.effect_name].plain(getattr(self, self.effect_name))

    def restated(self, **ways: float) -> Self:
        """For `with_shift`, given the new effect in every way: it keeps the user's way, if that can hold it."""
        kinds: dict[str, Any] = {name: fields_of(self)[name].kind for name in ways}
        usable = (
            name for name in (self.effect_name, *ways) if name in ways and kinds[name].holds(ways[name])
        )
        name = next(usable, self.effect_field)
        return self.replace(**{self.effect_name: None} | {name: ways[name] + 0})

    @property
    def known_benefit(self) -> int:
        """The sign of a `shift` that is good for patients; 0 where only the user can say."""
        return 0

    def null_at(self, margin: float, benefit: int) -> Null:
        """Where a non-inferiority margin lies, given the sign of benefit."""
        raise self.no_margin(f"{self.test_words()} does not estimate the effect that this design states")

    def no_margin(self, reason: str) -> InputError:
        return InputError(
            f"A `margin` is set against the confidence interval of the effect, and {reason}. Leave it out, or "
            "choose an `analysis` or a design that has such an interval."
        )

    # The words.

    def effect_words(self) -> str:
        """To follow "to detect", with its direction: "a difference of 2 (higher on treatment)"."""
        raise NotImplementedError

    def absolute_words(self) -> str:
        """The effect in what would be seen in each arm, where `effect_words` does not say all of that."""
        return ""

    def margin_words(self, margin: float) -> str:
        """To follow "within a margin of"."""
        return self.shown("margin", margin) + (f" in the {self.margin_scale}" if self.margin_scale else "")

    def harm_warning(self) -> str:
        return "This plans for harm: with this effect, treated patients do worse. Check its direction."

    def test_words(self) -> str:
        """The analysis, to follow "compared by"."""
        raise NotImplementedError

    def formula_words(self) -> str:
        """How the formula finds the power, to follow "by"."""
        return "the normal approximation"

    def calculation(self, simulated: bool) -> str:
        """The test and the way its power is found, as a phrase."""
        return f"{capital(self.test_words())}, by {'simulation' if simulated else self.formula_words()}"

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        """Cautions for a trial with these numbers analysed. The pilot adds its own."""
        return []

    def idle(self, simulated: bool) -> dict[str, str]:
        """The fields that change nothing in this combination, each with what it does govern."""
        if self.pilot is not None and not self.needs_pilot:
            return {"pilot": "it supplies the assumptions that are left out, and all are stated."}
        return {}

    def unreachable(self, target: float) -> str | None:
        """Why no size reaches the power, where there is more to say than that the effect is small."""
        return None

    def other_direction(self) -> str:
        """To follow "no effect is large enough", where one the other way might be."""
        return ""

    def shown(self, name: str, value: float, digits: int = 3) -> str:
        """A field's value in full if it was typed, and to the figures that it has earned if it was estimated."""
        estimated = (each.digits for each in self.estimated() if each.name == name)
        digits = next(estimated, figures(value, digits))
        share = isinstance(fields_of(self)[name].kind, Share)
        return f"{number(100 * value, digits)}%" if share else number(value, digits)

    # The pilot.

    def read_pilot(self) -> Pilot:
        """Read the pilot, usually from `pilot_table()`."""
        raise InputError(f"A {self.name} design estimates nothing from data. Leave out `pilot`.")

    def stand_in(self) -> Pilot | None:
        """What takes the place of a pilot where none is given."""
        return None

    @cached_property
    def _read(self) -> list[Pilot | None]:
        """Holds the pilot once it is read. Copies that would read the same pilot share it."""
        return []

    @property
    def pilot_data(self) -> Any:
        """The pilot as it was read, or None."""
        if not self._read:
            self._read.append(self.stand_in() if self.pilot is None else self.read_pilot())
        return self._read[0]

    def pilot_table(self) -> "Table":
        """The pilot's rows, cut to the untreated arm."""
        from trialnb.data.pilots import untreated
        from trialnb.data.reading import read_table

        return untreated(read_table(self.pilot, self), self.arm, self.control)

    def pilot_columns(self) -> dict[str, Any]:
        """The fields that a reader of `pilot_table()` takes."""
        return {name: getattr(self, name) for name in ("outcome", "patient", *self.pilot_fields)}

    def pilot_options(self) -> dict[str, Any]:
        """The same with all that says how the file is read, for a reader that opens it itself."""
        return {name: getattr(self, name) for name in self.reading_fields() if name != "pilot"}

    @classmethod
    def reading_fields(cls) -> tuple[str, ...]:
        """The fields that say what is read from the pilot, as against those that are assumptions."""
        return (*fields_of(Outcome), *cls.pilot_fields)

    def estimated(self) -> list[Estimate]:
        """The pilot's estimates that stand in for fields left out."""
        left_out = {name for name in fields_of(self) if getattr(self, name) in (None, ())}
        estimates = self.pilot_data.estimates() if self.pilot_data else ()
        return [each for each in estimates if each.name in left_out]

    @property
    def needs_pilot(self) -> bool:
        """Whether the pilot supplies anything that is not stated."""
        return bool(self.estimated())

    def resampled(self, rng: np.random.Generator) -> Self:
        """The design on a resample of the pilot's patients. Its use may raise `InputError`."""
        return self.unchecked(self.pilot_data.resample(rng))

    @property
    def resamples(self) -> int:
        """The resamples of the pilot that a report can afford; fewer where each means a slow fit."""
        return 200
